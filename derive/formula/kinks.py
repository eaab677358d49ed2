"""Formulas that change their form at some ages: abs, min, max and piecewise."""

from functools import partial

import sympy as sp

from derive.errors import InputError
from derive.formula.powers import is_small
from derive.formula.symbols import t

# Written as cases, a kink holds its arguments twice, so the formula doubles with each level.
MAX_NESTED_KINKS = 4
MAX_FOLDED_CASES = 3
_KINKS = sp.Abs, sp.Min, sp.Max


def derivative(expr: sp.Expr, variable: sp.Symbol = t) -> sp.Expr:
    """The derivative, with kinks written as cases so that no step functions appear."""
    if _nested_kinks(expr, variable) > MAX_NESTED_KINKS:
        raise InputError(
            f"abs, min, max and piecewise are nested deeper than the limit of {MAX_NESTED_KINKS} "
            "for a formula that is to be differentiated"
        )
    for kink in _KINKS:
        expr = expr.replace(kink, partial(_as_cases, kink))
    return expr.replace(lambda part: part.is_Pow or isinstance(part, sp.log), partial(_by_cases, variable)).diff(
        variable
    )


def _nested_kinks(expr: sp.Basic, variable: sp.Symbol) -> int:
    inner = max((_nested_kinks(part, variable) for part in expr.args), default=0)
    return inner + (isinstance(expr, (*_KINKS, sp.Piecewise)) and expr.has(variable))


def _as_cases(kink: type, *values: sp.Expr) -> sp.Expr:
    choices = (values[0], -values[0]) if kink is sp.Abs else values
    beats = sp.Le if kink is sp.Min else sp.Ge
    cases = (
        (choice, sp.And(*(beats(choice, other) for other in choices[later:])))
        for later, choice in enumerate(choices, 1)
    )
    return sp.Piecewise(*cases)


def _by_cases(variable: sp.Symbol, part: sp.Expr) -> sp.Expr:
    """A power or a logarithm taken case by case, since the chain rule gives 0/0 in a case where its argument is 0."""
    if not part.has(variable):
        return part
    if 0 < len(part.args[0].atoms(sp.Piecewise)) <= MAX_FOLDED_CASES:
        argument = sp.piecewise_fold(part.args[0])
        if isinstance(argument, sp.Piecewise):
            cases = ((_by_cases(variable, part.func(value, *part.args[1:])), test) for value, test in argument.args)
            return sp.Piecewise(*cases)
    if isinstance(part, sp.log) and _may_have_double_root(part.args[0], variable):
        return sp.log(sp.factor(part.args[0]))
    return part


def _may_have_double_root(expr: sp.Expr, variable: sp.Symbol) -> bool:
    """Multiplied out, such a polynomial cancels twice over where it ends a life."""
    if not (expr.is_Add and is_small(expr) and expr.is_polynomial(variable)) or expr.has(sp.Function):
        return False
    return any(factor.is_Pow and factor.has(variable) for factor in sp.Mul.make_args(sp.factor(expr)))
