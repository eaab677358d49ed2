"""Derivations, checked link by link."""
