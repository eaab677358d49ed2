"""Evaluating and minimising a ratio of two running integrals, cut off by a time and by a count."""
