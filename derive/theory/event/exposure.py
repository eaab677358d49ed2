"""Integrals of rates over the age, in closed form where there is one."""

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import Integral, Sum, substitute
from derive.formula.symbols import GammaTail, Parameter, t
from derive.theory.antiderivatives import antiderivative
from derive.theory.event.regions import Measure, Regions, Span, apart, linear
from derive.theory.event.state import EARLIER, State, k

_AGE = sp.Symbol("u__5", real=True)
_STAY = sp.Symbol("v__5", positive=True)
_LAG = sp.Symbol("w__5", positive=True)


class Exposure:
    """Rates are formulas in the age t and the period k."""

    def __init__(self, state: State, regions: Regions, shortcuts: bool) -> None:
        self.state, self.regions, self.shortcuts = state, regions, shortcuts

    def so_far(self, rate: sp.Expr) -> sp.Expr:
        """From the start of the cycle until now."""
        state = self.state
        if not rate.has(k):
            return self.between(rate, sp.S.Zero, state.now)
        whole = self.between(rate, state.start, state.start + state.interval)
        if not whole.has(k):
            return k * whole + self.in_period(rate)
        earlier = Sum(substitute(whole, {k: EARLIER}), (EARLIER, 0, k - 1))
        variables = [*sp.ordered(earlier.free_symbols - {k, *state.writer.decisions} - earlier.atoms(Parameter)), k]
        description = "The integral of a rate over the first k periods"
        return state.writer.named("past_exposure", variables, earlier, r"\Lambda", description) + self.in_period(rate)

    def in_period(self, rate: sp.Expr) -> sp.Expr:
        return self.between(rate, self.state.start, self.state.now)

    def between(self, rate: sp.Expr, first: sp.Expr, last: sp.Expr) -> sp.Expr:
        """From one age to a later one, in the same period."""
        if not rate.has(t):
            return rate * (last - first)
        span = Span(_LAG, sp.S.Zero, last - first, self.measure(_LAG))
        total = self.regions.total(substitute(rate, {t: first + _LAG}), sp.true, [span])
        moving = first.free_symbols - first.atoms(Parameter)
        if moving and total.has(sp.Integral) and not rate.has(k, *moving):
            # One running integral from age 0 serves every pair of ages.
            return self.between(rate, sp.S.Zero, last) - self.between(rate, sp.S.Zero, first)
        return total

    def measure(self, x: sp.Symbol) -> Measure:
        def integral(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
            constant, integrand = apart(value, x)
            if not upper.is_infinite and (closed := self._closed(integrand, x, lower, upper)) is not None:
                return constant * closed
            if self.shortcuts and lower == 0 and (erlang := self._erlang(integrand, x, upper)) is not None:
                return constant * erlang
            if lower.is_Symbol and (stay := _stay(integrand, x, lower)):
                return constant * stay[0] * Integral(stay[1], (_STAY, 0, upper - lower))
            return constant * Integral(integrand, (x, lower, upper))

        return integral

    def _erlang(self, weight: sp.Expr, x: sp.Symbol, upper: sp.Expr) -> sp.Expr | None:
        """The integral from 0 of a Poisson term at a constant rate, x^n exp(-c x), as an incomplete gamma function."""
        written = self.state.writer.derivation(self.state.model).unfold(
            weight, keep=lambda each: not each.definition.is_Mul and not isinstance(each.definition, sp.exp)
        )
        constant, rest = apart(written, x)
        decays, powers = sp.sift(sp.Mul.make_args(rest), lambda each: isinstance(each, sp.exp), binary=True)
        line = linear(-sp.Add(*(each.exp for each in decays)), x)
        base, n = sp.Mul(*powers).as_base_exp() if powers else (x, sp.S.Zero)
        if not (
            line and base == x and n.is_integer and n.is_nonnegative and self.state.signs.granted(line[0], "event")
        ):
            return None
        if line[0].xreplace(self.state.signs.values).is_positive is not True:
            return None
        scale = sp.powsimp(constant * sp.factorial(n) / line[0] ** (n + 1), combine="exp")
        return scale * sp.exp(-line[1]) * (1 - GammaTail(n + 1, line[0] * upper))

    def _closed(self, rate: sp.Expr, x: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr | None:
        constant, rate = apart(rate, x)
        if rate == 1:
            return constant * (upper - lower)
        if rate.is_Add:
            parts = [self._closed(term, x, lower, upper) for term in rate.args]
            return None if None in parts else constant * sp.Add(*parts)
        rough = (AppliedUndef, sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.floor, sp.ceiling, sp.Sum, sp.Integral)
        if any(part.has(x) for part in rate.atoms(*rough)):
            return None
        # The rate is a function of some age, which is linear in x.
        lines = [line for part in sp.ordered(rate.atoms(sp.Add)) if (line := linear(part, x)) and line[0] != 0]
        for pace, start in (*lines[:1], (sp.S.One, sp.S.Zero)):
            if self.state.signs.direction(pace, "state") <= 0:
                continue
            scale, start = (pace, start) if not pace.is_number else (sp.S.One, start / pace)
            factor, shape = apart(_tidied(substitute(rate, {x: (_AGE - start) / scale})), _AGE)
            if (cumulative := self._cumulative(shape)) is not None:
                unit, head = cumulative
                ages = [sp.expand_mul(scale * end + start, deep=False) for end in (lower, upper)]
                first, last = (substitute(head, {t: age}) if age != 0 else 0 for age in ages)
                return constant * factor * unit * (last - first) / scale
        return None

    def _cumulative(self, rate: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        """The integral from age 0 to t, as a constant times a named quantity."""
        others = list(sp.ordered(rate.free_symbols - {_AGE, *self.state.writer.decisions} - rate.atoms(Parameter)))
        if t in others or (closed := _antiderivative(substitute(rate, {_AGE: t}))) is None:
            return None
        factor, closed = apart(closed, t)
        head = self.state.writer.named("cumulative", [*others, t], closed, "H", "The integral of a rate from age 0")
        if head != closed:
            self.state.writer.integrands[head.name] = substitute(rate, {_AGE: t}) / factor
        return factor, head


def _stay(integrand: sp.Expr, x: sp.Symbol, entry: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The integrand as a constant times a formula in the time since the entry alone, so that one table serves all."""
    shifted = sp.Mul.make_args(substitute(integrand, {x: entry + _STAY}))
    parts = (
        sp.exp(term)
        for each in shifted
        if isinstance(each, sp.exp)
        for term in each.exp.as_independent(_STAY, as_Add=True)
    )
    constant, rest = apart(sp.Mul(*parts, *(each for each in shifted if not isinstance(each, sp.exp))), _STAY)
    return None if rest.has(entry, k) else (constant, rest)


def _tidied(expr: sp.Expr) -> sp.Expr:
    """With each sum that is linear in the age collected."""
    lines = {part: line for part in expr.atoms(sp.Add) if (line := linear(part, _AGE)) and line[0] != 0}
    return expr.xreplace({part: sp.expand(pace) * _AGE + sp.expand(start) for part, (pace, start) in lines.items()})


def _antiderivative(rate: sp.Expr) -> sp.Expr | None:
    """A hazard is a density over a survival function, whose logarithm is then its integral."""
    for factor in sp.Mul.make_args(rate):
        if factor.is_Pow and factor.exp == -1 and isinstance(survival := factor.base, GammaTail | sp.erfc):
            ratio = sp.powsimp(-rate * survival / survival.diff(t))
            start = substitute(survival, {t: sp.S.Zero})
            if not ratio.has(t) and not start.has(sp.nan, sp.zoo):
                return -ratio * sp.log(survival / start)
    # Only whole powers and exponentials keep their integrals at a negative age, but the others have no value there.
    return antiderivative(rate)
