"""A ratio of two running sums and its slope, for every count and column at once."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from derive.kernels.stage.curves import Effort, refined_curves
from derive.kernels.stage.sampled import TINY
from derive.kernels.stage.stages import Stages
from derive.kernels.stage.wide import Wide, narrowed, shifted, wide, wide_where

# Where costs and rewards cancel to less than this share of their gross size, errors are relative to that share.
LEAST_NET_SHARE = 0.01
# A stage is to blame for an error if its part is at least this share of the worst stage's.
BLAMED_SHARE = 0.1
FULL_EFFORT = Effort()


@dataclass(frozen=True)
class Table:
    """What each stage adds, with axes (stage, column). `slopes()` gives the derivatives of both by the limit."""

    stages: Stages
    costs: Wide
    lengths: Wide
    slopes: Callable[[], tuple[Wide, Wide]] | None = None

    @cached_property
    def cost(self) -> Wide:
        return self.costs.accumulated() + self.stages.fixed[0]

    @cached_property
    def length(self) -> Wide:
        return self.lengths.accumulated() + self.stages.fixed[1]

    @cached_property
    def rate(self) -> np.ndarray:
        return self.stages.rate(self.cost, self.length).plain

    @cached_property
    def slope(self) -> Wide:
        if self.slopes is None:
            return Wide(np.zeros(self.rate.shape))
        cost, length = (added.accumulated() for added in self.slopes())
        return (cost - length * self.rate) / self.length

    @cached_property
    def scale(self) -> np.ndarray:
        """What errors in the rate are relative to: itself, unless costs and rewards all but cancel."""
        gross = (abs(self.costs).accumulated() + abs(self.stages.fixed[0])) / abs(self.length)
        return np.maximum(abs(self.rate), LEAST_NET_SHARE * gross.plain) + TINY

    def weigh(self, costs: Wide, lengths: Wide, rows: np.ndarray | None = None) -> np.ndarray:
        """The greater relative change that these would make, in the rate or in the length, at each column's row."""
        index = slice(None) if rows is None else (rows, np.arange(len(rows)))
        length, rate, scale = abs(self.length[index]), self.rate[index], self.scale[index]
        share = (abs(lengths) / length).plain
        change = np.maximum(((abs(costs) / length).plain + share * abs(rate)) / scale, share)
        return np.where(np.isnan(change), np.inf, change)

    @cached_property
    def miss(self) -> np.ndarray:
        """The relative error of each entry."""
        if self.cost.exact and self.length.exact:
            return np.where(np.isfinite(self.rate), 0, np.inf)
        return self.weigh(self.cost.doubt, self.length.doubt)

    @cached_property
    def drift(self) -> np.ndarray:
        """The relative change that the last quarter of the stages makes."""
        count, width = self.rate.shape
        late = (abs(added[3 * count // 4 :]).accumulated()[-1] for added in (self.costs, self.lengths))
        return self.weigh(next(late), next(late), np.full(width, -1))

    def at_fault(self, tolerance: np.ndarray | float) -> np.ndarray:
        """The stages that spoil the first count to miss its tolerance."""
        if not (failing := self.miss > tolerance).any():
            return failing
        first = failing.argmax(axis=0)
        included = np.arange(len(failing))[:, None] <= first
        shares = np.where(included, self.weigh(self.costs.doubt, self.lengths.doubt, first), 0)
        return failing.any(axis=0) & included & (shares >= BLAMED_SHARE * shares.max(axis=0))


def unlimited_table(stages: Stages, count: int) -> Table:
    return Table(stages, *stages.in_stages(stages.whole(np.arange(1.0, count + 1)[:, None]), count))


def tabulate(
    stages: Stages,
    count: int,
    limits: np.ndarray,
    at_fault: Callable[[Table], np.ndarray],
    effort: Effort = FULL_EFFORT,
) -> Table:
    """A column for each set and its limit. `at_fault` marks the stages whose accuracy is worth more work."""
    n, clock, timed = np.arange(1.0, count + 1)[:, None], stages.clock, stages.timed
    if clock is None or timed is None or not (binds := limits < clock.horizons(n)).any():
        return unlimited_table(stages, count)
    columns = np.flatnonzero(binds.any(axis=0))
    whole = None if binds.all() else unlimited_table(stages, count)

    def added(curves: Wide, slope: bool) -> tuple[Wide, Wide]:
        curves = narrowed(curves[int(slope)])
        if len(columns) < len(limits):
            found, curves = curves, wide(np.zeros((*curves.value.shape[:-1], len(limits))))
            curves[..., columns] = found
        first, *others = (curves[index] for index in range(len(curves.value)))
        # No periods take no time, with a chance of 1 whatever the limit.
        costs, lengths = stages.in_stages(timed(n, shifted(first, 0 if slope else 1), first, *others), count)
        if whole is None:
            return costs, lengths
        unbound = [Wide(np.zeros(()))] * 2 if slope else [whole.costs, whole.lengths]
        return wide_where(binds, costs, unbound[0]), wide_where(binds, lengths, unbound[1])

    def judge(curves: Wide) -> tuple[Table, np.ndarray]:
        table = Table(stages, *added(curves, slope=False), partial(added, curves, slope=True))
        faults = at_fault(table)[:, columns]
        # A stage rests on its own period's curves and on those of the two before.
        faults[:-1] |= faults[1:]
        faults[:-1] |= faults[1:]
        return table, faults

    return refined_curves(clock.take(columns), count, limits[columns], judge, effort)
