"""Immutable model descriptions, the file reader and the bundled models."""
