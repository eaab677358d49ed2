"""Places at which a formula may turn sharply, so that a quadrature cannot step over a narrow feature."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import sympy as sp

from derive.formula.symbols import Parameter, opaque, t

MAX_LANDMARKS = 200
MAX_INVERSIONS = 3  # SymPy is slow to tell the sign of a longer tower of functions
MAX_LOG = 700
Landmark = tuple[sp.Expr, sp.Expr]


def landmarks(formulas: Iterable[sp.Expr]) -> list[Landmark]:
    """Pairs of a first age and a spacing, which is infinite if the age stands alone."""
    found = {mark for formula in formulas for mark in _marks(formula, t, smooth=True)}
    usable = (mark for mark in found if all(isinstance(s, Parameter) for s in sp.Tuple(*mark).free_symbols))
    return sorted(usable, key=sp.default_sort_key)[:MAX_LANDMARKS]


def breaks(integrand: sp.Expr, variable: sp.Symbol) -> list[sp.Expr]:
    """The landmarks that stand alone, as formulas in the integrand's other symbols."""
    others = integrand.free_symbols - {variable}
    found = {first for first, spacing in _marks(integrand, variable, smooth=True) if spacing is sp.oo}
    return sorted((mark for mark in found if mark.free_symbols <= others), key=sp.default_sort_key)[:MAX_LANDMARKS]


def _marks(expr: sp.Basic, x: sp.Symbol, smooth: bool) -> Iterator[Landmark]:
    """A wave is marked at each quarter turn, unless it is only added and multiplied, and so stays smooth."""
    if not expr.has(x):
        return
    if isinstance(expr, sp.Integral) and x in expr.limits[-1][1:]:
        yield from _marks(expr.function, expr.limits[-1][0], smooth)
    if isinstance(expr, sp.sin | sp.cos) and not smooth:
        offset, speed, core = _affine(expr.args[0], x)
        if core == x:
            yield -offset / speed, sp.pi / 2 / speed
    differences = [expr] if expr.is_Add else []
    if expr.is_Relational or isinstance(expr, sp.Min | sp.Max):
        differences = [first - second for first, second in combinations(expr.args, 2)]
    if isinstance(expr, sp.log) and not smooth:
        differences = [expr.args[0] - 1]
    for difference in differences:
        if (place := root(difference, x)) is not None and not (x.is_positive and is_never_positive(place)):
            yield place, sp.oo
    plain = expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp in (1, 2, 3, 4))
    for argument in expr.args:
        yield from _marks(argument, x, smooth and plain)


def is_never_positive(place: sp.Expr) -> bool:
    return bool(place.is_number and not place.is_positive)


def root(expr: sp.Expr, x: sp.Symbol = t, value: sp.Expr = sp.S.Zero, steps: int = MAX_INVERSIONS) -> sp.Expr | None:
    """Where the formula has the value, if x stands in it once, within sums, products, powers, exp and log."""
    offset, factor, core = _affine(expr, x)
    if steps < 0 or factor == 0 or value.has(sp.zoo, sp.nan):
        return None
    value = (value - offset) / factor
    if core == x:
        return value
    if isinstance(core, sp.log):
        return (
            root(core.args[0], x, sp.exp(value), steps - 1) if not (value.is_number and abs(value) > MAX_LOG) else None
        )
    if value == 0 or value.could_extract_minus_sign() or is_never_positive(value):
        return None
    if isinstance(core, sp.exp):
        return root(core.args[0], x, sp.log(value), steps - 1)
    if core.is_Pow and not core.exp.has(x) and core.exp != 0:
        return root(core.base, x, value ** opaque(1 / core.exp), steps - 1)
    return None


def _affine(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The formula as offset + factor × core, where only the core holds x."""
    if not expr.has(x):
        return expr, sp.S.Zero, sp.S.One
    if expr.is_Add or expr.is_Mul:
        varying, fixed = sp.sift(expr.args, lambda part: part.has(x), binary=True)
        constant = expr.func(*fixed)
        if expr.is_Add or len(varying) == 1:
            offsets, factors, cores = zip(*(_affine(part, x) for part in varying), strict=True)
            if expr.is_Mul:
                return constant * offsets[0], constant * factors[0], cores[0]
            if len(set(cores)) == 1:
                return sp.Add(constant, *offsets), sp.Add(*factors), cores[0]
    return sp.S.Zero, sp.S.One, expr
