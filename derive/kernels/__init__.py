"""Numerics that know no formula of the theory. The generator copies into an evaluator the definitions it reaches.

So top-level names are unique across these modules, and they import each other only by `from ... import name`.
"""
