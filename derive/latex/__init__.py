"""LaTeX to plain formulas. Nothing is run, and notation with two readings is refused.

`tokens` and `macros` give what TeX would see, `marks` what it would print, and `formulas` what a reader would take
that for. `manuscript` finds the displays of a file, and `chains` the chains of relations in a display.
"""
