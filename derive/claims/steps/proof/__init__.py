"""Proofs about arbitrary functions, by the moves that papers use."""
