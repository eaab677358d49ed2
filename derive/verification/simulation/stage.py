"""Cycles of a stage model: working and repair periods, drawn one after another."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from derive.errors import AccuracyError
from derive.formula.symbols import n, t
from derive.models.model import Law, Periods, StageModel, State
from derive.verification.simulation.formulas import Values, parameter_values, value_of
from derive.verification.simulation.ledger import Ledger, failure_numbers

MAX_SHOCKS = 20_000
# Negligible repairs can fill U exactly, and rounding must not push them past it.
TIE = 1 + 1e-12
# Draws lie within exp(±LOG_RANGE), and bisection finds them to 1e-10.
LOG_RANGE, BISECTIONS = 350.0, 43
# A density is tabulated at so many times, leaving out cells with this share of the fullest: no draw would fall there.
TABLE_POINTS, NO_MASS = 2**18, 1e-15
# What the midpoint rule may miss of the whole chance, where the density has a jump.
TABLE_TOLERANCE = 1e-3
# If nine periods in ten outlast this share of the limit on shocks, in a sample of this many, some will pass it.
EARLY_SHOCKS, MOST_STANDING, LEAST_SAMPLE = MAX_SHOCKS // 100, 0.9, 100


def draw(law: Law, values: Values, size: int, random: np.random.Generator) -> np.ndarray:
    if law.name not in ("exponential", "gamma", "weibull", "lognormal"):
        return by_survival(law, values, random.random(size))
    given = {name: value_of(value, values) for name, value in law.arguments}
    mean, shape, sigma = value_of(law.mean, values), given.get("shape", 1.0), given.get("sigma", 0.0)
    if law.name == "weibull":
        return mean * random.weibull(shape, size) / special.gamma(1 + 1 / shape)
    if law.name == "lognormal":
        return mean * random.lognormal(-(sigma**2) / 2, sigma, size)
    return mean * random.gamma(shape, 1 / shape, size)


def by_survival(law: Law, values: Values, chances: np.ndarray) -> np.ndarray:
    """The times that a draw outlasts with these chances, for any law of times."""
    is_integral = law.survival.has(sp.Integral) and not any(part.has(t) for part in law.density.atoms(sp.Integral))
    if is_integral and not any(isinstance(value, np.ndarray) and value.ndim for value in values.values()):
        levels, times = _tabulated(law.density, tuple((name, np.float64(value)) for name, value in values.items()))
        # A survival function may also have jumps, which its density lacks.
        if law.name.endswith("density") or abs(levels[0] + 1) < TABLE_TOLERANCE:
            return np.interp(-chances, levels, times)
    return _invert(law.survival, values, chances)


def _invert(survival: sp.Expr, values: Values, levels: np.ndarray) -> np.ndarray:
    """The times at which the survival function falls to these levels, by bisection in log t.

    They are the lower ends of their brackets, so that an atom which lies at a limit has ended by it.
    """
    logs = np.full(len(levels), -LOG_RANGE)
    for step in LOG_RANGE / 2.0 ** np.arange(BISECTIONS):
        tried = logs + step
        chances = value_of(survival, {**values, t: np.exp(tried)})
        # Far from the law's own scale a formula may give 0 × inf.
        logs = np.where((chances > levels) | (np.isnan(chances) & (tried < 0)), tried, logs)
    return np.exp(logs)


@lru_cache(maxsize=8)
def _tabulated(density: sp.Expr, values: tuple) -> tuple[np.ndarray, np.ndarray]:
    """Minus the survival function, and its times, by the midpoint rule: over every scale, then where the mass is."""
    logs = np.array([-LOG_RANGE, LOG_RANGE])
    for _ in range(2):
        times = np.exp(edges := np.linspace(logs[0], logs[-1], TABLE_POINTS))
        heights = value_of(density, {**dict(values), t: (times[1:] + times[:-1]) / 2})
        masses = np.nan_to_num(heights * np.diff(times), posinf=0)
        held = np.flatnonzero(masses > NO_MASS * masses.max())
        logs = edges[np.clip([held[0] - 1, held[-1] + 2], 0, len(masses))] if len(held) else logs
    return -np.append(np.cumsum(masses[::-1])[::-1], 0), times


class Sequence:
    """The working or the repair periods of a block of cycles, with the product of the ratios that each has drawn."""

    def __init__(self, periods: Periods, values: Values, cycles: int, random: np.random.Generator) -> None:
        self.periods, self.values, self.random = periods, values, random
        states = periods.states or (State(sp.S.One, sp.S.One, periods.rate),)
        table = [[value_of(part, values) for part in (state.probability, state.ratio, state.rate)] for state in states]
        self.probabilities, self.ratios, self.rates = np.array(table).T
        self.product = np.ones(cycles)

    def next(self, cycles: np.ndarray, number: int, new: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """The length and the rate of period `number`. A new system is in the first state, and is not scaled."""
        values, states = {**self.values, n: np.float64(number)}, np.zeros_like(cycles)
        if self.periods.states and not new:
            states = self.random.choice(len(self.ratios), len(cycles), p=self.probabilities / self.probabilities.sum())
            self.product[cycles] *= self.ratios[states]
        lengths = self._unscaled(values, len(cycles))
        lengths = np.where(lengths > 0, lengths / (value_of(self.periods.trend, values) * self.product[cycles]), 0)
        negligible = self.random.random(len(cycles)) < value_of(self.periods.negligible_probability, values)
        return np.where(negligible, value_of(self.periods.negligible_time, values), lengths), self.rates[states]

    def _unscaled(self, values: Values, size: int) -> np.ndarray:
        law, shocks = self.periods.law, self.periods.shocks
        if law is None or shocks is None:
            return draw(law, self.values, size, self.random) if law else np.zeros(size)
        lengths, standing, threshold = np.zeros(size), np.arange(size), value_of(shocks.threshold, values)
        for count in range(MAX_SHOCKS):
            lengths[standing] += draw(law, self.values, len(standing), self.random)
            standing = standing[draw(shocks.damage, self.values, len(standing), self.random) <= threshold]
            if not len(standing):
                return lengths
            if count == EARLY_SHOCKS and len(standing) > MOST_STANDING * size > LEAST_SAMPLE:
                break
        raise AccuracyError(f"a simulated working period would pass the limit of {MAX_SHOCKS:,} shocks")


def stage_cycles(model: StageModel, limits: Mapping[str, Any], ledger: Ledger, random: np.random.Generator) -> None:
    values, policy = parameter_values(model), model.policy.name
    N, T, U = (limits.get(name, np.inf) for name in "NTU")
    everyone = cycles = np.arange(len(ledger.time))
    working, repair = (Sequence(periods, values, len(cycles), random) for periods in (model.working, model.repair))
    worked, repaired = np.zeros(len(cycles)), np.zeros(len(cycles))

    for number in failure_numbers():
        length, rate = working.next(cycles, number, new=number == 1)
        left = T - worked[cycles]
        spent = length if policy == "T+,N" else np.minimum(length, left)
        worked[cycles] += spent
        ledger.time[cycles] += spent
        ledger.cost[cycles] -= rate * spent
        ledger.record(cycles[spent == length], "failure")
        cycles = cycles[length <= left]
        if number >= N or not len(cycles):
            break

        length, rate = repair.next(cycles, number)
        fits = repaired[cycles] + length <= U * TIE
        if policy == "U-,N":
            cycles, length, rate, fits = cycles[fits], length[fits], rate[fits], fits[fits]
        spent = np.where(fits, length, U - repaired[cycles])
        repaired[cycles] += spent
        ledger.time[cycles] += spent
        ledger.record(cycles, "repair", rate * spent + value_of(model.cost_per_repair, values))
        cycles = cycles[fits]

    ledger.time += value_of(model.replacement_time, values)
    cost = model.replacement_cost + model.replacement_cost_rate * model.replacement_time
    ledger.record(everyone, "replacement", value_of(cost, values))
