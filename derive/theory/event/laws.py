"""The law of the state at a moment, as strata, with what the rules have thinned out of it."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from operator import mul

import sympy as sp

from derive.formula.binding import Product, substitute
from derive.formula.symbols import t
from derive.models.distributions import Law
from derive.models.event import Draw, Event
from derive.theory.event.chains import Chain, Demand, Stratum, chains_of
from derive.theory.event.draws import check_density, draw_span, total_span
from derive.theory.event.exposure import Exposure
from derive.theory.event.forward import Forward
from derive.theory.event.regions import Span, linear, only_if
from derive.theory.event.rules import Rules
from derive.theory.event.signs import Unfit
from derive.theory.event.sojourns import Sojourns
from derive.theory.event.state import EARLIER, k, s
from derive.theory.event.writer import LAW, Named

# A count with no more values than this above 0 is written out, one stratum for each.
MOST_WRITTEN_OUT = 2


class Laws:
    """With a `discount`, each downtime so far lowers a state's weight, as a chance of ending the cycle would."""

    def __init__(self, rules: Rules, discount: sp.Expr, shortcuts: bool = True) -> None:
        self.rules, self.state, self.regions, self.discount = rules, rules.state, rules.regions, discount
        state, self.shortcuts = self.state, shortcuts
        self.exposure = Exposure(state, self.regions, shortcuts)
        self.chains, loss = chains_of(state, {event: self._carried(event) for event in state.random})
        state.writer.section = LAW
        self.solvers = {chain: self._solver(chain) for chain in self.chains}
        self.passing = self._passing()
        description = "The chance of escaping whatever ends a cycle at the same rate in every state"
        self.common = self._named("survival", sp.exp(-self.exposure.so_far(loss)), "S", description) * self._passed()
        if state.scheduled and sp.Tuple(self.passing, rules.gate).has(*(state.symbols - set(state.levels.values()))):
            raise Unfit(f"a rule on {state.scheduled.name} tests a total of draws, or the time since an event")

    def drawn(self, event: Event, *exprs: sp.Basic) -> list[tuple[Draw, Law]]:
        """The event's draws that the formulas read, or that the laws of those do. The last comes first."""
        read, found = set(sp.Tuple(*exprs).free_symbols), []
        for draw, law in reversed(event.draws):
            if draw in read:
                check_density(law, f"{event.key}.set")
                found.append((draw, law))
                read |= law.survival.free_symbols
        return found

    def over_draws(self, event: Event, value: sp.Expr, condition: sp.Basic) -> sp.Expr:
        spans = [draw_span(draw, law, self.state.formula) for draw, law in self.drawn(event, value, condition)]
        return self.regions.total(value, condition, spans)

    def _carried(self, event: Event) -> sp.Expr:
        if event in self.state.fatal:
            return sp.S.Zero
        delay = self.discount * self.state.formula(event.time, event) if self.discount != 0 else 0
        return self.over_draws(event, sp.exp(-delay), ~self.rules.ends(event))

    def _passing(self) -> sp.Expr:
        """The weight that is carried from the end of period k into the next."""
        state = self.state
        if state.scheduled is None or state.scheduled in state.fatal:
            return sp.S.One
        # What the chains that start anew have lost in the period is carried on too.
        passing, renewed = sp.S.Zero, [chain for chain in self.chains if chain.symbols & state.renewed.keys()]
        for chosen in product(*(self._anew(chain, None) for chain in renewed)):
            ended = reduce(mul, chosen, Stratum()).at({s: state.interval})
            weight, lapse = (
                substitute(each, dict(ended.values)) for each in (self._carried(state.scheduled), self.rules.lapse)
            )
            lapse = substitute(lapse, {t: state.start + state.interval})
            passing += self.regions.total(ended.weight * weight, ~lapse, ended.reals + ended.counts)
        # Those levels are summed over by now, and must not be taken for the state's.
        passing = passing.xreplace({level: _first(level) for level in state.renewed})
        if passing.has(*state.symbols) and not any(
            passing.free_symbols & state.symbols <= set(each.levels) and len(each.levels) == 1 for each in self.chains
        ):
            raise Unfit(f"whether a cycle outlasts {state.scheduled.name} depends on more than one count")
        return substitute(passing, {t: state.start + state.interval})

    def _passed(self) -> sp.Expr:
        if self.passing.has(*self.state.symbols):
            return sp.S.One
        if not self.passing.has(k):
            return self.passing**k
        passed = Product(substitute(self.passing, {k: EARLIER}), (EARLIER, 0, k - 1))
        return self._named("passed", passed, "R", "The weight that outlasts the first k scheduled events")

    def _named(self, name: str, body: sp.Expr, latex: str, description: str) -> sp.Expr:
        state = self.state
        counts = [each for level in dict.fromkeys(state.levels.values()) for each in (_first(level), level)]
        return state.writer.named(name, [*counts, k, state.elapsed], body, latex, description)

    def _solver(self, chain: Chain) -> Forward | Sojourns:
        if chain.clocks or chain.timer:
            return Sojourns(chain, self.exposure)
        forward = Forward(chain, self.exposure)
        if forward.line is None and len(chain.levels) == 1 and (short := Sojourns(chain, self.exposure)).is_short:
            return short
        return forward

    def strata(
        self, firing: Event | None, value: sp.Expr, condition: sp.Basic, also: set[sp.Basic]
    ) -> Iterator[Stratum]:
        """The states at age t of period k, in as much detail as the value, the condition and the symbols `also` need.

        If a random event is `firing`, the weights have its rate in them.
        """
        state, rules = self.state, self.rules
        owner = next((chain for chain in self.chains if firing in dict(chain.steps)), None)
        rate = sp.S.One if firing is None or owner else state.formula(firing.intensity)
        also = also if self.shortcuts else also | state.symbols
        totals = [each for each in state.totals if each.symbol in also | sp.Tuple(value, condition).free_symbols]
        demand = Demand(value * rate, condition, also | {state.values[each.event.count] for each in totals})
        parts = [self._of_chain(each, firing if each == owner else None, demand) for each in self.chains]
        for chosen in product(*parts):
            whole = reduce(mul, chosen, Stratum(self.common))
            firsts = {level: whole.values.get(_first(level), _first(level)) for level in state.levels.values()}
            gate = substitute(rules.gate, firsts | {t: state.start})
            whole *= Stratum(substitute(rate, dict(whole.values)), condition=~gate)
            if not totals:
                yield whole
                continue
            (total,) = totals
            count = substitute(state.values[total.event.count], dict(whole.values))
            yield Stratum(values={total.symbol: sp.S.Zero}, condition=count <= 0) * whole
            if count != 0:
                yield Stratum(reals=(total_span(total.symbol, total.law, count),), condition=count >= 1) * whole

    def _of_chain(self, chain: Chain, firing: Event | None, demand: Demand) -> list[Stratum]:
        solver = self.solvers[chain]
        if chain.symbols & self.state.renewed.keys():
            return self._anew(chain, firing)
        if sp.Tuple(self.rules.gate, self.passing).has(*chain.symbols):
            return self._by_periods(chain, firing)
        if isinstance(solver, Sojourns):
            return solver.paths(firing) if solver.is_short else solver.endless(firing, demand)
        rate = self.state.formula(firing.intensity) if firing else sp.S.One
        if chain.loss == 0 and not (demand.symbols | rate.free_symbols) & chain.symbols:
            return [Stratum(rate)]
        level = chain.levels[0]
        only_valued = level not in demand.also | demand.condition.free_symbols
        # The value may read one chain's mean in this way, and another's too, as they are independent.
        if only_valued and linear(demand.value * rate, level) and (mean := solver.mean()):
            mean = self._named("mean_count", mean, "M", f"The mean number of {chain.names} so far")
            return [Stratum(substitute(rate, {level: mean}), {level: mean})]
        return self._markov(chain, firing, None)

    def _markov(self, chain: Chain, firing: Event | None, first: Sequence[sp.Expr] | None) -> list[Stratum]:
        """From the start of the cycle, or from the levels `first` at the start of the period."""
        solver = self.solvers[chain]
        if isinstance(solver, Sojourns):
            return solver.paths(firing, first and first[0])
        rate = self.state.formula(firing.intensity) if firing else sp.S.One
        starts = dict(zip(map(_first, chain.levels), first or (), strict=False))
        ranges = [self._values(level, starts.get(_first(level), sp.S.Zero)) for level in chain.levels]
        strata = [reduce(mul, chosen) for chosen in product(*ranges)]
        if solver.line and strata[0].values:
            weights = [solver.closed(first and first[0], each.values[chain.levels[0]]) for each in strata]
        else:
            weights = [self.weight(chain, first)] * len(strata)
        return [
            Stratum(substitute(weight * rate, starts | dict(each.values))) * each
            for weight, each in zip(weights, strata, strict=True)
        ]

    def weight(self, chain: Chain, first: Sequence[sp.Expr] | None) -> sp.Expr:
        """The named solution of a chain's forward equations: from the start of the cycle, or else of the period."""
        solver = self.solvers[chain]
        assert isinstance(solver, Forward)
        since = "" if first is None else ", given the count as the period began"
        description = f"The weight of each count of {chain.names}{since}; it solves the forward equations"
        general = solver.weight(first and [_first(level) for level in chain.levels])
        return self._named("transition" if first else "chance", general, "P", description)

    def _values(self, level: sp.Symbol, least: sp.Expr, variable: sp.Symbol | None = None) -> list[Stratum]:
        capacity, variable = self.state.capacity(level), variable or level
        if capacity is not None and capacity <= MOST_WRITTEN_OUT:
            return [Stratum(values={variable: sp.S(n)}) for n in range(least, capacity + 1)]
        return [Stratum(counts=(Span(variable, least, sp.oo if capacity is None else sp.S(capacity)),))]

    def _anew(self, chain: Chain, firing: Event | None) -> list[Stratum]:
        if chain.clocks or chain.timer or not chain.symbols <= self.state.renewed.keys():
            raise Unfit(f"the scheduled event resets only a part of what the rates of {chain.names} depend on")
        return self._markov(chain, firing, [sp.S.Zero] * len(chain.levels))

    def _by_periods(self, chain: Chain, firing: Event | None) -> list[Stratum]:
        """A scheduled event tests this chain, so its levels as the period began matter too."""
        solver, zero = self.solvers[chain], sp.S.Zero
        if not self.passing.has(*chain.symbols) and self._must_be_new(chain):
            new = Stratum(values={_first(chain.levels[0]): zero})
            if isinstance(solver, Sojourns) and solver.is_short:
                return [each * new for each in solver.paths(firing, confined=True)]
        if chain.clocks or chain.timer:
            raise Unfit(f"the time since {chain.names} is carried past a scheduled event that tests the state")
        if self.passing.has(*chain.symbols):
            (level,) = chain.levels
            opening = self._opening(chain)
            starts = [
                Stratum(opening(k, each.values.get(_first(level), _first(level)))) * each
                for each in self._values(level, zero, _first(level))
            ]
        else:
            starts = [self._as_period_began(chain, each) for each in self._markov(chain, None, None)]
        return [
            within * start
            for start in starts
            for within in self._markov(chain, firing, [start.values.get(_first(j), _first(j)) for j in chain.levels])
        ]

    def _must_be_new(self, chain: Chain) -> bool:
        """Whether a single step of the chain ends the cycle at the next scheduled event."""
        return len(chain.levels) == 1 and self.regions.is_impossible(
            ~self.rules.gate & (chain.levels[0] >= 1) & (k >= 1)
        )

    def _as_period_began(self, chain: Chain, stratum: Stratum) -> Stratum:
        renamed = {level: _first(level) for level in chain.levels}
        began = stratum.at({s: sp.S.Zero} | renamed)
        weight = self.regions.total(began.weight, sp.true, began.reals)
        counts = tuple(Span(renamed[each.variable], each.lower, each.upper) for each in began.counts)
        return Stratum(weight, {renamed[level]: value for level, value in began.values.items()}, (), counts)

    def _opening(self, chain: Chain) -> Named:
        """The weight of each level as period k begins, from that of the period before."""
        (level,), now = chain.levels, sp.Symbol("n__6", integer=True, nonnegative=True)

        def body(itself: Named) -> sp.Expr:
            later = sp.S.Zero
            for start in self._values(level, sp.S.Zero, _first(level)):
                first = start.values.get(_first(level), _first(level))
                for within in self._markov(chain, None, [first]):
                    whole = (within * start).at({s: self.state.interval})
                    weight = itself(k, first) * whole.weight * substitute(self.passing, dict(whole.values))
                    arrives = sp.Eq(whole.values.get(level, level), now)
                    later += self.regions.total(weight, arrives, whole.reals + whole.counts)
            return sp.Piecewise((only_if(now < 1, sp.S.One), k < 1), (substitute(later, {k: k - 1}), True))

        description = f"The weight of each count of {chain.names} as period k begins"
        return self.state.writer.recursive("opening", [k, now], body, "a", description)


def _first(level: sp.Symbol) -> sp.Symbol:
    """The level as the period began."""
    return sp.Symbol(f"{level.name.partition('__')[0]}0__5", integer=True, nonnegative=True)
