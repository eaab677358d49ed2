"""Numerics at any precision, which the generator copies into mpmath evaluators."""
