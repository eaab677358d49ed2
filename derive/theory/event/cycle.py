"""The means of a cycle. Each is a sum over the occasions on which something is charged, by the compensation formula."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial

import sympy as sp

from derive.formula.binding import substitute
from derive.formula.symbols import t
from derive.models.event import Event, Rule
from derive.theory.event.chains import Stratum
from derive.theory.event.draws import draw_span
from derive.theory.event.laws import Laws
from derive.theory.event.regions import Measure, Span
from derive.theory.event.state import k

Mean = Callable[[sp.Expr, sp.Basic], sp.Expr]


@dataclass(frozen=True)
class Charge:
    """`mean(value, condition)` sums over the occasions. The charge follows `event`, if any, and a `delay`."""

    mean: Mean
    condition: sp.Basic
    event: Event | None = None
    delay: sp.Expr = sp.S.Zero


class Cycle:
    """Every mean is of present values, at the rate `discount`."""

    def __init__(self, laws: Laws) -> None:
        self.laws, rules = laws, laws.rules
        self.rules, self.state, self.regions, self.discount = rules, rules.state, rules.regions, laws.discount
        self.alive = ~(rules.stopped | rules.lapse)
        periodic = self.state.scheduled and self.state.scheduled not in self.state.fatal
        self.periods = (Span(k, sp.S.Zero, sp.oo),) if periodic else ()
        self.charges: dict[Event | Rule, list[Charge]] = {
            each: [] for each in self.state.model.events + self.state.model.rules
        }
        for payer, charge in (*self._at_events(), *self._at_deadlines()):
            self.charges[payer].append(charge)
        self.chance = cache(partial(self.charged, sp.S.One))

    def charged(self, amount: sp.Expr, payer: Event | Rule) -> sp.Expr:
        """The mean total of an amount over the times when a rule ends the cycle, or an event's own cost is due."""
        terms = []
        for charge in self.charges[payer]:
            if not self.regions.is_impossible(charge.condition):
                value = self.state.formula(amount, charge.event) * sp.exp(-self.discount * charge.delay)
                terms.append(charge.mean(value, charge.condition))
        return sp.Add(*terms)

    def occurring(self, event: Event, value: sp.Expr, condition: sp.Basic) -> sp.Expr:
        if event != self.state.scheduled:
            return self.running(value, condition, event)
        return self._total(value, condition & self.alive, event, self.state.interval)

    def running(self, value: sp.Expr, condition: sp.Basic, firing: Event | None = None) -> sp.Expr:
        """The mean integral of a value over the age; or its mean total over the occurrences of a random event."""
        return self._total(value, condition & self.alive, firing, None)

    def _total(self, value: sp.Expr, condition: sp.Basic, event: Event | None, moment: sp.Expr | None) -> sp.Expr:
        """Over all periods and states; at a `moment` of each period, or else over all of it."""
        state, elapsed = self.state, self.state.elapsed
        firing = event if event != state.scheduled else None
        # The laws of the draws may read the state, and so may the moment.
        drawn = self.laws.drawn(event, value, condition) if event else []
        also = set().union(
            *(state.formula(law.survival).free_symbols for _, law in drawn), getattr(moment, "free_symbols", ())
        )
        terms = []
        for stratum in self.laws.strata(firing, value, condition, also):
            put = partial(self._put, stratum, moment)
            draws = [draw_span(draw, law, partial(self._read, put)) for draw, law in drawn]
            ages = [Span(elapsed, sp.S.Zero, state.interval, self.laws.exposure.measure(elapsed))] * (moment is None)
            reals = [
                Span(each.variable, put(each.lower), put(each.upper), _through(put, each.measure))
                for each in stratum.reals
            ]
            weight = put(value * sp.exp(-self.discount * t) * stratum.weight)
            inside = put(condition & stratum.condition)
            if ages and reals and reals[-1].upper == elapsed:
                # The stay after a last step is integrated first, since it seldom depends on when that was.
                entry = replace(reals.pop(), upper=state.interval)
                ages = [replace(ages[0], lower=entry.variable), entry]
            spans = [*draws, *reals, *ages, *stratum.counts, *self.periods]
            terms.append(self.regions.total(_merged(weight), inside, spans))
        return sp.Add(*terms)

    def _read(self, put: Callable[[sp.Basic], sp.Basic], expr: sp.Expr) -> sp.Expr:
        return put(self.state.formula(expr))

    def _put(self, stratum: Stratum, moment: sp.Expr | None, expr: sp.Basic) -> sp.Basic:
        """The formula in the stratum's own variables, and the time since the period began."""
        values = dict(stratum.values)
        expr = self.state.local(substitute(expr, values))
        return expr if moment is None else substitute(expr, {self.state.elapsed: substitute(moment, values)})

    def _at_events(self) -> Iterator[tuple[Event | Rule, Charge]]:
        state = self.state
        for event in (event for event in state.model.events if event not in state.verdicts):
            mean, goes_on = partial(self.occurring, event), sp.true
            for rule in self.rules.on(event):
                holds = state.formula(rule.when, event) if goes_on != sp.false else sp.false
                yield rule, Charge(mean, goes_on & holds, event)
                goes_on &= ~holds
            yield event, Charge(mean, goes_on, event)
            delay = state.formula(event.time, event) if self.discount != 0 and goes_on != sp.false else sp.S.Zero
            for rule in self.rules.standing:
                holds = self.rules.due(rule, event)
                yield rule, Charge(mean, goes_on & holds & self.alive, event, delay)
                goes_on &= ~holds

    def _at_deadlines(self) -> Iterator[tuple[Rule, Charge]]:
        """The rules with no `on`: at the start of a cycle, and at each age when a comparison becomes true."""
        state, deadlines = self.state, self.rules.deadlines()
        # With a schedule, age 0 belongs to no period's inside.
        at_once = {test: age <= 0 if state.scheduled else age < 0 for test, age in deadlines.items()}
        yield from self._first_due(self._at_start, sp.true, at_once)
        ages = list(dict.fromkeys(deadlines.values()))
        for place, age in enumerate(ages):
            moment = sp.expand_mul(age - state.start, deep=False)
            within = (moment > 0) & (moment <= state.interval) if state.scheduled else moment >= 0
            # Of deadlines that coincide, the first stands for all.
            first = sp.And(*(sp.Ne(other, age) for other in ages[:place]))
            before = self.alive.xreplace(_both_ways({test: other < age for test, other in deadlines.items()}))
            mean = partial(self._total, event=None, moment=moment)
            yield from self._first_due(
                mean, within & first & before, {test: other <= age for test, other in deadlines.items()}
            )

    def _first_due(
        self, mean: Mean, given: sp.Basic, passed: dict[sp.Basic, sp.Basic]
    ) -> Iterator[tuple[Rule, Charge]]:
        for rule in self.rules.standing:
            holds = self.rules.due(rule).xreplace(passed)
            yield rule, Charge(mean, given & holds)
            given &= ~holds

    def _at_start(self, value: sp.Expr, condition: sp.Basic) -> sp.Expr:
        origin = self.rules.origin | {t: sp.S.Zero} | {clock.symbol: clock.start for clock in self.state.clocks}
        return self.regions.total(substitute(value, origin), substitute(condition, origin), [])


def _through(put: Callable[[sp.Basic], sp.Basic], measure: Measure | None) -> Measure | None:
    return measure and (lambda *given: put(measure(*given)))


def _both_ways(truths: dict[sp.Basic, sp.Basic]) -> dict[sp.Basic, sp.Basic]:
    return truths | {~test: ~truth for test, truth in truths.items()}


def _merged(weight: sp.Expr) -> sp.Expr:
    """With one exponential, since several may overflow where their product does not."""
    powers, others = sp.sift(sp.Mul.make_args(weight), lambda each: isinstance(each, sp.exp), binary=True)
    return sp.Mul(*others) * sp.exp(sp.Add(*(power.exp for power in powers)))
