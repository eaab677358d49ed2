"""Arithmetic for formulas that cancel, underflow or overflow in plain floating point."""
