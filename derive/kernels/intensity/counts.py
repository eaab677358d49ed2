"""The best limit on the count, with or without a limit on time."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.intensity.ages import TIE, Best, best_ages, best_unlimited, followed_ages
from derive.kernels.intensity.curves import Curves, first_counts
from derive.kernels.intensity.evaluation import traced_at, unlimited_at
from derive.kernels.intensity.process import Process, Survey, survey
from derive.kernels.intensity.tails import never_replaced
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import MAX_N, Array, Parameters, take_rows

ALL_COUNTS_UP_TO = 192
PATIENCE = 128  # counts that are tried before a rise in the rate is believed to last
MOST_INCREMENTS = 2_048
FLAT = 1e-9  # the promised error, within which two rates cannot be told apart
SURE_TIE = TIE / 10  # no limit is preferred to a count that beats it by less
REACHABLE = 1e-80
INCREMENT_SCALE = 1e-4 * REACHABLE  # errors in increments count against this share of the cycle
GUIDE_FACTOR, GUIDE_SPARE = 1.25, 6  # the first range of counts, from the expected one
FIRST_COUNTS = 16  # all of these are tried, and beyond them COUNTS_PER_FOLD in each e-fold
COUNTS_PER_FOLD = 3
ZOOM_STEPS = 8
SMALLEST_RANGE, RANGE_RATIO = 8, 1.5


def best_counts(
    process: Process, p: Parameters, size: int, expected: Callable[..., Array], age: Any = None, useless: Any = False
) -> list[Array]:
    """N, T, rate and length for each row. The search starts from the `expected` count at the best time limit alone.

    `age` holds the time limit. Where a limit on the count is known to be `useless` beside the best one on time, there
    is no search.
    """
    ages = None if age is None else np.broadcast_to(age, size)
    if ages is None or np.isinf(ages).all():
        alone = best_unlimited(process, p, size)
    else:
        alone = Best(ages, *(table[0, 0] for table in unlimited_at(process, p, ages[None])))
    result = np.vstack([np.full(size, np.inf), *alone])
    if len(rows := np.flatnonzero(~np.broadcast_to(useless, size))):
        p, alone = take_rows(p, rows), Best(*(values[rows] for values in alone))
        guide = np.zeros(len(rows))
        if len(finite := np.flatnonzero(np.isfinite(alone.T) & (ages is None or np.isinf(ages[rows])))):
            guide[finite] = expected(take_rows(p, finite), alone.T[finite])
        search = _Search(process, p, survey(process, p, len(rows)), None if ages is None else ages[rows])
        result[:, rows] = search.run(alone, guide)
    return list(result)


def best_for_count(process: Process, p: Parameters, size: int, count: Any) -> list[Array]:
    """N, T, rate and length for each row, with the limit on the count held."""
    counts = np.broadcast_to(count, size)
    result = np.vstack([counts, np.empty((3, size))])
    if len(rows := np.flatnonzero(np.isinf(counts))):
        result[1:, rows] = best_unlimited(process, take_rows(p, rows), len(rows))
    if len(rows := np.flatnonzero(np.isfinite(counts))):
        own = take_rows(p, rows)
        result[1:, rows] = followed_ages(process, own, survey(process, own, len(rows)), counts[None, rows].astype(int))[
            :, 0
        ]
    return list(result)


class _Search:
    def __init__(self, process: Process, p: Parameters, land: Survey, ages: Array | None) -> None:
        self.process, self.p, self.land, self.ages, self.timed = process, p, land, ages, ages is None

    def part(self, rows: Array) -> tuple[Process, Parameters, Survey]:
        return self.process, take_rows(self.p, rows), self.land.of(rows)

    def score(self, rows: Array, counts: Array, follow: bool = False) -> Array:
        """N, T, rate and length along the first axis, for counts (count, row)."""
        if self.ages is None:
            return np.array([counts, *(followed_ages if follow else best_ages)(*self.part(rows), counts)])
        rate, length = traced_at(*self.part(rows), counts, self.ages[None, rows])
        return np.array([counts, np.broadcast_to(self.ages[rows], counts.shape), rate[:, 0], length[:, 0]])

    def run(self, alone: Best, guide: Array) -> Array:
        if (guide > 2 * MAX_N).any():
            raise AccuracyError(f"the best cycle has about {guide.max():.2g} failures, and the limit on N is {MAX_N:,}")
        most = np.minimum(_round_up(GUIDE_FACTOR * guide + GUIDE_SPARE), MAX_N)
        best, rival = self.widen(most, alone if self.ages is None or np.isfinite(self.ages).any() else None)
        if not self.timed and (np.isposinf(best[2]) & np.isposinf(rival.rate)).any():
            raise AccuracyError(
                "the mean cost of a cycle is infinite whatever N is; try a finite limit T, or a lower one"
            )
        tied = (abs(best[2] - rival.rate) <= FLAT * abs(best[2])) & np.isfinite(rival.length)
        tied &= most <= MOST_INCREMENTS
        endless = tied | (rival.rate <= best[2] + SURE_TIE * abs(best[2])) | np.isnan(rival.rate)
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
            coarse = np.geomspace(FIRST_COUNTS, top, int(COUNTS_PER_FOLD * np.log(top / 4)))
            tried = np.unique(np.r_[1:FIRST_COUNTS, coarse.round(), top]).astype(int)
        counts, column = np.repeat(tried[:, None], len(rows), axis=1), np.arange(len(rows))
        table = self.score(rows, counts)
        last = table[2, -2:]
        while True:
            index = np.nan_to_num(table[2], nan=np.inf, posinf=np.inf).argmin(axis=0)
            low, high = counts[np.maximum(index - 1, 0), column], counts[np.minimum(index + 1, len(counts) - 1), column]
            if (np.maximum(high - counts[index, column], counts[index, column] - low) <= 1).all():
                return table[:, index, column], last
            counts = np.rint(np.linspace(low, np.maximum(high, low + ZOOM_STEPS), ZOOM_STEPS + 1)).astype(int)
            table = self.score(rows, counts)

    def by_increments(self, rows: Array, rival: Best, top: int) -> Array:
        """Where rates differ by less than rounding, the best count is where one more begins to cost more than it earns.

        It is inf if no such count has a chance above REACHABLE of being reached.
        """
        process, p, land = self.part(rows)
        stop = np.minimum(np.log(rival.T), land.far)
        while True:
            cost, length = _increments(process, p, land, stop, top)
            reached = length > REACHABLE * rival.length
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
        cost, length = process.constants(own)[1], np.exp(land.anchor[rows, None])
        curves = Curves(mesh, integrands, INCREMENT_SCALE * cost, INCREMENT_SCALE * length)
        results[..., rows] = [table[:, 0] for table in curves.table(stop[None, rows])]

    trace(process, p, land, stop, stop, top, study)
    return results


def _round_up(counts: Array) -> Array:
    """To one of a few sizes, so that rows can be searched together."""
    steps = np.ceil(np.log(np.clip(counts, SMALLEST_RANGE, MAX_N) / SMALLEST_RANGE) / np.log(RANGE_RATIO))
    return np.ceil(SMALLEST_RANGE * RANGE_RATIO**steps).astype(int)
