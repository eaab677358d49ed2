import gc

# SymPy keeps millions of objects alive, and at the usual threshold the collector walks them again and again.
gc.set_threshold(200_000, 30, 100)
