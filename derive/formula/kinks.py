"""Formulas that change their form at some ages: abs, min, max and piecewise."""

from functools import partial

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import BINDER, Sum, peeled, safe_kind, substitute
from derive.formula.cancelling import least_cancelling
from derive.formula.powers import MAX_DEPTH, depth_of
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
    expr = expr.replace(lambda part: isinstance(part, sp.log) and part.has(variable), partial(_steadied, variable))
    # SymPy would lift cases out of a sum or an integral, and work out a constant one to learn its sign.
    stand_ins = {
        binder: sp.Function(f"binder_{index}", real=True)(variable) for index, binder in enumerate(_outer_binders(expr))
    }
    expr = expr.xreplace(stand_ins)
    for kink in _KINKS:
        expr = expr.replace(kink, partial(_as_cases, kink))
    expr = expr.replace(lambda part: part.is_Pow or isinstance(part, sp.log), partial(_by_cases, variable))
    if depth_of(expr) > MAX_DEPTH and variable.is_positive:
        # Of a variable with a sign, SymPy would ask the sign of every level, by differentiating it again.
        unsigned = sp.Dummy()
        slope = expr.xreplace({variable: unsigned}).diff(unsigned).xreplace({unsigned: variable})
    else:
        slope = expr.diff(variable)
    slopes = {name.diff(variable): _of_sum_or_integral(binder, variable) for binder, name in stand_ins.items()}
    return slope.xreplace(slopes | {name: binder for binder, name in stand_ins.items()})


def _steadied(variable: sp.Symbol, logarithm: sp.Expr) -> sp.Expr:
    argument = logarithm.args[0]
    better = least_cancelling(argument, variable) if depth_of(argument) <= MAX_DEPTH else argument
    return logarithm if better == argument else sp.log(better)


def _outer_binders(expr: sp.Basic) -> list[sp.Expr]:
    return [expr] if isinstance(expr, BINDER) else [binder for part in expr.args for binder in _outer_binders(part)]


def _of_sum_or_integral(binder: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Term by term, and by Leibniz's rule."""
    body, bound, lower, upper = peeled(binder)
    within = sp.S.Zero
    if variable in body.free_symbols - {bound}:
        if isinstance(binder, sp.Product):
            return binder * Sum(derivative(body, variable) / body, (bound, lower, upper))
        if isinstance(binder, sp.Integral) and any(test.has(variable) for test in body.atoms(sp.Rel)):
            raise InputError(f"an integrand may jump at a place that depends on {variable}; split the integral there")
        within = safe_kind(binder)(derivative(body, variable), (bound, lower, upper))
    ends = [(sign, end) for sign, end in ((-1, lower), (1, upper)) if end.has(variable)]
    if ends and not isinstance(binder, sp.Integral):
        raise InputError(f"a sum that ends at {variable} has jumps, and no derivative")
    return within + sum(sign * substitute(body, {bound: end}) * derivative(end, variable) for sign, end in ends)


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
    return _steadied(variable, part) if isinstance(part, sp.log) else part
