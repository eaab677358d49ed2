"""Evaluating, optimizing and sweeping models through their generated evaluators."""
