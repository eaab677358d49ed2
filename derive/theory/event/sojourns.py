"""Chains whose rates depend on when they last moved: their laws by the time of the last step."""

from collections.abc import Iterator

import sympy as sp

from derive.formula.binding import Integral, substitute
from derive.formula.symbols import t
from derive.models.distributions import Law
from derive.models.event import Event
from derive.models.law_functions import convolution, law_with
from derive.theory.event.chains import Chain, Demand, Stratum
from derive.theory.event.draws import check_density, total_density
from derive.theory.event.exposure import Exposure
from derive.theory.event.forward import PAST
from derive.theory.event.regions import Span
from derive.theory.event.signs import Unfit
from derive.theory.event.state import k
from derive.theory.event.writer import Named

# Each further step is one more integral inside the others.
MOST_NESTED = 2


class Sojourns:
    """A sojourn is the stay at one level, which was entered at some age; `None` stands for the start of the cycle."""

    def __init__(self, chain: Chain, exposure: Exposure) -> None:
        self.chain, self.exposure, self.state = chain, exposure, exposure.state
        if len(chain.levels) > 1 or (len(chain.steps) > 1 and (chain.clocks or chain.timer)):
            raise Unfit(f"the rates of {chain.names} depend on one another, and on the time since an event")
        self.level = chain.levels[0] if chain.levels else None
        self.capacity = None if self.level is None else self.state.capacity(self.level)
        if all(carried == 0 for _, carried in chain.steps):
            self.capacity = 0
        self.law = self._interval(chain.timer) if chain.timer else None
        self.rates = {event: self.state.formula(event.intensity) for event, _ in chain.steps if not event.every_draws}
        self.exit = chain.loss + sp.Add(*(self.rates.get(event, 0) * carried for event, carried in chain.steps))

    @property
    def is_short(self) -> bool:
        return self.capacity is not None and self.capacity <= MOST_NESTED

    def _interval(self, event: Event) -> Law:
        (draw, law), *others = event.every_draws
        if others or event.every != draw:
            raise Unfit(f"the interval between two of {event.name} is more than one plain draw")
        check_density(law, f"{event.key}.every")
        read = {symbol: self.state.formula(symbol) for symbol in law.survival.free_symbols - {t}}
        if sp.Tuple(*read.values()).has(t, k, *(clock.symbol for clock in self.state.clocks)):
            raise Unfit(f"the law of the interval between two of {event.name} depends on the age")
        if not self.state.signs.granted(law.lower, f"{event.key}.every"):
            raise Unfit(f"the interval between two of {event.name} may be negative")
        return law_with(law, read)

    def _values(self, n: sp.Expr, entry: sp.Expr | None) -> dict[sp.Symbol, sp.Expr]:
        """The state at age t."""
        values = {} if self.level is None else {self.level: n}
        for clock in self.chain.clocks:
            event = self.state.clocks[clock]
            start = clock.start
            if entry is not None:
                start = substitute(dict(event.changes)[clock.symbol], {t: entry, event.count: n - 1})
            values[clock.symbol] = start + clock.rate * (t - (entry or 0))
        return values

    def _stay(
        self, n: sp.Expr, entry: sp.Expr | None, age: sp.Expr, firing: Event | None, lost: sp.Expr | None = None
    ) -> sp.Expr:
        """The weight that stays until this age, times the rate of the event if one is `firing`."""
        values = self._values(n, entry)
        if lost is None:
            lost = self.exposure.between(substitute(self.exit, values), entry or sp.S.Zero, age)
        rate = substitute(substitute(self.rates[firing], values), {t: age}) if firing in self.rates else 1
        if self.law is None:
            return rate * sp.exp(-lost)
        formula = self.law.density if firing else self.law.survival
        return substitute(formula, {t: age - (entry or 0), **({self.level: n} if self.level else {})}) * sp.exp(-lost)

    def _step(self, n: sp.Expr, entry: sp.Expr | None, age: sp.Expr, lost: sp.Expr | None = None) -> sp.Expr:
        """The density of a step from this sojourn that the cycle survives."""
        values = self._values(n, entry)
        return sp.Add(
            *(
                self._stay(n, entry, age, event, lost) * substitute(substitute(carried, values), {t: age})
                for event, carried in self.chain.steps
            )
        )

    def balances(self) -> Iterator[tuple[str, sp.Expr, sp.Expr]]:
        """For the proofs: the weight that stays until age t, and the flow out of it, before and after a first step."""
        later = sp.S.One if self.is_short else self.level or sp.S.One
        stays = [("Before any step.", sp.S.Zero, None), ("After a step at an earlier age.", later, PAST)]
        for words, n, entry in stays[: 1 if self.capacity == 0 else 2]:
            stay, timer = self._stay(n, entry, t, None), self.chain.timer
            by_timer = self._stay(n, entry, t, timer) if timer else 0
            yield words, stay, by_timer + stay * substitute(self.exit, self._values(n, entry))

    def paths(self, firing: Event | None, first: sp.Expr | None = None, confined: bool = False) -> list[Stratum]:
        """A short chain, by the age at each of its steps.

        With `first`, it is at that level as the period begins. If `confined`, it takes no step before this period.
        """
        state, within = self.state, confined or first is not None
        if not within and self.capacity and sp.Tuple(self.exit, *dict(self.chain.steps).values()).has(k):
            raise Unfit(f"the rates of {self.chain.names} depend on the schedule, and on the time since an event")
        n, origin = sp.S.Zero if first is None else first, state.start if within else sp.S.Zero
        leaving = substitute(self.exit, self._values(n, None))
        lost = self.exposure.so_far(leaving) if first is None else self.exposure.in_period(leaving)
        strata = [Stratum(self._stay(n, None, state.now, firing, lost), self._values(n, None))]
        lags = [sp.Symbol(f"x{i or ''}__5", positive=True) for i in range((self.capacity or 0) - n)]
        weight, entry = sp.S.One, None
        for depth, lag in enumerate(lags):
            age = origin + lag
            before = substitute(lost, {state.elapsed: lag}) if within and not depth else None
            weight, entry = weight * self._step(n + depth, entry, age, before), age
            ends = [*lags[1 : depth + 1], state.now - origin]
            spans = tuple(Span(each, sp.S.Zero, end) for each, end in zip(lags, ends, strict=False))
            stay = self._stay(n + depth + 1, entry, state.now, firing)
            strata.append(Stratum(weight * stay, self._values(n + depth + 1, entry), spans))
        return strata

    def endless(self, firing: Event | None, demand: Demand) -> list[Stratum]:
        """A chain of any length, from the start of the cycle."""
        chain, now, n = self.chain, self.state.now, self.level or sp.S.Zero
        if sp.Tuple(self.exit, *dict(chain.steps).values()).has(k):
            raise Unfit(f"the rates of {chain.names} depend on the schedule, and on the time since an event")
        keeps_all = chain.loss == 0 and all(carried == 1 for _, carried in chain.steps)
        if keeps_all and not firing and not demand.symbols & chain.symbols:
            return [Stratum()]
        timed = bool(demand.symbols & {clock.symbol for clock in chain.clocks})
        counts = (Span(n, sp.S.Zero, sp.oo),) * (self.level is not None)
        if keeps_all and self.law and self.level and not self.law.survival.has(n) and not timed:
            return [self._renewals(self.law, firing, demand)]
        entered = self._entries()
        if firing and not timed and [carried for _, carried in chain.steps] == [1]:
            return [Stratum(entered(n + 1, now), {}, (), counts)]
        zero, later = sp.S.Zero, (Span(n, sp.S.One, sp.oo),) * (self.level is not None)
        weight = entered(n, PAST) * self._stay(n, PAST, now, firing)
        return [
            Stratum(self._stay(zero, None, now, firing), self._values(zero, None)),
            Stratum(weight, self._values(n, PAST), (Span(PAST, zero, now),), later),
        ]

    def _entries(self) -> Named:
        """The density of a step to level n at age t, or of any step if the level does not matter."""
        n, zero, writer, names = self.level or sp.S.Zero, sp.S.Zero, self.state.writer, self.chain.names

        def any_step(itself: Named) -> sp.Expr:
            return self._step(zero, None, t) + Integral(itself(PAST) * self._step(zero, PAST, t), (PAST, 0, t))

        def next_step(itself: Named) -> sp.Expr:
            later = Integral(itself(n - 1, PAST) * self._step(n - 1, PAST, t), (PAST, 0, t))
            return sp.Piecewise((self._step(zero, None, t), n < 2), (later, True))

        if self.level is None:
            description = f"The density of {names} at age t: the first, or the next after one at an earlier age"
            density = writer.recursive("entry_density", [t], any_step, "u", description)
            return lambda _, age: density(age)
        description = f"The density of the age at each occurrence of {names}, from that of the one before"
        return writer.recursive("entry_density", [n, t], next_step, "u", description)

    def _renewals(self, law: Law, firing: Event | None, demand: Demand) -> Stratum:
        """Like intervals: the count is n or more if the first n of them are over."""
        (n,), now, names = self.chain.levels, self.state.now, self.chain.names
        if firing:
            return Stratum(total_density(law, n + 1, now), {}, (), (Span(n, sp.S.Zero, sp.oo),))
        description = f"The chance of so many of {names} by age t, or more"
        head = self.state.writer.named("reached", [n, t], convolution(law, n, t), "F", description)

        def reached(count: sp.Expr) -> sp.Expr:
            return sp.S.Zero if count.is_infinite else sp.S.One if count == 0 else substitute(head, {n: count, t: now})

        def telescoped(value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
            if value.has(n):
                raise Unfit(f"a condition on the number of {names} cannot be solved for it")
            return value * (reached(lower) - reached(sp.Max(upper + 1, lower)))

        tests = [test for test in demand.condition.atoms(sp.Rel) if test.has(n)]
        plain = not any(test.has(t, k, *(self.state.symbols - {n})) or test.atoms(sp.Function) for test in tests)
        if plain and n not in demand.also | demand.value.free_symbols:
            return Stratum(reals=(Span(n, sp.S.Zero, sp.oo, telescoped),))
        return Stratum(reached(n) - reached(n + 1), {}, (), (Span(n, sp.S.Zero, sp.oo),))
