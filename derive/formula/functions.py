"""The functions that formulas may call, each guarded against numbers too large to work with."""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import islice, pairwise, product

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from derive.errors import InputError
from derive.formula.binding import Integral, Product, Sum
from derive.formula.symbols import Convolution, GammaTail, opaque

MAX_EXPONENT = 10_000
MAX_DIGITS = 1_000
MAX_FACTORIAL = 170
MAX_CHOICES = 30
MAX_TRIALS = 500  # points at which cases are searched for a gap
MAX_NESTED_FRACTIONS = 10  # SymPy takes twice as long over the sign of each further one
_NOT_REAL = "a root, a power or a logarithm of a negative number is not a real number"


def is_condition(expr: sp.Basic) -> bool:
    return isinstance(expr, Boolean) and not isinstance(expr, sp.Symbol)


def _digits(expr: sp.Basic) -> float:
    return max((math.log10(max(abs(r.p), r.q)) for r in expr.atoms(sp.Rational)), default=0)


@lru_cache(maxsize=4_096)
def _nested_fractions(expr: sp.Basic) -> int:
    factors = [factor for factor in expr.args if expr.is_Mul and not factor.is_number]
    below = (factor.base for factor in factors if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0)
    levels = [_nested_fractions(base) + 1 for base in below if base.is_Add and len(factors) > 1]
    return max([*levels, *map(_nested_fractions, expr.args)], default=0)


def bounded(expr: sp.Expr) -> sp.Expr:
    """The expression, unless it is undefined or a constant beyond floating point."""
    if expr.has(sp.nan, sp.zoo):
        raise InputError("the formula divides by zero or is undefined")
    if _nested_fractions(expr) > MAX_NESTED_FRACTIONS:
        raise InputError(
            f"fractions with formulas above and below are nested deeper than the limit of {MAX_NESTED_FRACTIONS}"
        )
    if expr.has(sp.I):
        raise InputError(_NOT_REAL)
    if _digits(expr) > MAX_DIGITS:
        raise InputError(f"a number in the formula is too large: the limit is {MAX_DIGITS:,} digits")
    if expr.is_number and not expr.has(sp.oo, -sp.oo, sp.Sum, sp.Integral, sp.Product, AppliedUndef, Convolution):
        value = expr.evalf(5)
        if not value.is_extended_real:
            raise InputError(_NOT_REAL)
        if value != 0 and not sp.Float("1e-308") < abs(value) < sp.Float("1e308"):
            raise InputError("a number in the formula is too large or too small: the limits are 1e-308 and 1e308")
    return expr


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if base is sp.E:
        return _exp(exponent)
    constant = exponent.as_independent(*exponent.free_symbols, as_Add=True)[0]
    if constant.is_comparable and abs(constant) * max(_digits(base), 0.1) > MAX_DIGITS:
        raise InputError(f"a power is too large: the limits are {MAX_DIGITS:,} digits and exponent {MAX_EXPONENT:,}")
    return base ** (exponent if exponent.is_Integer else opaque(exponent))


def _exp(argument: sp.Expr) -> sp.Expr:
    """exp(c log b) is a power, and needs the same guard."""
    if argument.is_comparable and abs(argument) > MAX_EXPONENT:
        raise InputError(f"a power is too large: the limit on an exponent is {MAX_EXPONENT:,}")
    return sp.exp(opaque(argument) if argument.has(sp.log) else argument)


