"""Cycles of an event model, played by its rules alone."""
