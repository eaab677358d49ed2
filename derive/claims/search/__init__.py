"""The search for a counterexample to relations between formulas. It knows their values, and nothing of models."""
