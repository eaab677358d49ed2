"""Preparing an integral for tabulation: what can be taken outside it, and where its integrand switches."""

from collections.abc import Iterator

import sympy as sp

from derive.theory.derivation import Derivation, name_of

MAX_SWITCHES = 60
_SMOOTH = sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.sin, sp.cos


def separated(integrand: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
    """The integral, by linearity in terms whose integrands are free of the upper limit where that is possible."""
    if integrand.is_Add:
        return sp.Add(*(separated(term, x, lower, upper) for term in integrand.args))
    outside, factors = sp.S.One, []
    for factor in sp.Mul.make_args(integrand):
        if isinstance(factor, sp.exp) and _mixes(factor, x, upper):
            constant, varying = sp.expand_mul(factor.exp).as_independent(x, as_Add=True)
            outside, factor = outside * sp.exp(constant), sp.exp(varying)
        if x in factor.free_symbols:
            factors.append(factor)
        else:
            outside *= factor
    for power in (factor for factor in factors if factor.is_Pow and _mixes(factor, x, upper)):
        constant, varying = sp.expand_mul(power.base).as_independent(x, as_Add=True)
        if power.exp.is_integer and power.exp.is_nonnegative and not _mixes(varying, x, upper):
            i = sp.Symbol(f"i__{sum(_mixes(each, x, upper) for each in factors)}_", integer=True, nonnegative=True)
            rest = separated(sp.Mul(*factors) / power * varying**i, x, lower, upper)
            return outside * sp.Sum(sp.binomial(power.exp, i) * constant ** (power.exp - i) * rest, (i, 0, power.exp))
    return outside * (sp.Integral(sp.Mul(*factors), (x, lower, upper)) if factors else upper - lower)


def _mixes(expr: sp.Expr, x: sp.Symbol, upper: sp.Expr) -> bool:
    return x in expr.free_symbols and bool(expr.free_symbols & upper.free_symbols - {x})


def _is_smooth(expr: sp.Expr) -> bool:
    return all(part.is_Atom or isinstance(part, _SMOOTH) for part in sp.preorder_traversal(expr))


class Switches:
    """The expressions whose signs choose a branch, in a formula or in any quantity that it rests on."""

    def __init__(self, derivation: Derivation) -> None:
        self.derivation = derivation
        self.known: dict[str, set[sp.Expr]] = {}

    def along(self, integrand: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
        usable = self._usable(integrand, x)
        # A switch may change sign too briefly for any sample to see, but then it does so around a turning point.
        slopes = {switch.diff(x) for switch in usable if _is_smooth(switch)}
        turns = {slope for slope in slopes - usable if slope.has(x) and not slope.is_nonzero}
        return [*sp.ordered(usable), *sp.ordered(turns)][:MAX_SWITCHES]

    def _usable(self, integrand: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
        found = (switch for switch in self._within(integrand) if x in switch.free_symbols)
        return {switch for switch in found if not self._bound(switch, integrand.free_symbols)}

    def _bound(self, switch: sp.Expr, free: set[sp.Symbol]) -> bool:
        return any(name_of(symbol) and name_of(symbol) not in self.derivation for symbol in switch.free_symbols - free)

    def _within(self, expr: sp.Basic) -> Iterator[sp.Expr]:
        if isinstance(expr, sp.Integral):
            x, _, upper = expr.limits[-1]
            ends = [] if upper.is_number else self._usable(expr.function, x)
            yield from (switch.xreplace({x: upper}) for switch in ends)
            return
        if expr.is_Relational:
            yield expr.lhs - expr.rhs
        elif isinstance(expr, sp.Abs | sp.sign):
            yield expr.args[0]
        elif expr.is_Pow and expr.exp in (2, 4) and expr.base.is_Add and not expr.base.is_positive:
            # The centre of a bump such as exp(-(t - c)²), which may be too narrow for any node to meet.
            yield expr.base
        elif isinstance(expr, sp.Min | sp.Max):
            choices = list(sp.ordered(expr.args))
            yield from (first - second for index, first in enumerate(choices) for second in choices[:index])
        elif (name := name_of(expr)) in self.derivation and expr.args:
            quantity = self.derivation[str(name)]
            if quantity.name not in self.known:
                self.known[quantity.name] = set()
                found = set(self._within(quantity.definition))
                self.known[quantity.name] = {s for s in found if not self._bound(s, set(quantity.arguments))}
            values = dict(zip(quantity.arguments, expr.args, strict=True))
            # Switches on counts alone would multiply through a recurrence, and no integral runs over them.
            timed = (s for s in self.known[quantity.name] if any(not v.is_integer for v in s.free_symbols & {*values}))
            yield from (switch.xreplace(values) for switch in timed)
        for argument in expr.args:
            yield from self._within(argument)
