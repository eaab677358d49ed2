"""Explaining wrong values by one small edit of the derivation."""
