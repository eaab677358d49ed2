"""The best limit on the count, with or without a limit on time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.intensity.ages import TIE, Best, best_ages, best_unlimited, followed_ages
from derive.kernels.intensity.curves import Curves, first_counts
from derive.kernels.intensity.evaluation import traced_at
from derive.kernels.intensity.process import Process, Survey, survey
from derive.kernels.intensity.tails import never_replaced
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import MAX_N, Array, Parameters, take_rows

ALL_COUNTS_UP_TO = 192
PATIENCE = 128
MOST_INCREMENTS = 2_048
FLAT = 1e-9


def best_counts(
    process: Process, p: Parameters, size: int, timed: bool, expected: Callable[..., Array], useless: Any = False
) -> list[Array]:
    """N, T, rate and length for each row. The search starts from the `expected` count at the best time limit alone.

    Where a limit on the count is known to be `useless` beside one on time, there is no search.
    """
    alone = best_unlimited(process, p, size)
    result = np.vstack([np.full(size, np.inf), *alone])
    if len(rows := np.flatnonzero(~np.broadcast_to(useless, size))):
        p, alone = take_rows(p, rows), Best(*(values[rows] for values in alone))
        guide = np.zeros(len(rows))
        if len(finite := np.flatnonzero(np.isfinite(alone.T))):
            guide[finite] = expected(take_rows(p, finite), alone.T[finite])
        result[:, rows] = _Search(process, p, survey(process, p, len(rows)), timed).run(alone, guide)
    return list(result)


class _Search:
    def __init__(self, process: Process, p: Parameters, land: Survey, timed: bool) -> None:
        self.process, self.p, self.land, self.timed = process, p, land, timed

    def part(self, rows: Array) -> tuple[Process, Parameters, Survey]:
        return self.process, take_rows(self.p, rows), self.land.of(rows)

    def score(self, rows: Array, counts: Array, follow: bool = False) -> Array:
        """N, T, rate and length along the first axis, for counts (count, row)."""
        if self.timed:
            return np.array([counts, *(followed_ages if follow else best_ages)(*self.part(rows), counts)])
        rate, length = traced_at(*self.part(rows), counts, np.full((1, len(rows)), np.inf))
        return np.array([counts, np.full(counts.shape, np.inf), rate[:, 0], length[:, 0]])

    def run(self, alone: Best, guide: Array) -> Array:
        if (guide > 2 * MAX_N).any():
            raise AccuracyError(f"the best cycle has about {guide.max():.2g} failures, and the limit on N is {MAX_N:,}")
        most = np.minimum(_round_up(1.25 * guide + 6), MAX_N)
        best, rival = self.widen(most, alone if self.timed else None)
        tied = (abs(best[2] - rival.rate) <= FLAT * abs(best[2])) & np.isfinite(rival.length)
        tied &= most <= MOST_INCREMENTS
        endless = tied | (rival.rate <= best[2] + 0.1 * TIE * abs(best[2])) | np.isnan(rival.rate)
        best[:, endless] = np.vstack([np.full(len(most), np.inf), *rival])[:, endless]
        if len(rows := np.flatnonzero(tied)):
            best[0, rows] = self.by_increments(rows, Best(*best[1:, rows]), int(most[rows].max()))
        if len(rows := np.flatnonzero(np.isfinite(best[0]) & (tied | (self.timed & np.isinf(best[1]))))):
            best[:, rows] = self.score(rows, best[:1, rows].astype(int), follow=True)[:, 0]
        return best

    def widen(self, most: Array, rival: Best | None) -> tuple[Array, Best]:
        """The best finite count, and its rival, no limit on the count. `most` is raised until the matter is settled."""
        best, last, rows = np.empty((4, len(most))), np.empty((2, len(most))), np.arange(len(most))
        while True:
            for top in np.unique(most[rows]):
                group = rows[most[rows] == top]
                best[:, group], last[:, group] = self.best_up_to(group, top)
            rival = rival or Best(np.full(len(most), np.inf), *never_replaced(*self.part(rows), best[2]))
            beaten, unknown = rival.rate <= best[2], np.isnan(last[1])
            flat = abs(last[1] - rival.rate) <= FLAT * abs(last[1])
            falling = last[1] < last[0] - TIE * abs(last[1])
            # A cycle of endless length is neared only as a power of N, so its rate is never reached.
            decided = np.where(beaten, np.isinf(rival.length), best[0] < most)
            decided &= (most >= PATIENCE) | unknown | (rival.rate <= 0)
            rows = np.flatnonzero((falling | beaten) & ~flat & ~decided & ~np.isnan(best[2] + rival.rate))
            if not len(rows):
                best[2, unknown & ~beaten] = np.nan
                return best, rival
            if (most[rows] == MAX_N).any():
                raise AccuracyError(f"the cost rate still falls at the limit N = {MAX_N:,}, so the best N is unknown")
            most[rows] = np.minimum(np.where(most[rows] < PATIENCE, 2, 4) * most[rows], MAX_N)

    def best_up_to(self, rows: Array, top: int) -> tuple[Array, Array]:
        """The best of the counts up to `top`, and the rates of the last two tried. Large ones are found by zooming."""
        tried = np.arange(1, top + 1)
        if top > ALL_COUNTS_UP_TO:
            tried = np.unique(np.r_[1:16, np.geomspace(16, top, int(3 * np.log(top / 4))).round(), top]).astype(int)
        counts, column = np.repeat(tried[:, None], len(rows), axis=1), np.arange(len(rows))
        table = self.score(rows, counts)
        last = table[2, -2:]
        while True:
            index = np.nan_to_num(table[2], nan=np.inf, posinf=np.inf).argmin(axis=0)
            low, high = counts[np.maximum(index - 1, 0), column], counts[np.minimum(index + 1, len(counts) - 1), column]
            if (np.maximum(high - counts[index, column], counts[index, column] - low) <= 1).all():
                return table[:, index, column], last
            counts = np.rint(np.linspace(low, np.maximum(high, low + 8), 9)).astype(int)
            table = self.score(rows, counts)

    def by_increments(self, rows: Array, rival: Best, top: int) -> Array:
        """Where rates differ by less than rounding, the best count is where one more begins to cost more than it earns.

        It is inf if no such count has a chance above 1e-80 of being reached.
        """
        process, p, land = self.part(rows)
        stop = np.minimum(np.log(rival.T), land.far)
        while True:
            cost, length = _increments(process, p, land, stop, top)
            reached = length > 1e-80 * rival.length
            loss = np.where(reached, cost - rival.rate * length, 0)
            loss[abs(loss) < FLAT * abs(cost)] = 0
            if not (loss[-1] < 0).any() or top > MOST_INCREMENTS:
                saving = loss[::-1].cumsum(axis=0)[::-1][1:]
                return np.where(saving.max(axis=0) > 0, saving.argmax(axis=0) + 1, np.inf)
            top *= 2


def _increments(process: Process, p: Parameters, land: Survey, stop: Array, top: int) -> Array:
    """What each of the first `top` counts adds to the cost and to the length, up to log time `stop`."""
    results = np.empty((2, top, len(stop)))

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        assert process.limited
        integrands = process.limited(own, mesh, first_counts(top, mesh), True)
        curves = Curves(mesh, integrands, 1e-84 * process.constants(own)[1], 1e-84 * np.exp(land.anchor[rows, None]))
        results[..., rows] = [table[:, 0] for table in curves.table(stop[None, rows])]

    trace(process, p, land, stop, stop, top, study)
    return results


def _round_up(counts: Array) -> Array:
    """To one of a few sizes, so that rows can be searched together."""
    return np.ceil(8 * 1.5 ** np.ceil(np.log(np.clip(counts, 8, MAX_N) / 8) / np.log(1.5))).astype(int)
