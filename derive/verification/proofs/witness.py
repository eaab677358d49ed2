"""Looking for a point at which a supposed identity fails."""

import random
from functools import cache

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.integrals.quadrature import gauss_legendre


def counterexample(expr: sp.Expr) -> str | None:
    """Words for a point at which the expression is not zero. Abstract functions are given gentle, positive forms."""
    generator = random.Random(0)
    # The coarse rule below serves only for those forms.
    if any(not part.function.has(AppliedUndef) for part in expr.atoms(sp.Integral)):
        return None

    def fraction() -> sp.Rational:
        return sp.Rational(generator.randint(11, 89), 97)

    def sample(symbol: sp.Symbol) -> sp.Expr:
        return (
            sp.Integer(generator.randint(2, 4))
            if symbol.is_integer
            else fraction() * (-1 if symbol.is_nonpositive else 1)
        )

    @cache
    def shape(name: str, count: int) -> sp.Lambda:
        arguments = sp.symbols(f"_:{count}", cls=sp.Dummy)
        return sp.Lambda(arguments, fraction() + sum(fraction() * argument / 8 for argument in arguments))

    for _ in range(3):
        point = {symbol: sample(symbol) for symbol in sp.ordered(expr.free_symbols)}
        concrete = expr.replace(
            lambda part: isinstance(part, AppliedUndef), lambda f: shape(f.name, len(f.args))(*f.args)
        )
        concrete = concrete.replace(
            lambda part: isinstance(part, sp.Derivative | sp.Subs), lambda part: part.doit(deep=False)
        )
        try:
            coarse, fine = (_value(concrete, point, nodes) for nodes in (3, 4))
        except (TypeError, ValueError):
            # A comparison or a function is undefined here.
            continue
        if fine.is_comparable and coarse.is_comparable and abs(fine) > 1e-12 and abs(fine - coarse) < abs(fine) / 100:
            where = ", ".join(f"{symbol.name.partition('__')[0]} = {value}" for symbol, value in point.items())
            return f"at {where}" if where else f"by {float(fine):.3g}"
    return None


def _value(expr: sp.Basic, point: dict[sp.Symbol, sp.Expr], nodes: int) -> sp.Basic:
    """At 10 digits a node, so that rounding errors differ from one rule to the next."""
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        *inner, (variable, *ends) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        first, last = (_value(end, point, nodes) for end in ends)
        if isinstance(expr, sp.Integral):
            # An abstract function may as well vanish after 1.
            half = ((1 if last == sp.oo else last) - first) / 2
            rule = zip(*_rule(nodes), strict=True)
            return sum(
                half * weight * _value(body, point | {variable: first + half * (1 + x)}, nodes) for x, weight in rule
            )
        if not ((last - first).is_Integer and -2 < last - first < 50):
            return sp.nan
        terms = (_value(body, point | {variable: first + k}, nodes) for k in range(last - first + 1))
        return (sp.Add if isinstance(expr, sp.Sum) else sp.Mul)(*terms)
    if isinstance(expr, sp.Limit) or (expr.args and expr.free_symbols != sp.Tuple(*expr.args).free_symbols):
        return sp.nan
    value = expr.func(*(_value(part, point, nodes) for part in expr.args)) if expr.args else point.get(expr, expr)
    return value.evalf(10 * nodes) if isinstance(value, sp.Expr) and not value.is_Rational else value


@cache
def _rule(nodes: int) -> tuple[list[sp.Float], list[sp.Float]]:
    return gauss_legendre(nodes, 10 * nodes)
