"""The random part of the state, cut into chains that run independently.

Where the rate at which cycles end is a sum of one term for each chain, the chance of being alive in a state is a
product of one factor for each, by the Feynman-Kac formula.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy as sp

from derive.formula.binding import substitute
from derive.models.event import Event, Variable
from derive.theory.event.regions import Span
from derive.theory.event.signs import Unfit
from derive.theory.event.state import State


@dataclass(frozen=True)
class Chain:
    """`steps` are the events that move it, each with the weight that it carries on with: 1, less what ends the cycle.

    `loss` is the rate at which its states lose weight by all events that have an intensity.
    """

    levels: tuple[sp.Symbol, ...]
    clocks: tuple[Variable, ...]
    steps: tuple[tuple[Event, sp.Expr], ...]
    loss: sp.Expr

    @property
    def symbols(self) -> set[sp.Symbol]:
        return {*self.levels, *(clock.symbol for clock in self.clocks)}

    @property
    def names(self) -> str:
        return " and ".join(event.name for event, _ in self.steps)

    @property
    def timer(self) -> Event | None:
        """The event, if there is one, whose intervals are drawn."""
        return next((event for event, _ in self.steps if event.every_draws), None)


@dataclass(frozen=True)
class Stratum:
    """A part of a law: the state has these `values`, with this weight at each point of the spans.

    The spans in `reals` are eliminated before the age, and those in `counts` after it.
    """

    weight: sp.Expr = sp.S.One
    values: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    reals: tuple[Span, ...] = ()
    counts: tuple[Span, ...] = ()
    condition: sp.Basic = sp.true

    def __mul__(self, other: "Stratum") -> "Stratum":
        """The spans of the first may rest on those of the second."""
        return Stratum(
            self.weight * other.weight,
            {**self.values, **other.values},
            self.reals + other.reals,
            self.counts + other.counts,
            self.condition & other.condition,
        )

    def at(self, values: dict[sp.Symbol, sp.Expr]) -> "Stratum":
        def moved(spans: tuple[Span, ...]) -> tuple[Span, ...]:
            return tuple(
                Span(each.variable, substitute(each.lower, values), substitute(each.upper, values)) for each in spans
            )

        state = {symbol: substitute(value, values) for symbol, value in self.values.items()}
        weight, condition = (substitute(each, values) for each in (self.weight, self.condition))
        return Stratum(weight, state, moved(self.reals), moved(self.counts), condition)


@dataclass(frozen=True)
class Demand:
    """What is asked of a law: the mean of a value where a condition holds. Symbols in `also` are read in other ways."""

    value: sp.Expr
    condition: sp.Basic
    also: set[sp.Basic]

    @property
    def symbols(self) -> set[sp.Basic]:
        return self.also | self.value.free_symbols | self.condition.free_symbols


def chains_of(state: State, carried: Mapping[Event, sp.Expr]) -> tuple[list[Chain], sp.Expr]:
    """The chains, and the rate of loss that is the same in every state."""
    moving = [
        each for each in state.random if each in state.levels or each in state.clocks.values() or each.every_draws
    ]
    rates = {event: state.formula(event.intensity) for event in state.random if event.intensity is not None}
    losses = [term for event, rate in rates.items() for term in _terms(rate * (1 - carried[event]), state.symbols)]
    for total in state.totals:
        if sp.Tuple(*rates.values(), *carried.values()).has(total.symbol):
            raise Unfit(f"the total of the draws of {total.event.name} changes how fast events occur")
    ties = [term.free_symbols & state.symbols for term in losses]
    for event in moving:
        own = {clock.symbol for clock, setter in state.clocks.items() if setter == event}
        read = sp.Tuple(
            rates.get(event, 0), carried[event], *(state.formula(law.survival) for _, law in event.every_draws)
        )
        read = read.free_symbols | (state.formula(event.every).free_symbols if event.every_draws else set())
        ties.append({event, *own, state.levels[event]} if event in state.levels else {event, *own})
        ties[-1] |= read & state.symbols
    chains = [
        Chain(
            tuple(level for level in dict.fromkeys(state.levels.values()) if level in group),
            tuple(clock for clock in state.clocks if clock.symbol in group),
            tuple((event, carried[event]) for event in moving if event in group),
            sp.Add(*(term for term in losses if term.free_symbols & group)),
        )
        for group in _groups(ties)
    ]
    chains.sort(key=lambda chain: moving.index(chain.steps[0][0]))
    return chains, sp.Add(*(term for term in losses if not term.free_symbols & state.symbols))


def _terms(rate: sp.Expr, symbols: set[sp.Symbol]) -> tuple[sp.Expr, ...]:
    """Multiplied out only where that may part two chains."""
    return sp.Add.make_args(sp.expand_mul(rate, deep=False)) if len(rate.free_symbols & symbols) > 1 else (rate,)


def _groups(ties: list[set[object]]) -> list[set[object]]:
    groups: list[set[object]] = []
    for tie in filter(None, ties):
        groups = [
            *(group for group in groups if not group & tie),
            tie.union(*(group for group in groups if group & tie)),
        ]
    return groups
