"""Playing many cycles side by side. In each round a cycle ends, has one event, or ages up to its next stop."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.models.event import Draws, Event, Rule
from derive.verification.simulation.event.ageing import present_time, running_cost, wait
from derive.verification.simulation.event.chance import Chance, outlasted
from derive.verification.simulation.event.crossings import time_to_change
from derive.verification.simulation.event.effort import ROUND, Meter, price_of_draw
from derive.verification.simulation.event.marching import FOREVER
from derive.verification.simulation.event.states import TIE, States
from derive.verification.simulation.event.system import FIRST_MASS, System, bad_value, described
from derive.verification.simulation.ledger import Ledger

MAX_STEPS = 5_000  # events and other stops in a cycle
MAX_AT_ONCE = 500  # events at one instant
# After so many rounds a few cycles are played to their end ahead of the rest, so that an endless one is soon found.
SCOUTS, SCOUTING_ROUND = 16, 60
LEAST_STRIDE = 1e-3  # as a share of the one before
NONE = -1
# The purposes of random numbers. Those of draws follow.
WAITING, CHOOSING, DRAWING = range(3)


class Cycles:
    """`observer` is told of the cycles that have just aged, or had an event or a downtime."""

    def __init__(
        self,
        system: System,
        ledger: Ledger,
        chance: Chance,
        meter: Meter = lambda *_: None,
        observer: Callable[[np.ndarray], None] = lambda _: None,
    ) -> None:
        self.system, self.ledger, self.chance, self.meter, self.observer = system, ledger, chance, meter, observer
        self.model, size = system.model, len(ledger.time)
        self.state = system.new(size, meter)
        self.uptime, self.ending = np.zeros(size), np.full(size, NONE)
        # For an event with `every`, its next age, or NaN if that is yet to be worked out.
        self.due = {each.key: np.full(size, np.nan) for each in self.model.events if each.every is not None}
        # For one with `when`, whether its condition has been false since it last occurred.
        self.armed = {each.key: np.ones(size, bool) for each in self.model.events if each.when is not None}
        self.random = np.array([self.model.events.index(event) for event in system.random], int)
        draws = [draw for event in self.model.events for draw, _ in event.draws + event.every_draws]
        self.purposes = {draw: DRAWING + position for position, draw in enumerate(draws)}
        # Random events so far, the integral of the intensities that is left until the next, and a guess at its time.
        self.turns, self.target, self.stride = np.zeros(size), np.zeros(size), np.full(size, system.pace())
        self.at_once = np.zeros(size, int)
        self._aim(np.arange(size))

    def play(self) -> None:
        self._finish(np.arange(len(self.ending)), 0)
        self.ledger.span = present_time(self.ledger.time, self.system.discount)
        self.ledger.uptime = self.uptime if self.model.has_downtime else None

    def _finish(self, live: np.ndarray, first_round: int) -> None:
        for round_ in range(first_round, MAX_STEPS):
            if round_ == SCOUTING_ROUND and len(live) > SCOUTS:
                self._finish(live[:SCOUTS], round_)
                live = live[SCOUTS:]
            ROUND.charge(self.meter, len(live))
            live = self._round(live)
            if not len(live):
                return
        raise AccuracyError(
            f"replace: a cycle may never end: no rule had ended one after the limit of {MAX_STEPS:,} steps, "
            f"at {described(self.state, live[0])}"
        )

    def _round(self, live: np.ndarray) -> np.ndarray:
        live, states = self._spared(live, self.state.of(live), None)
        if not len(live):
            return live
        chosen = self._due_now(live, states)
        if (idle := chosen == NONE).any():
            chosen[idle] = self._age(live[idle], states if idle.all() else states.of(idle))
        for position in np.flatnonzero(np.bincount(chosen[chosen != NONE])):
            self._occur(self.model.events[position], live[chosen == position])
        return np.asarray(live[self.ending[live] == NONE])

    def _spared(self, cycles: np.ndarray, states: States, on: str | None) -> tuple[np.ndarray, States]:
        """Those that no rule on this event ends."""
        for position, rule in enumerate(self.model.rules):
            if rule.on == on and (ends := states.holds(rule.when) if on else _is_due(states, rule.when)).any():
                if on:
                    self.ledger.record(cycles[ends], on)
                self._charge(rule, rule.key, cycles[ends], states.of(ends))
                self.ending[cycles[ends]] = position
                cycles, states = cycles[~ends], states.of(~ends)
        return cycles, states

    def _due_now(self, cycles: np.ndarray, states: States) -> np.ndarray:
        """The first event in the file's order that is due."""
        chosen = np.full(len(cycles), NONE)
        for position, event in enumerate(self.model.events):
            if event.every is not None:
                if (unset := np.isnan(self.due[event.key][cycles])).any():
                    self._schedule(event, cycles[unset], states.of(unset))
                due = self.due[event.key][cycles] <= states.ages * (1 + TIE)
            elif event.when is not None:
                holds = _is_due(states, event.when)
                self.armed[event.key][cycles[~holds]] = True
                due = holds & self.armed[event.key][cycles]
            else:
                continue
            chosen[due & (chosen == NONE)] = position
        return chosen

    def _schedule(self, event: Event, cycles: np.ndarray, states: States) -> None:
        interval = self._drawn(event, event.every_draws, cycles, states).value(event.every)
        _require(interval >= 0, f"{event.key}.every", "the interval", interval, states)
        self.due[event.key][cycles] = states.ages + interval

    def _age(self, cycles: np.ndarray, states: States) -> np.ndarray:
        """Up to the next stop, or to a random event before it, whose position is returned."""
        horizon, stride = np.full(len(cycles), np.inf), self.stride[cycles]
        for due in self.due.values():
            horizon = np.minimum(horizon, due[cycles] - states.ages)
        horizon = time_to_change(states, self.system.switches, horizon, stride)
        time, used, met, rates = wait(self.system, states, horizon, self.target[cycles], stride)
        for cycle in np.flatnonzero(states.ages + time > FOREVER)[:1]:
            state = described(states, cycle)
            raise InputError(f"replace: a cycle may never end: one that reached {state} met no rule after that")
        self._run(cycles, states, time)
        self.target[cycles] -= used
        self.stride[cycles] = np.where(
            met,
            np.maximum(np.sqrt(stride * FIRST_MASS * time / used), LEAST_STRIDE * stride),
            np.maximum(stride, FIRST_MASS * time),
        )
        chosen, struck = np.full(len(cycles), NONE), cycles[met]
        if len(struck):
            shares = rates[:, met].cumsum(axis=0)
            levels = self.chance.uniform(CHOOSING, struck, self.turns[struck]) * shares[-1] if len(shares) > 1 else 0
            chosen[met] = self.random[(shares[:-1] < levels).sum(axis=0)]
            self.turns[struck] += 1
            self._aim(struck)
        return chosen

    def _aim(self, cycles: np.ndarray) -> None:
        self.target[cycles] = -np.log(self.chance.uniform(WAITING, cycles, self.turns[cycles]))

    def _run(self, cycles: np.ndarray, states: States, time: np.ndarray) -> None:
        if self.model.running_cost != 0:
            self.ledger.cost[cycles] += self._worth(cycles) * running_cost(self.system, states, time)
        self.uptime[cycles] += time * states.holds(self.model.up, after=True)
        for event in (event for event in self.model.events if event.when is not None):
            self.armed[event.key][cycles[~states.holds(event.when, after=True)]] = True
        self.at_once[cycles[time > TIE * states.ages]] = 0
        self.ledger.time[cycles] += time
        for name, rate in self.system.rates:
            self.state.own[name][cycles] += rate * time
        self.observer(cycles)

    def _occur(self, event: Event, cycles: np.ndarray) -> None:
        before = self._drawn(event, event.draws, cycles, self.state.of(cycles))
        for name, formula in event.changes:
            self.state.own[name][cycles] = value = before.value(formula)
            _require(~np.isnan(value), f"{event.key}.set.{name}", "the formula", value, before)
        self.state.own[event.count][cycles] += 1
        if event.key in self.due:
            self.due[event.key][cycles] = np.nan
        if event.key in self.armed:
            self.armed[event.key][cycles] = False
        self.at_once[cycles] += 1
        for cycle in cycles[self.at_once[cycles] > MAX_AT_ONCE][:1]:
            trigger = "every" if event.key in self.due else "when" if event.key in self.armed else "intensity"
            raise InputError(
                f"{event.key}.{trigger}: there are endless events at one instant: more than the limit of "
                f"{MAX_AT_ONCE} occurred at {described(self.state, cycle)}"
            )
        self.observer(cycles)
        self._charge(event, event.name, *self._spared(cycles, self.state.of(cycles), event.name))

    def _drawn(self, event: Event, draws: Draws, cycles: np.ndarray, states: States) -> States:
        for draw, law in draws:
            chances = self.chance.uniform(self.purposes[draw], cycles, states.own[event.count])
            price_of_draw(law).charge(self.meter, len(cycles))
            value = outlasted(law, {**states.shared, **states.own}, chances)
            key = f"{event.key}.{'set' if draws is event.draws else 'every'}"
            _require(~np.isnan(value), key, f"the draw from the {law.name} law", value, states)
            states = states.including({draw: value})
        return states

    def _charge(self, payer: Event | Rule, kind: str, cycles: np.ndarray, states: States) -> None:
        cost, time = states.value(payer.cost), states.value(payer.time)
        _require(np.isfinite(cost), f"{payer.key}.cost", "the cost", abs(cost), states)
        _require(np.isfinite(time) & (time >= 0), f"{payer.key}.time", "the downtime", time, states)
        self.ledger.record(cycles, kind, cost * self._worth(cycles))
        self.observer(cycles)
        self.ledger.time[cycles] += time
        self.observer(cycles)

    def _worth(self, cycles: np.ndarray) -> np.ndarray | float:
        """What a cost that is paid now is worth at the start of its cycle."""
        return np.exp(-self.system.discount * self.ledger.time[cycles]) if self.system.discount else 1.0


def _is_due(states: States, condition: sp.Basic) -> np.ndarray:
    """So t > T is due at T, as t >= T is."""
    return np.asarray(states.holds(condition) | states.holds(condition, after=True))


def _require(good: np.ndarray, key: str, subject: str, values: np.ndarray, states: States) -> None:
    if not good.all():
        raise bad_value(key, subject, values[good.argmin()], described(states, int(good.argmin())))
