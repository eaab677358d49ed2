"""Verdicts on equalities, limits and inequalities."""
