"""Formulas that change their form at some ages: abs, min, max and piecewise."""

from functools import partial

import sympy as sp

from derive.formula.symbols import t


def derivative(expr: sp.Expr, variable: sp.Symbol = t) -> sp.Expr:
    """The derivative, with kinks written as cases so that no step functions appear."""
    for kink in (sp.Abs, sp.Min, sp.Max):
        expr = expr.replace(kink, partial(_as_cases, kink))
    return expr.diff(variable)


def _as_cases(kink: type, *values: sp.Expr) -> sp.Expr:
    first, *others = (values[0], -values[0]) if kink is sp.Abs else values
    if len(others) > 1:
        others = [_as_cases(kink, *others)]
    return sp.Piecewise((first, first <= others[0] if kink is sp.Min else first >= others[0]), (others[0], True))
