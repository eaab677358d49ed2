"""Chains of counts, and the solutions of their forward equations.

With b the rate of a step up and e the rate of leaving, the weight of level j obeys P(j)' = b(j-1) P(j-1) - e(j) P(j).
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from derive.formula.binding import Integral, Product, substitute
from derive.formula.symbols import t
from derive.theory.antiderivatives import growth
from derive.theory.event.chains import Chain
from derive.theory.event.exposure import Exposure
from derive.theory.event.regions import apart, linear, only_if
from derive.theory.event.signs import Unfit
from derive.theory.event.state import EARLIER, k
from derive.theory.event.writer import Named

# A rate as a sum of products: each formula in the age, with its factor in the levels.
Parts = dict[sp.Expr, sp.Expr]
PAST = sp.Symbol("x__5", positive=True)
_EXPOSURE = sp.Symbol("z__5", positive=True)


class Line(NamedTuple):
    """A step has the rate β(j) h(t), and leaving has the rate e(t) + j (α h(t) + g(t)). These are β, h, e, α, g."""

    factor: sp.Expr
    shape: sp.Expr
    steady: sp.Expr
    slope: sp.Expr
    further: sp.Expr


def separated(rate: sp.Expr, levels: Sequence[sp.Symbol]) -> Parts | None:
    """None if the age and the levels cannot be parted."""
    if not rate.has(t, k):
        return {sp.S.One: rate} if rate != 0 else {}
    if rate.is_Add and rate.has(*levels):
        return _summed([separated(term, levels) for term in rate.args])
    if isinstance(rate, sp.Piecewise) and rate.has(*levels):
        if any(condition.has(t, k) for _, condition in rate.args):
            return None
        cases = []
        for i, (value, _) in enumerate(rate.args):
            chosen = sp.Piecewise(*((int(i == other), condition) for other, (_, condition) in enumerate(rate.args)))
            parts = separated(value, levels)
            cases.append(parts and {shape: chosen * factor for shape, factor in parts.items()})
        return _summed(cases)
    factors = sp.Mul.make_args(sp.factor_terms(rate) if rate.is_Add else sp.expand_power_exp(rate, deep=False))
    timed, steady = sp.sift(factors, lambda factor: factor.has(t, k), binary=True)
    mixed, shapes = sp.sift(timed, lambda factor: factor.has(*levels), binary=True)
    if mixed and (len(mixed) > 1 or not isinstance(mixed[0], sp.Add | sp.Piecewise)):
        return None
    if (parts := separated(mixed[0], levels) if mixed else {sp.S.One: sp.S.One}) is None:
        return None
    return {shape * sp.Mul(*shapes): factor * sp.Mul(*steady) for shape, factor in parts.items()}


def _summed(terms: Sequence[Parts | None]) -> Parts | None:
    total: Parts = {}
    for parts in terms:
        if parts is None:
            return None
        for shape, factor in parts.items():
            total[shape] = total.get(shape, 0) + factor
    return {shape: factor for shape, factor in total.items() if sp.expand(factor) != 0}


class Forward:
    """`weight(first)` is the weight of the levels now: from the start of the cycle, or from `first` in this period."""

    def __init__(self, chain: Chain, exposure: Exposure) -> None:
        self.chain, self.exposure, self.state = chain, exposure, exposure.state
        state, self.levels = self.state, chain.levels
        self.births = dict.fromkeys(chain.levels, sp.S.Zero)
        for event, carried in chain.steps:
            self.births[state.levels[event]] += state.formula(event.intensity) * carried
        self.exit = sp.Add(*self.births.values(), chain.loss)
        # Once it is solved by recurrence: the head, its clock, and the flow into and rate out of a state.
        self.recurrence: tuple[sp.Expr, sp.Symbol, sp.Expr, sp.Expr] | None = None
        self.line = self._linear_rates() if len(chain.levels) == 1 else None

    def weight(self, first: Sequence[sp.Expr] | None) -> sp.Expr:
        if self.line:
            return self.closed(first and first[0], self.levels[0])
        exits = separated(self.exit, self.levels)
        births = [separated(birth, self.levels) for birth in self.births.values()]
        shapes = {shape for parts in births for shape in parts or ()}
        if exits is not None and None not in births and len(shapes) == 1:
            (shape,) = shapes
            others = sp.Add(*(other * factor for other, factor in exits.items() if other != shape))
            if not others.has(*self.levels):
                factors = [(parts or {}).get(shape, sp.S.Zero) for parts in births]
                solution = self._by_recurrence(factors, exits.get(shape, sp.S.Zero), first, _EXPOSURE)
                return solution(self._over(shape, first)) * sp.exp(-self._over(others, first))
        if first or self.exit.has(k):
            raise Unfit(f"the rates of {self.chain.names} change with their counts and with the schedule, inseparably")
        return self._by_recurrence(list(self.births.values()), self.exit, None, t)(self.state.now)

    def mean(self) -> sp.Expr | None:
        """The mean level, where no weight is lost and the rate of a step is linear in it."""
        if not self.line or self.chain.loss != 0 or not (line := linear(self.line.factor, self.levels[0])):
            return None
        return line[1] * growth(line[0], self._over(self.line.shape, None))

    def _over(self, rate: sp.Expr, first: object) -> sp.Expr:
        return self.exposure.so_far(rate) if first is None else self.exposure.in_period(rate)

    def _linear_rates(self) -> Line | None:
        (j,) = self.levels
        birth, leaving = self.births[j], self.exit
        if self.state.capacity(j) == 1:
            # Any formula is linear over two values.
            birth = (1 - j) * substitute(birth, {j: sp.S.Zero})
            leaving = (1 - j) * substitute(leaving, {j: sp.S.Zero}) + j * substitute(leaving, {j: sp.S.One})
        births, exits = separated(birth, [j]), separated(leaving, [j])
        if births is None or exits is None or len(births) != 1:
            return None
        ((shape, factor),) = births.items()
        lines = {other: linear(sp.expand(each), j) for other, each in exits.items()}
        if not all(lines.values()):
            return None
        further = sp.Add(*(other * line[0] for other, line in lines.items() if line and other != shape))
        if further != 0 and leaving.has(k):
            return None
        steady = sp.Add(*(other * sp.factor_terms(line[1]) for other, line in lines.items() if line))
        return Line(factor, shape, steady, sp.factor_terms((lines.get(shape) or (sp.S.Zero,))[0]), further)

    def closed(self, first: sp.Expr | None, last: sp.Expr) -> sp.Expr:
        """A product of the β, times the Poisson term in W, where W' = h - (α h + g) W."""
        assert self.line
        (j,), (factor, shape, steady, slope, further) = self.levels, self.line
        state, i = self.state, sp.S.Zero if first is None else first
        if further != 0:
            origin, rate = sp.S.Zero if first is None else state.start, slope * shape + further
            kept = substitute(shape, {t: origin + PAST}) * sp.exp(
                -self.exposure.between(rate, origin + PAST, state.now)
            )
            unit, spread = sp.S.One, Integral(kept, (PAST, 0, state.now - origin))
            lost = i * self._over(rate, first)
        else:
            unit, exposure = apart(self._over(shape, first), state.elapsed)
            # With a negative α, W would overflow; this is the same with exp(α H j) taken out of it.
            falls = slope.could_extract_minus_sign()
            spread = growth(unit * (slope if falls else -slope), exposure)
            lost = unit * slope * (last if falls else i) * exposure
        if isinstance(spread, sp.Piecewise | sp.Integral):
            description = f"The exposure to {self.chain.names}, less what the rate of leaving takes from it"
            spread = state.writer.named("spread", [k, state.elapsed], spread, "W", description)
        steps, rates = last - i, _product(factor * unit, j, i, last)
        return rates * spread**steps / sp.factorial(steps) * sp.exp(-self._over(steady, first) - lost)

    def _by_recurrence(
        self, births: list[sp.Expr], leaving: sp.Expr, first: Sequence[sp.Expr] | None, age: sp.Symbol
    ) -> Named:
        """The forward equations in their integral form, with the age or the exposure as their clock."""
        levels = self.levels
        starts = [sp.Symbol(f"i{n or ''}__6", integer=True, nonnegative=True) for n in range(len(first or ()))]
        least = starts or [sp.S.Zero] * len(levels)

        def stay(since: sp.Expr) -> sp.Expr:
            return sp.exp(-self.exposure.between(leaving, since, age))

        def inflow(itself: Named, when: sp.Symbol) -> sp.Expr:
            flows = []
            for level, low, birth in zip(levels, least, births, strict=True):
                below = {level: level - 1}
                before = itself(*(below.get(each, each) for each in levels), *starts, when)
                flow = before * substitute(birth, below | {t: when})
                flows.append(only_if(level > low if len(levels) > 1 else sp.true, flow))
            return sp.Add(*flows)

        def body(itself: Named) -> sp.Expr:
            later = Integral(inflow(itself, PAST) * stay(PAST), (PAST, 0, age))
            return sp.Piecewise((stay(sp.S.Zero), sp.Add(*levels) <= sp.Add(*least)), (later, True))

        clock = "by age" if age == t else "after a given integral of the rate"
        description = f"The forward equations of {self.chain.names}: the weight of each count {clock}"
        solution = self.state.writer.recursive("forward", [*levels, *starts, age], body, "Q", description)
        self.recurrence = solution(*levels, *starts, age), age, inflow(solution, age), leaving
        return lambda time: solution(*levels, *(first or ()), time)


def _product(factor: sp.Expr, level: sp.Symbol, first: sp.Expr, last: sp.Expr) -> sp.Expr:
    """Over the levels from the first up to, and without, the last."""
    if (steps := last - first).is_Integer:
        return sp.Mul(*(substitute(factor, {level: first + n}) for n in range(steps)))
    constant, varying = apart(factor, level)
    rising = Product(substitute(varying, {level: EARLIER}), (EARLIER, first, last - 1)) if varying != 1 else 1
    return constant**steps * rising
