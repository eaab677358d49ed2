"""The goal along lines and planes through an optimum: what can move, how far, and the values there."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.models.decisions import Decision
from derive.models.model import Model
from derive.models.parameters import exact_values
from derive.models.policies import MEANINGS
from derive.present.notation import symbol_of
from derive.solving.api import evaluate
from derive.solving.arguments import is_plain, numbers_of, shared_evaluator
from derive.solving.constraints import feasible
from derive.solving.held import free_decisions, is_size
from derive.solving.optimum import keywords
from derive.solving.results import Solution
from derive.solving.simulated.rows import goal_around
from derive.solving.sweeping import sweep
from derive.theory.derivation import Derivation

POINTS, SIMULATED_POINTS = 120, 15
MOST_COUNTS = 60
# An axis reaches this many times as far from the lower end as the optimum lies.
REACH = 2.2
# The goal has levelled off once it is this near its limit, and has left an optimum once it is this far from it.
LEVEL, RISEN = 3e-3, 0.1
# A goal may near its limit as slowly as 1/T, so where a typical time is known an axis stays near it.
MOST_DOUBLINGS, MOST_DOUBLINGS_OF_TYPICAL = 40, 3


@dataclass(frozen=True)
class Dial:
    """A number that can be turned: a decision, or the entry of a list at a position from 1."""

    decision: Decision
    position: int = 0

    @property
    def symbol(self) -> str:
        latex = symbol_of(self.decision.name).latex
        return f"${{{latex}}}_{{{self.position}}}$" if self.position else f"${latex}$"

    def label(self, model: Model) -> str:
        return self.symbol if self.decision in model.declared else f"{MEANINGS[self.decision.name]}, {self.symbol}"

    def at(self, solution: Solution) -> float:
        value = solution.limits[self.decision.name]
        return float(value[self.position - 1] if self.position else value)


def scalars_of(model: Model) -> list[Dial]:
    """The free decisions that can move while the rest stay still. The size of a list cannot."""
    return [Dial(each) for each in free_decisions(model) if not each.is_list and not is_size(each, model)]


def lists_of(model: Model) -> list[Decision]:
    return [each for each in free_decisions(model) if each.is_list and each in model.declared]


def time_scale(solution: Solution) -> float:
    """Some time that is typical of the model, or else 1."""
    model, lengths = solution.model, [solution.cycle_length or 0]
    if is_plain(model) and not 0 < lengths[0] < math.inf:
        lengths = [evaluate(model, "N", N=count).cycle_length for count in (5, 1)]
    return next((float(length) for length in lengths if 0 < length < math.inf), 1.0)


@dataclass(frozen=True)
class Slices:
    solution: Solution
    derivation: Derivation

    def span(self, dial: Dial) -> np.ndarray:
        """Values that surround the optimum, or show the goal levelling off."""
        values = self._span(dial)
        step = math.ceil(len(values) / SIMULATED_POINTS) if self.derivation.is_simulated else 1
        return values[::-step][::-1]

    def _span(self, dial: Dial) -> np.ndarray:
        best, (lower, upper) = dial.at(self.solution), map(float, self._ends(dial.decision, self.solution.limits))
        if dial.decision.integer:
            first = math.ceil(lower)
            last = min(upper, first + (max(7, 2 * (best - first) + 3) if math.isfinite(best) else 19))
            return np.arange(first, math.floor(last) + 1, math.ceil((last - first + 1) / MOST_COUNTS), dtype=float)
        if math.isinf(lower):
            centre = best if math.isfinite(best) else min(upper, 0)
            reach = self._distance(dial, centre, -1 if best == -math.inf or centre == upper else 1)
            return np.linspace(centre - reach, min(upper, centre + reach), POINTS)
        if math.isfinite(upper) and (best == lower or upper - lower < 2 * REACH * (best - lower)):
            reach = upper - lower
        else:
            reach = REACH * (best - lower) if lower < best < math.inf else self._distance(dial, lower, 1)
        values = np.linspace(lower, min(upper, lower + reach), POINTS + 1)
        return values if best == lower else values[1:]

    def _distance(self, dial: Dial, start: float, direction: int) -> float:
        """How far to go for the goal to level off, or else to leave a finite optimum: by doubling and halving."""
        best, endless = self.solution.value, math.isinf(dial.at(self.solution))

        def is_enough(distance: float) -> bool:
            gap = abs(self.values({dial: np.array([start + direction * distance])})[0] - best)
            return bool(gap <= LEVEL * abs(best) if endless else not gap < RISEN * abs(best))

        scale = time_scale(self.solution)
        if not 0 < abs(best) < math.inf:
            return 4 * scale
        too_far = is_enough(scale)
        for doublings in range(1, MOST_DOUBLINGS):
            distance = scale * 2.0 ** (-doublings if too_far else doublings)
            capped = not too_far and doublings == MOST_DOUBLINGS_OF_TYPICAL and is_plain(self.solution.model)
            if capped or is_enough(distance) != too_far:
                return 2 * distance if too_far else distance
        return scale

    def values(self, moved: Mapping[Dial, np.ndarray]) -> np.ndarray:
        """The goal, or NaN where it has no value: far from the optimum, the rest of a figure is still worth drawing."""
        shape = np.broadcast_shapes(*(values.shape for values in moved.values()))
        inside = np.broadcast_to(self._in_range(self._point(moved)), shape)
        if inside.all():
            return self._piecemeal(moved, shape)
        result = np.full(shape, np.nan)
        if inside.any():
            kept = {dial: np.broadcast_to(values, shape)[inside] for dial, values in moved.items()}
            result[inside] = self._piecemeal(kept, (int(inside.sum()),))
        return result

    def allowed(self, moved: Mapping[Dial, np.ndarray]) -> np.ndarray:
        """Where the constraints hold."""
        shape = np.broadcast_shapes(*(values.shape for values in moved.values()))
        if self.derivation.is_simulated and self.derivation.goal.constraints:
            return np.broadcast_to(goal_around(self.solution, self.derivation, self._point(moved))[1], shape)
        return np.broadcast_to(feasible(self.derivation, self._point(moved)), shape)

    def _piecemeal(self, moved: Mapping[Dial, np.ndarray], shape: tuple[int, ...], halvings: int = 4) -> np.ndarray:
        if self.derivation.is_simulated:
            return np.broadcast_to(goal_around(self.solution, self.derivation, self._point(moved))[0], shape)
        function = getattr(shared_evaluator(self.derivation), self.solution.goal.target)
        arguments = keywords(self.derivation, self._point(moved) | numbers_of(self.solution.model))
        try:
            return np.broadcast_to(function(**arguments), shape)
        except (AccuracyError, InputError):
            if not halvings or shape[-1] == 1:
                return np.full(shape, np.nan)
        pieces = []
        for half in np.array_split(np.arange(shape[-1]), 2):
            part = {dial: values[..., half] if values.shape[-1] > 1 else values for dial, values in moved.items()}
            pieces.append(self._piecemeal(part, (*shape[:-1], len(half)), halvings - 1))
        return np.concatenate(pieces, axis=-1)

    def _point(self, moved: Mapping[Dial, np.ndarray]) -> dict[str, np.ndarray]:
        point = {name: np.array(value, float) for name, value in self.solution.limits.items()}
        for dial, values in moved.items():
            name = dial.decision.name
            there = np.arange(1, point[name].shape[-1] + 1) == dial.position if dial.position else None
            point[name] = values if there is None else np.where(there, values[..., None], point[name])
        return point

    def _in_range(self, point: Mapping[str, np.ndarray]) -> Any:
        """An end may move with another decision."""
        inside: Any = np.True_
        for decision in self.solution.model.declared:
            if any(end.has(other.symbol) for end in (decision.lower, decision.upper) for other in self._scalars):
                values, (lower, upper) = point[decision.name], self._ends(decision, point)
                least, most = (values.min(axis=-1), values.max(axis=-1)) if decision.is_list else (values, values)
                inside = inside & (lower <= least) & (most <= upper)
        return inside

    @property
    def _scalars(self) -> list[Decision]:
        return [decision for decision in self.solution.model.decisions if not decision.is_list]

    def _ends(self, decision: Decision, point: Mapping[str, Any]) -> list[np.ndarray]:
        known = exact_values(self.solution.model)

        def number(end: sp.Expr) -> np.ndarray:
            symbols = list((end := end.xreplace(known)).free_symbols)

            def at(*values: float) -> float:
                value = end.xreplace(dict(zip(symbols, map(sp.Float, values), strict=True))).evalf()
                return float(value) if value.is_comparable else math.nan

            return np.vectorize(at)(*(point[symbol.name] for symbol in symbols)) if symbols else np.array(at())

        return [number(decision.lower), number(decision.upper)]

    def profile(self, dial: Dial, counts: np.ndarray) -> np.ndarray:
        """The best that the other decisions can do at each of the counts."""
        if self.derivation.is_simulated:
            raise AccuracyError("a simulated model has no curve over the size of a list; hold the size with --set")
        return sweep(self.derivation, {dial.decision.name: counts})[self.solution.goal.target]
