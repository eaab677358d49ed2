"""A grid search over the limit, an octave at a time, for the places where the cost rate may be least."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.counts import SAME_RATE, SPARE_STAGES, WORTHWHILE
from derive.kernels.stage.curves import TERM_COUNTS, Effort
from derive.kernels.stage.histories import CHEAP_SHARE, deeper, most_affordable, too_many_periods
from derive.kernels.stage.leads import SCAN_TOLERANCE, Grid, grid_of, leads_in, limits_in, lowest_in
from derive.kernels.stage.sets import Records, joined_records, least_of_each, like_counts
from derive.kernels.stage.stages import TIME_TERMS, Stages
from derive.kernels.stage.tables import Table, tabulate, unlimited_table

# A search makes dozens of walks, so each may take only a share of the limit on work.
SEARCH_EFFORT = Effort(terms=TERM_COUNTS[1], share=1 / 8)
# The grid starts this many octaves below the first period, and usually ends this many above the whole cycle.
OCTAVES_BELOW, OCTAVES_ABOVE = 3, 5
# A rate that still falls is followed for this many octaves more.
MOST_OCTAVES = 200
# The periods that stand for a cycle that is never replaced, and the most that one is taken to outlast the first by.
TYPICAL_COUNT, LONGEST_PERIOD = 32, 2**20
# The stages that matter under a limit may be this many times those that are expected to.
STAGE_MARGIN = 1.5
# A stage this many times as long as the first decides the rate even when it is unlikely, and so cannot lower it.
VAST_STAGE = 1e5
# More stages are worth a look if the last gains this share of the rate, and this many tables of such would do.
LEAST_STAGE_GAIN, TABLES_AHEAD = 1e-7, 4
# Past this count, only a limit that already beats the best count is followed further.
PATIENT_COUNT = 64
# With no limit on the count, sums are usually followed to a multiple of the expected stages plus a reserve.
USUAL_MULTIPLE, USUAL_RESERVE, MOST_SCANNED = 16, 300, 4096
# The limit is no longer felt if the last points of an octave are within this share of the rate with none.
LAST_POINTS, UNFELT = 8, WORTHWHILE / 10


@dataclass(frozen=True)
class Search:
    """`guide` is each set's best count with no limit. `first` is the clock's mean time in its first period, and
    `total` that in all the periods of the guide. The counts are `held`, perhaps at inf, or else are decisions.
    """

    stages: Stages
    clock: Clock
    held: np.ndarray | None
    guide: Records
    first: np.ndarray
    total: np.ndarray

    @property
    def counted(self) -> bool:
        return self.held is None

    def take(self, sets: np.ndarray) -> "Search":
        held = None if self.held is None else self.held[sets]
        parts = self.guide[sets], self.first[sets], self.total[sets]
        return Search(self.stages.take(sets), self.clock.take(sets), held, *parts)


def search_of(stages: Stages, guide: Records, held: np.ndarray | None) -> Search:
    assert stages.clock is not None
    periods = np.where(np.isinf(guide.N), TYPICAL_COUNT, guide.N) + 1
    first, total = np.empty((2, stages.size))
    for count, sets in like_counts(periods):
        n = np.arange(1.0, count + 1)[:, None]
        times = np.nan_to_num(stages.take(sets).terms(n)[TIME_TERMS[stages.clock.side]].plain, nan=np.inf)
        first[sets], total[sets] = times[0], np.where(n <= periods[sets], times, 0).sum(axis=0)
    return Search(stages, stages.clock, held, guide, first, np.minimum(total, LONGEST_PERIOD * periods * first))


def scanned(search: Search) -> tuple[Records, Records]:
    """The leads, and the lowest point of each set's grid.

    The scan goes down while a smaller limit could be better, and then up until the limit is no longer felt.
    """
    shortest = np.where(search.clock.delays > 0, np.minimum(search.first, search.clock.delays), search.first)
    start = np.floor(np.log2(shortest)) - OCTAVES_BELOW
    usual_end = np.floor(np.log2(search.total)) + OCTAVES_ABOVE
    leads, lowest, seen = [], [], np.full(len(start), np.inf)
    for direction in (-1, 1):
        sets, octaves, depths = np.arange(len(start)), start + (direction > 0), np.zeros(len(start))
        while len(sets):
            if (octaves[sets] < start[sets] - MOST_OCTAVES).any():
                raise AccuracyError("the cost rate still falls as the limit approaches zero")
            going_on = np.zeros(len(start), dtype=bool)
            for batch, grid in _grids(search, sets, octaves[sets], depths[sets], seen[sets]):
                if direction < 0:
                    going_on[batch] = (grid.slope[..., 0] > SAME_RATE * grid.scale[..., 0]).any(axis=0)
                else:
                    going_on[batch] = _goes_higher(search.take(batch), grid, octaves[batch] - usual_end[batch])
                    depths[batch] = 0 if search.counted else grid.depth
                leads.append(leads_in(grid, batch, at_bottom=(direction < 0) & ~going_on[batch]))
                lowest.append(lowest_in(grid, batch))
                seen[batch] = np.minimum(seen[batch], lowest[-1].estimate)
            sets, octaves = np.flatnonzero(going_on), octaves + direction
    points = joined_records(lowest)
    least = least_of_each(points, points.estimate)
    least.floor = least_of_each(points, points.floor).floor
    return joined_records(leads), least


def _goes_higher(search: Search, grid: Grid, past_usual_end: np.ndarray) -> np.ndarray:
    """With a count, until the best cycles no longer feel the limit. With none, until the rate rises or is lost."""
    guide, within = search.guide, grid.limits[:, -1] <= search.total
    listed = grid.depth >= guide.N if search.counted else np.isfinite(guide.N)
    cells = np.minimum(guide.N, len(grid.rate)).astype(int) - 1, np.arange(len(guide))
    gaps = ((grid.rate[cells] - guide.rate[:, None]) / grid.scale[cells])[:, -LAST_POINTS:]
    felt = ~listed | ~(abs(gaps).max(axis=-1) < UNFELT)
    # Under a heavy tail the rate may go on falling far beyond the mean cycle, and dip below that with no limit.
    falls = (grid.slope[cells][:, -1] < 0) & (listed | (gaps[:, -1] < -WORTHWHILE))
    with_a_count = (within | felt) & (past_usual_end < np.where(falls, MOST_OCTAVES, 0))

    rises = ~within & (grid.slope[-1] > 0).all(axis=-1)
    with_none = (past_usual_end < 0) & ~rises & np.isfinite(grid.rate[-1]).all(axis=-1)
    return np.where(np.isinf(grid.counts[-1]), with_none, with_a_count)


def _grids(
    search: Search, sets: np.ndarray, octaves: np.ndarray, depths: np.ndarray, seen: np.ndarray
) -> Iterator[tuple[np.ndarray, Grid]]:
    """An octave for each set. Its table deepens while that could matter: for the count's sake, or until sums settle."""
    search, clock = search.take(sets), search.clock
    limits = limits_in(octaves, search.clock.delays)
    expected = np.where(np.isinf(search.guide.N), 0, search.guide.N * np.minimum(1, 2 * limits[:, -1] / search.total))
    ample = np.minimum(
        SPARE_STAGES + STAGE_MARGIN * expected, most_affordable(clock, TERM_COUNTS[0], share=CHEAP_SHARE)
    )
    deepest = np.full(len(sets), np.inf) if search.held is None else search.held
    depths = np.minimum(np.ceil(np.maximum(depths, np.maximum(ample, expected + 1))), deepest)
    pending = np.arange(len(sets))
    while len(pending):
        unfinished = np.zeros(len(sets), dtype=bool)
        for depth, batch in like_counts(depths[pending], width=limits.shape[1]):
            batch = pending[batch]
            grid = _grid(search.take(batch), limits[batch], depth)
            if search.counted:
                unfinished[batch] = _promising(grid, search.guide.rate[batch])
            else:
                usual = np.where(np.isinf(deepest), USUAL_MULTIPLE * expected + USUAL_RESERVE, deepest)
                hopeless = _hopeless(grid, search.take(batch), seen[batch])
                unfinished[batch] = _unsettled(grid, usual[batch]) & ~hopeless
            depths[batch] = np.minimum(deeper(clock, depth), deepest[batch])
            if not unfinished[batch].all():
                yield sets[batch[~unfinished[batch]]], grid.take(~unfinished[batch])
        pending = np.flatnonzero(unfinished)


