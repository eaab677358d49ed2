"""A goal's value and its constraints at given decisions, from simulated cycles, with errors by the delta method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.formula.binding import BINDER
from derive.formula.symbols import Simulated
from derive.solving.results import STANDARD_ERRORS, Estimate
from derive.theory.derivation import Derivation

BLOCK = 25_000  # cycles that are played side by side
SLOPE_STEP = 1e-6  # as a share of a mean
# Two sides count as equal within this share of their size, since decisions are found to a few digits only.
EQUAL = 1e-3
# The simulator's quadrature leaves less than this share of a result that may rest on it.
BIAS, INTEGRATED = 1e-6, ("cost_rate", "objective")
ROUNDING = 1e-12  # an error of this share is that of cycles which are all alike

COUNT = "count "  # before an event's name or a rule's key

Limits = Mapping[str, Any]


class TooLong(AccuracyError):
    """The cycles would take more effort than was allowed."""


@dataclass(frozen=True)
class Sample:
    """`values` has each result by its name, and each comparison of a constraint as its left side less its right.

    `influence` is what each cycle adds to the goal's value, to first order. `effort` is in the sampler's seconds, and
    `overhead` is the part of it that more cycles would not raise.
    """

    cycles: int
    values: dict[Any, float]
    errors: dict[Any, float]
    sizes: dict[sp.Basic, float]
    influence: np.ndarray
    tallies: dict[str, Estimate]
    unseen: tuple[str, ...]
    effort: float
    overhead: float

    @property
    def dominance(self) -> float:
        squares = self.influence**2
        return float(squares.max() / squares.sum()) if squares.any() else 0.0

    def affordable(self, effort: float) -> float:
        """How many such cycles this effort pays for."""
        each = (self.effort - self.overhead) / self.cycles
        return min((effort - self.overhead) / each, effort / (each + self.overhead / BLOCK))

    def gaps(self, caution: float) -> dict[sp.Basic, float]:
        """Each comparison's gap as a share of its sides, moved towards failure by `caution` times its 95% margin."""
        found = {}
        for test, size in self.sizes.items():
            lean = {"<": 1, "<=": 1, ">": -1, ">=": -1}.get(test.rel_op, 0) * caution * STANDARD_ERRORS
            gap = self.values[test] + lean * self.errors[test]
            found[test] = gap / size if 0 < size < math.inf else float(np.sign(gap))
        return found


def excess(condition: sp.Basic, gaps: Mapping[sp.Basic, Any]) -> Any:
    """How far the condition is from holding. It holds where this is not positive."""
    if isinstance(condition, sp.And | sp.Or):
        parts = np.broadcast_arrays(*(excess(part, gaps) for part in condition.args))
        return np.max(parts, axis=0) if isinstance(condition, sp.And) else np.min(parts, axis=0)
    if condition not in gaps:
        return -1.0 if condition == sp.true else 1.0
    gap = gaps[condition]
    return {"<": gap, "<=": gap, ">": -gap, ">=": -gap, "==": abs(gap) - EQUAL, "!=": 2 * (gap == 0) - 1}[
        condition.rel_op
    ]


class Sampler:
    """Samples with the same `stream` have common random numbers.

    Effort is counted and not timed, so that results are the same on every machine. Its unit is about a second.
    """

    def __init__(self, derived: Derivation, stream: int = 0) -> None:
        self.derived, self.stream, self.spent = derived, stream, 0.0
        self.model, self.simulator = derived.model, derived.model.family.part("sampler")
        tests = sp.ordered(sp.Tuple(*derived.goal.constraints).atoms(sp.Rel))
        self.sides = {test: [derived.unfold(side) for side in test.args] for test in tests}
        self.formulas: dict[Any, sp.Expr] = {name: derived.unfold(derived[name].head) for name in derived.results}
        self.formulas |= {test: left - right for test, (left, right) in self.sides.items()}
        whole = sp.Tuple(*self.formulas.values(), *(side for pair in self.sides.values() for side in pair))
        if any(binder.has(Simulated) for binder in whole.atoms(*BINDER)):
            raise InputError("goal: a simulated mean cannot stand inside a sum, a product or an integral")
        self.means = list(sp.ordered(whole.atoms(Simulated)))

    def value(self, formula: sp.Expr, limits: Limits, means: Mapping[sp.Expr, Any] | None = None) -> Any:
        return self.simulator.value(self.model, limits, formula, means or {})

    @np.errstate(all="ignore")
    def sample(self, limits: Limits, cycles: int, most_effort: float = math.inf) -> Sample:
        effort = overhead = 0.0

        def meter(fixed: float, varying: float) -> None:
            nonlocal effort, overhead
            effort, overhead, self.spent = effort + fixed + varying, overhead + fixed, self.spent + fixed + varying
            if effort > most_effort:
                raise TooLong("the cycles are too long to be simulated as often as a search needs")

        # A goal may name a result at other decisions.
        own = tuple(each.symbol for each in self.model.decisions)
        places = dict.fromkeys([own, *(mean.args[1:] for mean in self.means)])
        totals = {place: self._totals(self._at(place, limits), cycles, meter) for place in places}
        columns = np.array([totals[mean.args[1:]][mean.args[0].name] for mean in self.means])
        centre = columns.mean(axis=1)
        means, steps = dict(zip(self.means, centre, strict=True)), SLOPE_STEP * abs(columns).mean(axis=1)
        nudged = dict(zip(self.means, centre[:, None] + np.diag(steps), strict=True))
        values, errors, influences = {}, {}, {}
        for key, formula in self.formulas.items():
            values[key] = value = float(self.value(formula, limits, means))
            slopes = np.nan_to_num((self.value(formula, limits, nudged) - value) / steps, posinf=0, neginf=0)
            influence = slopes @ (columns - centre[:, None])
            error = float(influence.std(ddof=1)) / math.sqrt(cycles)
            varies = error > ROUNDING * abs(value)
            errors[key], influences[key] = (
                max(error * varies, BIAS * abs(value) * (key in INTEGRATED)),
                influence * varies,
            )
        sizes = {test: max(abs(self.value(side, limits, means)) for side in pair) for test, pair in self.sides.items()}
        tallies = {
            name.removeprefix(COUNT): Estimate.of(float(column.mean()), float(column.std(ddof=1)) / math.sqrt(cycles))
            for name, column in totals[own].items()
            if name.startswith(COUNT)
        }
        unseen, influence = self.simulator.unseen(self.model, totals[own]), influences[self.derived.goal.target]
        return Sample(cycles, values, errors, sizes, influence, tallies, unseen, effort, overhead)

    def _at(self, place: tuple[sp.Expr, ...], limits: Limits) -> Limits:
        pairs = zip(self.model.decisions, place, strict=True)
        return {each.name: limits[each.name] if at == each.symbol else self.value(at, limits) for each, at in pairs}

    def _totals(self, limits: Limits, cycles: int, meter: Any) -> dict[str, np.ndarray]:
        blocks = [
            self.simulator.totals(self.model, limits, min(BLOCK, cycles - start), self.stream << 32 | start, meter)
            for start in range(0, cycles, BLOCK)
        ]
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
