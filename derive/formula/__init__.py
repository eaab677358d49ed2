"""Text to SymPy: grammar, names and limits."""