def _grid(search: Search, limits: np.ndarray, depth: int) -> Grid:
    owners = np.repeat(np.arange(len(limits)), limits.shape[1])
    if depth > (most := most_affordable(search.clock, TERM_COUNTS[0], share=SEARCH_EFFORT.share)):
        raise too_many_periods(search.clock, depth, most, "the search for the best limit")
    lengths = unlimited_table(search.stages, depth).lengths.plain
    vast = search.counted & (lengths > VAST_STAGE * lengths[:2].max(axis=0))
    at_fault = partial(Table.at_fault, tolerance=np.where(vast, np.inf, SCAN_TOLERANCE)[:, owners])
    table = tabulate(search.stages.take(owners), depth, limits.ravel(), at_fault, SEARCH_EFFORT)
    return grid_of(table, limits, search.held, vast[:, owners])


def _promising(grid: Grid, to_beat: np.ndarray) -> np.ndarray:
    """Whether further stages, at the pace of the last, could bring some limit's rate below the best."""
    upper = grid.rate + grid.error
    target = np.minimum(to_beat, upper.min(axis=(0, 2)))[:, None]
    gain = grid.last_length * target - grid.last_cost
    gains = gain > LEAST_STAGE_GAIN * grid.scale[-1]
    could_arrive = TABLES_AHEAD * grid.depth * gain > upper[-1] - target
    followed = (grid.depth < PATIENT_COUNT) | (upper[-1] < to_beat[:, None])
    return (gains & could_arrive & followed).any(axis=-1)


def _hopeless(grid: Grid, search: Search, seen: np.ndarray) -> np.ndarray:
    """Whether the sums that have not settled are already dearer than a rate seen, and only dearer stages remain."""
    best = np.minimum(seen, (grid.rate + grid.error).min(axis=(0, 2)))[:, None]
    dearer = (grid.last_rate > best) & (grid.last_cost > best * grid.last_length)
    past_the_best = search.stages.monotone & (grid.depth > np.maximum(2 * search.guide.N, PATIENT_COUNT))
    return past_the_best & (grid.settled | dearer).all(axis=-1)


def _unsettled(grid: Grid, usual_depth: np.ndarray) -> np.ndarray:
    """Whether the sums need more stages. Past the usual depth, only a rate that is still falling is followed."""
    last_settled = np.arange(len(usual_depth)), grid.settled.argmin(axis=-1) - 1
    falling = grid.settled[:, 0] & (grid.slope[0] < -WORTHWHILE * grid.scale[0])[last_settled]
    return ~grid.settled.all(axis=-1) & (grid.depth < np.maximum(falling * MOST_SCANNED, usual_depth))