def _counting(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    def guarded(*arguments: sp.Expr) -> sp.Expr:
        if all(value.is_comparable for value in arguments) and max(map(abs, arguments)) > MAX_FACTORIAL:
            raise InputError(f"a number is too large for {function.__name__}: the limit is {MAX_FACTORIAL}")
        return function(*arguments)

    return guarded


def _extreme(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    """SymPy compares the arguments of min and max in pairs, slowly; only constants need that."""
    return lambda *values: function(*values, evaluate=all(value.is_number for value in values))


def piecewise(*arguments: sp.Expr) -> sp.Expr:
    values, conditions = arguments[::2], arguments[1::2]
    if len(arguments) % 2 == 0 or any(map(is_condition, values)) or not all(map(is_condition, conditions)):
        raise InputError("piecewise takes (value, condition, ..., otherwise)")
    return sp.Piecewise(*zip(values, (*conditions, True), strict=True))


def cases(*arguments: sp.Expr) -> sp.Expr:
    """As piecewise, with a condition for the last value too. They must leave no gap, from 0 upward."""
    if len(arguments) % 2 or not is_condition(arguments[-1]):
        raise InputError("cases takes (value, condition, value, condition, ...)")
    covered = sp.Or(*arguments[1::2])
    edges = {sp.S.Zero, sp.S.One, *map(abs, covered.atoms(sp.Rational))}
    near = sorted({edge + step for edge in edges for step in (0, 1, 2)})
    between = [(low + high) / 2 for low, high in pairwise(near)]
    # An argument of a definition is of no known kind. One that the cases take to whole numbers alone is a count.
    symbols = list(sp.ordered(covered.free_symbols))
    counts = [each.is_integer or any(test.lhs == each for test in covered.atoms(sp.Eq)) for each in symbols]
    trials = (
        [x for x in near + between * (not count) if x or each.is_integer]
        for each, count in zip(symbols, counts, strict=True)
    )
    for values in islice(product(*trials), MAX_TRIALS):
        point = dict(zip(symbols, values, strict=True))
        if covered.xreplace(point) == sp.false:
            place = ", ".join(f"{each.name.partition('__')[0]} = {value}" for each, value in point.items())
            raise InputError(f"no case holds at {place}; add one for 'otherwise'")
    return piecewise(*arguments[:-1])


# name: (function, fewest arguments, most arguments)
FUNCTIONS: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    "exp": (_exp, 1, 1),
    "log": (sp.log, 1, 1),
    "ln": (sp.log, 1, 1),
    "log10": (lambda value: sp.log(value) / sp.log(10), 1, 1),
    "sqrt": (sp.sqrt, 1, 1),
    "sin": (sp.sin, 1, 1),
    "cos": (sp.cos, 1, 1),
    "tan": (sp.tan, 1, 1),
    "atan": (sp.atan, 1, 1),
    "sinh": (sp.sinh, 1, 1),
    "cosh": (sp.cosh, 1, 1),
    "tanh": (sp.tanh, 1, 1),
    "abs": (lambda value: sp.Abs(value, evaluate=value.is_number), 1, 1),
    "erf": (sp.erf, 1, 1),
    "erfc": (sp.erfc, 1, 1),
    "gamma": (_counting(sp.gamma), 1, 1),
    "uppergamma": (lambda k, z: _counting(sp.gamma)(opaque(k)) * GammaTail(opaque(k), z), 2, 2),
    "factorial": (_counting(sp.factorial), 1, 1),
    "binomial": (_counting(sp.binomial), 2, 2),
    "min": (_extreme(sp.Min), 2, MAX_CHOICES),
    "max": (_extreme(sp.Max), 2, MAX_CHOICES),
    "piecewise": (piecewise, 3, 2 * MAX_CHOICES + 1),
}
# A file's own parameter or definition of one of these names wins, since a released file may have one.
YIELDING: dict[str, tuple[Callable[..., sp.Expr], int, int]] = {
    "cases": (cases, 4, 2 * MAX_CHOICES),
    "floor": (sp.floor, 1, 1),
    "ceil": (sp.ceiling, 1, 1),
    "ceiling": (sp.ceiling, 1, 1),
    "lowergamma": (lambda k, z: _counting(sp.gamma)(opaque(k)) * (1 - GammaTail(opaque(k), z)), 2, 2),
}
BINDERS = {"sum": Sum, "integral": Integral, "product": Product}
CONSTANTS = {"e": sp.E, "pi": sp.pi, "inf": sp.oo}
