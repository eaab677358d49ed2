"""A ratio of two running sums and its slope, for every count and limit at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.kernels.stage.contours import USUAL_DAMPING
from derive.kernels.stage.curves import TERM_COUNTS, refined_curves
from derive.kernels.stage.histories import Clock
from derive.kernels.stage.trends import SURE_UP_TO
from derive.kernels.stage.wide import Wide, shifted, wide, wide_exp, wide_where


@dataclass(frozen=True)
class Stages:
    """A model at one value of its parameters. Stage n is period n of side 0, and period n - 1 of side 1.

    A period has terms: time and money for side 0, then time, money and count for side 1. `whole(n)` gives all five with
    no limit, `timed` gives them from the clock's curves, and `accrued` turns them into cost and length. Work goes on
    while errors exceed `aim` and it helps; errors beyond `tolerance` are refused.
    """

    fixed: tuple[float, float]
    accrued: Callable[..., tuple[Wide, Wide]]
    rate: Callable[[Wide, Wide], Wide]
    whole: Callable[[np.ndarray], Sequence[Wide]]
    timed: Callable[..., Sequence[Wide]] | None = None
    clock: Clock | None = None
    tolerance: float = 1e-9
    aim: float = 2.5e-10
    damping: float = USUAL_DAMPING

    def __post_init__(self) -> None:
        # Laws and trends refuse bad values when they are first used.
        self.whole(np.concatenate([np.arange(1.0, SURE_UP_TO + 1), 2.0 ** np.arange(9, 14)]))

    def terms(self, n: np.ndarray) -> list[Wide]:
        return [wide(term) * np.ones_like(n) for term in self.whole(n)]

    def unlimited(self, n: np.ndarray) -> tuple[Wide, Wide]:
        earlier = (term * (n > 1) for term in self.terms(np.maximum(n - 1, 1))[2:])
        return self.accrued(*self.terms(n)[:2], *earlier)


@dataclass(frozen=True)
class Table:
    """What each stage adds, with axes (stage, value or slope, limit). Derived arrays have axes (count, limit)."""

    stages: Stages
    costs: Wide
    lengths: Wide

    def _total(self, added: Wide, fixed: float) -> Wide:
        return added.accumulated() + np.array([[fixed], [0]])

    @cached_property
    def cost(self) -> Wide:
        return self._total(self.costs, self.stages.fixed[0])

    @cached_property
    def length(self) -> Wide:
        return self._total(self.lengths, self.stages.fixed[1])

    @cached_property
    def rate(self) -> Wide:
        return self.stages.rate(self.cost[:, 0], self.length[:, 0])

    @cached_property
    def slope(self) -> Wide:
        return (self.cost[:, 1] - self.length[:, 1] * self.rate.plain) / self.length[:, 0]

    @cached_property
    def scale(self) -> np.ndarray:
        """What errors in the rate are relative to: itself, unless costs and rewards all but cancel."""
        gross = (abs(self.costs[:, 0]).accumulated() + abs(self.stages.fixed[0])) / abs(self.length[:, 0])
        return np.maximum(abs(self.rate.plain), gross.plain / 100) + 1e-300

    def weigh(self, costs: Wide, lengths: Wide, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The greater relative change that these would make, in the rate or in the length, at the given counts."""
        index = (rows, slice(None) if isinstance(rows, slice) else np.arange(len(rows)))
        length, rate, scale = abs(self.length[:, 0][index]), self.rate.plain[index], self.scale[index]
        share = (abs(lengths) / length).plain
        change = np.maximum(((abs(costs) / length).plain + share * abs(rate)) / scale, share)
        return np.where(np.isnan(change), np.inf, change)

    @cached_property
    def miss(self) -> np.ndarray:
        return self.weigh(self.cost[:, 0].doubt, self.length[:, 0].doubt)

    @cached_property
    def drift(self) -> np.ndarray:
        """The relative change that the last quarter of the stages makes."""
        count, _, width = self.costs.value.shape
        late = (abs(added[3 * count // 4 :, 0]).accumulated()[-1] for added in (self.costs, self.lengths))
        return self.weigh(next(late), next(late), np.full(width, -1))

    def at_fault(self, tolerance: np.ndarray | float) -> np.ndarray:
        """The stages that spoil the first count to miss its tolerance."""
        failing = self.miss > tolerance
        first, rows = failing.argmax(axis=0), np.arange(len(failing))[:, None]
        shares = np.where(rows <= first, self.weigh(self.costs[:, 0].doubt, self.lengths[:, 0].doubt, first), 0)
        return failing.any(axis=0) & (shares >= shares.max(axis=0) / 10) & (rows <= first)


def tabulate(
    stages: Stages,
    count: int,
    limits: np.ndarray,
    at_fault: Callable[[Table], np.ndarray] | None = None,
    effort: int = len(TERM_COUNTS),
) -> Table:
    """`at_fault` marks the stages whose accuracy is worth more work."""
    n = np.arange(1.0, count + 1)[:, None, None]
    values_only = np.array([[1.0], [0.0]]) * np.ones(len(limits))
    whole = Table(stages, *(added * values_only for added in stages.unlimited(n)))
    clock, timed = stages.clock, stages.timed
    if clock is None or timed is None or not (binds := limits < _horizons(clock, n)).any():
        return whole
    columns = binds.any(axis=(0, 1))

    def table(curves: Wide) -> Table:
        padded = wide(np.zeros((*curves.value.shape[:-1], len(limits))))
        padded[..., columns] = curves
        first, *others = (padded[:, index] for index in range(curves.value.shape[1]))
        terms = timed(n, shifted(first, values_only), first, *others)
        costs, lengths = stages.accrued(*terms[:2], *(shifted(term + 0 * first) for term in terms[2:]))
        return Table(stages, wide_where(binds, costs, whole.costs), wide_where(binds, lengths, whole.lengths))

    def doubtful(curves: Wide) -> np.ndarray:
        faults = (at_fault(table(curves)) if at_fault else np.zeros((count, len(limits)), dtype=bool))[:, columns]
        # A stage rests on its own period's curves and on those of the two before.
        return faults | np.roll(faults, -1, axis=0) | np.roll(faults, -2, axis=0)

    return table(refined_curves(clock, count, limits[columns], doubtful, effort, stages.damping))


def _horizons(clock: Clock, n: np.ndarray) -> np.ndarray:
    """Limits that the first n periods never reach, to rounding."""
    reach = 0.0 if clock.law is None else 2 * (32 + clock.law.end / clock.law.mean)
    longest = clock.base_mean(n) * wide_exp(-(n - 1 + clock.side) * np.log(min(clock.ratios)))
    return np.cumsum(longest.plain * reach + 2 * clock.delay, axis=0)
