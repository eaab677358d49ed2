"""How much work a proof may take."""

from derive.effort import Exhausted, bounded_effort

__all__ = ["MAX_EFFORT", "Exhausted", "bounded_effort"]

# In function calls. All the proofs about a bundled model together take fewer.
MAX_EFFORT = 12_000_000
