"""Numerics for any derivation, which the general compiler copies into its evaluators."""
