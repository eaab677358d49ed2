"""A formula's values at age 0, and on the two sides of an age at which it changes its case."""

from collections.abc import Iterator

import sympy as sp

from derive.formula.binding import BINDER, safe_kind, substitute
from derive.formula.landmarks import is_never_positive, root
from derive.formula.symbols import Parameter, t


def at_birth(expr: sp.Expr) -> sp.Expr | None:
    """The limit at t = 0, if putting 0 for t gives it. An infinity takes the sign that positive parameters give it."""
    try:
        value = _at_birth(expr)
    except TypeError:  # a comparison with nan
        return None
    return None if value.has(sp.nan, sp.zoo, sp.AccumBounds) else value


def taken_as_positive(expr: sp.Expr) -> list[sp.Expr]:
    """The exponents, or their opposites, whose sign `at_birth` has had to guess."""
    powers = (part for part in sp.ordered(expr.atoms(sp.Pow)) if part.base.has(t) and part.exp.has(Parameter))
    exponents = (power.exp for power in powers if not power.exp.has(t) and at_birth(power.base) in (0, sp.oo))
    return [exponent * sign for exponent in exponents if (sign := _if_positive(exponent)) in (1, -1)]


def _at_birth(expr: sp.Basic) -> sp.Basic:
    if not expr.has(t) or expr == t:
        return expr.xreplace({t: sp.S.Zero})
    if isinstance(expr, sp.Piecewise):
        cases = ((value, _at_birth(test)) for value, test in expr.args)
        return sp.Piecewise(*((_at_birth(value), test) for value, test in cases if test is not sp.false))
    parts = [_at_birth(part) for part in expr.args]
    if isinstance(expr, sp.Integral) and parts[-1][1] == parts[-1][2]:
        return sp.S.Zero
    if isinstance(expr, BINDER) and parts[0] == 0:
        return sp.S.Zero
    if isinstance(expr, sp.log) and parts[0] == 0:
        return -sp.oo
    if expr.is_Pow and parts[0] in (0, sp.oo):
        sign = sp.sign(_if_positive(parts[1]))
        if sign in (1, -1):
            return sp.oo if (sign == 1) == (parts[0] is sp.oo) else sp.S.Zero
    if isinstance(expr, sp.Expr) and not isinstance(expr, BINDER) and {sp.oo, -sp.oo} & {*parts}:
        if expr.is_Add:
            return sp.Add(*(part for part in parts if part.is_infinite))
        if expr.is_Mul:
            return sp.Mul(*(sp.sign(_if_positive(part)) for part in parts)) * sp.oo
    return safe_kind(expr)(*parts)


def _if_positive(expr: sp.Expr) -> sp.Expr:
    stand_ins = {parameter: sp.Dummy(positive=True) for parameter in expr.atoms(Parameter)}
    value = expr.xreplace(stand_ins)
    return sp.S.One if value.is_extended_positive else sp.S.NegativeOne if value.is_extended_negative else expr


def tests_of_age(expr: sp.Expr) -> dict[sp.Rel, sp.Expr | None]:
    """Each comparison that holds t, with the age at which it changes if that is a formula in the parameters."""
    ages = {test: root(test.lhs - test.rhs) for test in sp.ordered(expr.atoms(sp.Rel)) if test.has(t)}
    known = expr.free_symbols
    return {test: age if age is not None and age.free_symbols <= known else None for test, age in ages.items()}


def sides(expr: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Each such age, with the formula's values just before it and just after."""
    tests = tests_of_age(expr)
    for age in dict.fromkeys(age for age in tests.values() if age is not None and not is_never_positive(age)):
        before = {test: _holds_before(test, age) for test, own in tests.items() if own == age}
        after = {test: truth if isinstance(test, sp.Eq | sp.Ne) else ~truth for test, truth in before.items()}
        first, second = (substitute(expr.xreplace(truths), {t: age}) for truths in (before, after))
        yield age, first, second


def _holds_before(test: sp.Rel, age: sp.Expr) -> sp.Basic:
    if isinstance(test, sp.Eq | sp.Ne):
        return sp.S(isinstance(test, sp.Ne))
    return sp.S(_if_positive((test.gts - test.lts).diff(t).xreplace({t: age})) == -1)
