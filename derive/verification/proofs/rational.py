"""Formulas as rational functions of independent unknowns, in which form equality is decidable and quick.

Only laws of exponents, logarithms and Γ(x + 1) = x Γ(x) are used. The base of a fractional power is positive.
"""

from collections.abc import Hashable
from functools import lru_cache

import sympy as sp

from derive.formula.symbols import Exact
from derive.verification.proofs.fractions import is_zero_fraction

# Past these, Γ(x + k), a power and a number are left whole: taking them apart would make huge polynomials.
MAX_SHIFT, MAX_DEGREE, MAX_PRIME = 20, 100, 100
_cancelled, _factored = (lru_cache(maxsize=1024)(method) for method in (sp.cancel, sp.factor))


@lru_cache(maxsize=1024)
def is_rational_zero(expr: sp.Expr) -> bool:
    rational = _Unknowns().rational(expr)
    if rational.has(sp.nan, sp.zoo):
        return False
    if all(power.exp.is_Integer for power in rational.atoms(sp.Pow)) and not rational.has(sp.oo, -sp.oo):
        return is_zero_fraction(rational)
    top, bottom = sp.together(rational).as_numer_denom()
    return not bottom.has(sp.nan, sp.zoo) and sp.expand(top) == 0


class _Unknowns:
    def __init__(self) -> None:
        self.names: dict[Hashable, sp.Symbol] = {}
        self.exponents: dict[sp.Symbol, sp.Expr] = {}
        self.logged: dict[sp.Symbol, sp.Expr] = {}
        self.done: dict[sp.Expr, sp.Expr] = {}

    def unknown(self, *meaning: Hashable, positive: bool | None = None) -> sp.Symbol:
        return self.names.setdefault(meaning, sp.Symbol(f"_{len(self.names)}", positive=positive))

    def rational(self, expr: sp.Expr) -> sp.Expr:
        if expr not in self.done:
            self.done[expr] = self._rational(expr)
        return self.done[expr]

    def _rational(self, expr: sp.Expr) -> sp.Expr:
        if expr.is_Atom:
            return expr.value if isinstance(expr, Exact) else self.exponential(sp.S.One) if expr is sp.E else expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.rational, expr.args))
        if expr.is_Pow:
            base, exponent = self.rational(expr.base), sp.expand(self.rational(expr.exp))
            whole = _whole_part(exponent)
            return base**whole * (
                self.exponential(self.logarithm(base) * (exponent - whole)) if exponent != whole else 1
            )
        if not isinstance(expr, sp.Function) or isinstance(expr, sp.Piecewise):
            return self.unknown(expr)
        arguments = [self.rational(argument) for argument in expr.args]
        if isinstance(expr, sp.exp | sp.log):
            return (self.exponential if isinstance(expr, sp.exp) else self.logarithm)(*arguments)
        if isinstance(expr, sp.gamma | sp.factorial):
            return self.gamma(arguments[0] + isinstance(expr, sp.factorial).real)
        if isinstance(expr, sp.binomial):
            top, bottom = arguments
            return self.gamma(top + 1) / self.gamma(bottom + 1) / self.gamma(top - bottom + 1)
        return self.unknown(expr.func, *map(_cancelled, arguments))

    def gamma(self, argument: sp.Expr) -> sp.Expr:
        argument = sp.expand(argument)
        whole = _whole_part(argument)
        if argument == whole or abs(whole) > MAX_SHIFT:
            return self.unknown(sp.gamma, argument)
        return self.unknown(sp.gamma, argument - whole) * sp.rf(argument - whole, whole)

    def exponential(self, exponent: sp.Expr) -> sp.Expr:
        factors = []
        for term in sp.Add.make_args(sp.expand(exponent)):
            multiple, unit = term.as_coeff_Mul(rational=True)
            if (
                unit in self.logged
                and self.logged[unit].is_positive
                and (multiple.is_Integer or multiple.q < MAX_DEGREE)
            ):
                factors.append(self.logged[unit] ** multiple)
                continue
            # A huge power of an unknown would make a polynomial of that degree.
            multiple, unit = (
                (multiple, unit)
                if max(abs(multiple.p), multiple.q) < MAX_DEGREE
                else (sp.sign(multiple), abs(multiple) * unit)
            )
            name = self.unknown(sp.exp, unit, positive=True)
            self.exponents[name] = unit
            factors.append(name**multiple)
        return sp.Mul(*factors)

    def logarithm(self, value: sp.Expr) -> sp.Expr:
        if value == 0:
            return sp.zoo
        number, powers = sp.S.One, []
        for base, power in (factor.as_base_exp() for factor in sp.Mul.make_args(_factored(value))):
            if base.is_Rational and power.is_Integer:
                number *= base**power
            elif base.is_Add and power.is_Integer and base.could_extract_minus_sign():
                number *= (-1) ** power
                powers.append((-base, power))
            else:
                powers.append((base, power))
        powers += [(sp.S(prime), power) for prime, power in sp.factorrat(number, limit=MAX_PRIME).items()]
        for base, _ in powers:
            self.logged[self.unknown(sp.log, base)] = base
        return sp.Add(*(power * self.exponents.get(base, self.unknown(sp.log, base)) for base, power in powers))


def _whole_part(expr: sp.Expr) -> sp.Integer:
    return sp.floor(expr.as_coeff_Add(rational=True)[0])
