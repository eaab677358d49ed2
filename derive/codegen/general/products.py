"""Products of factors that each overflow, such as H^j exp(-H)/j!, printed so that they are multiplied as logarithms."""

from collections.abc import Callable, Iterator

import sympy as sp
from sympy.codegen.cfunctions import expm1

from derive.codegen.general.library import Library
from derive.codegen.stable import STEEP, stable

Factor = tuple[sp.Expr, sp.Expr]
_GROWING = (sp.exp, sp.gamma, sp.factorial, sp.binomial, sp.Product)


def split(expr: sp.Expr, library: Library) -> tuple[list[Factor], sp.Expr] | None:
    """The steep factors, as bases and exponents, and the rest; or None if the product is safe as it stands."""
    factors = list(_factors(expr, sp.S.One, library))
    steep = [factor for factor in factors if _is_steep(*factor)]
    if len(steep) < 2 or all(base.is_number and exponent.is_number for base, exponent in steep):
        return None
    return steep, sp.Mul(*(base**exponent for base, exponent in factors if (base, exponent) not in steep))


def _factors(expr: sp.Expr, exponent: sp.Expr, library: Library) -> Iterator[Factor]:
    """A quantity that is itself a steep product is looked into, since it may overflow where the whole does not."""
    if expr.is_Mul:
        for factor in expr.args:
            yield from _factors(factor, exponent, library)
    elif expr.is_Pow and expr.exp.is_Integer:
        yield from _factors(expr.base, exponent * expr.exp, library)
    elif expr.is_Pow:
        yield expr.base, exponent * expr.exp
    elif (
        (quantity := library.opened(expr))
        and expr.args
        and _is_lopsided(quantity.definition)
        and not library.is_recursive(quantity)
    ):
        yield from _factors(quantity.at(*expr.args), exponent, library)
    else:
        yield expr, exponent


def _is_lopsided(definition: sp.Expr) -> bool:
    """Whether it is a product with one factor that grows without check. Two such are usually there to balance."""
    parts = (each.as_base_exp() if each.is_Pow else (each, sp.S.One) for each in sp.Mul.make_args(definition))
    steep = [part for part in parts if _is_steep(*part)]
    return len(steep) == 1 and (steep[0][1].has(*_variables(definition)) or isinstance(steep[0][0], _GROWING))


def _variables(expr: sp.Expr) -> list[sp.Symbol]:
    return [each for each in expr.free_symbols if type(each) is sp.Symbol]


def _is_steep(base: sp.Expr, exponent: sp.Expr) -> bool:
    if base.is_number and exponent.is_number and not isinstance(base, _GROWING):
        return False
    return isinstance(base, _GROWING) or not exponent.is_number or bool(abs(exponent) > STEEP)


def big_source(factors: list[Factor], source: Callable[[sp.Expr], str], product: Callable[[sp.Expr], str]) -> str:
    above: list[str] = []
    below: list[str] = []
    for base, exponent in _with_rising(factors):
        text = _big(base, source, product)
        inverse = exponent.could_extract_minus_sign()
        size = -exponent if inverse else exponent
        power = "" if size == 1 else f"**{source(size)}" if size.is_Symbol or size.is_Integer else f"**({source(size)})"
        (below if inverse else above).append(text + power)
    return f"({'/'.join(['*'.join(above) or 'big(1.0)', *below])}).value"


class Rising(sp.Function):
    """Γ(a + n)/Γ(a)."""


def _with_rising(factors: list[Factor]) -> list[Factor]:
    """Gamma functions of a + n and of a are taken together, since their logarithms cancel where a is large."""
    gammas = [(base, exponent) for base, exponent in factors if isinstance(base, sp.gamma)]
    for top, exponent in gammas:
        for bottom, opposite in gammas:
            terms = set(sp.Add.make_args(bottom.args[0]))
            if opposite == -exponent and terms < set(sp.Add.make_args(top.args[0])):
                rest = [each for each in factors if each not in ((top, exponent), (bottom, opposite))]
                return [(Rising(bottom.args[0], top.args[0] - bottom.args[0]), exponent), *_with_rising(rest)]
    return factors


def _big(base: sp.Expr, source: Callable[[sp.Expr], str], product: Callable[[sp.Expr], str]) -> str:
    if isinstance(base, sp.Product):
        return product(base)
    if isinstance(base, sp.factorial):
        return f"big_gamma({source(base.args[0] + 1)})"
    if base.is_Add and not base.has(*_GROWING[1:], sp.Sum, sp.Integral) and isinstance(direct := stable(base), expm1):
        base = direct
    names = {
        sp.exp: "big_exp",
        expm1: "big_expm1",
        sp.gamma: "big_gamma",
        sp.binomial: "big_binomial",
        Rising: "big_rising",
    }
    if type(base) in names:
        return f"{names[type(base)]}({', '.join(map(source, base.args))})"
    return f"big({source(base)})"
