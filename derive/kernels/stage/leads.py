"""An octave of cost rates, and the leads in it: the brackets and the points at which the optimum may be."""

from typing import NamedTuple

import numpy as np

from derive.kernels.stage.sets import Records, as_records, joined_records
from derive.kernels.stage.tables import Table

# The scan aims at the first relative error, and ignores a rate that misses the second.
SCAN_TOLERANCE, UNSOUND = 1e-5, 0.01
# With no limit on the count, a sum has settled if its last quarter adds less than this.
SCAN_DRIFT = 1e-8
OCTAVE = 2 ** np.linspace(-1, 0, 33)
# The rate jumps at multiples of a delay. So many of them are tried, each with a point this near on either side.
MOST_JUMPS, BESIDE = 64, 1e-10
# A change over that distance is a jump if it is this share of the rate, which no slope would give.
LEAST_STEP = 1e-8


class Grid(NamedTuple):
    """Arrays with the axes (count, set, limit), or two of them, from a table of `depth` stages.

    Where the rate is unsound it is inf. `floor` is the least that it could be where the scan missed its aim.
    `slope` is by the logarithm of the limit, and 0 where it is lost in error. `last_cost` and `last_length` are what
    the last stage adds, over the cycle's length, and `last_rate` is the rate up to it, settled or not.
    """

    depth: int
    counts: np.ndarray
    limits: np.ndarray
    rate: np.ndarray
    error: np.ndarray
    floor: np.ndarray
    slope: np.ndarray
    scale: np.ndarray
    last_rate: np.ndarray
    last_cost: np.ndarray
    last_length: np.ndarray
    settled: np.ndarray

    def take(self, sets: np.ndarray) -> "Grid":
        return Grid(self.depth, self.counts[:, sets], *(part[..., sets, :] for part in self[2:]))


def limits_in(octaves: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """A row for each set: an even grid and the points at its jumps, padded with the last."""
    even = 2.0 ** octaves[:, None] * OCTAVE
    jumps = np.outer(delays, np.outer(np.arange(1, MOST_JUMPS + 1), [1 - BESIDE, 1, 1 + BESIDE]))
    inside = (jumps > even[:, :1]) & (jumps < even[:, -1:])
    limits = np.sort(np.hstack([even, np.where(inside, jumps, even[:, -1:])]))
    return limits[:, : len(OCTAVE) + inside.sum(axis=1).max()]


def grid_of(table: Table, limits: np.ndarray, held: np.ndarray | None, ignored: np.ndarray) -> Grid:
    """If each set's count is `held`, only that is kept. The table's last count stands for any that is beyond it."""
    depth = len(table.rate)
    counts = np.outer(np.arange(1.0, depth + 1), np.ones(len(limits))) if held is None else held[None]
    rows = np.repeat(np.minimum(counts, depth).astype(int) - 1, limits.shape[1], axis=1)
    drift = (
        np.zeros(limits.size) if held is None else np.where(np.repeat(held > depth, limits.shape[1]), table.drift, 0)
    )
    miss, settled = table.miss + drift, drift < SCAN_DRIFT
    sound, error = (miss < UNSOUND) & settled, miss * table.scale
    rate = np.where(sound, table.rate, np.inf)
    floor = np.where((miss > SCAN_TOLERANCE) & settled & ~ignored, table.rate - error, np.inf)
    slope = np.where(sound & (abs(table.slope.value) > table.slope.error), table.slope.plain * limits.ravel(), 0)
    parts = rate, np.where(sound, error, 0), floor, slope, table.scale
    kept = (part if held is None else np.take_along_axis(part, rows, axis=0) for part in parts)
    by_count = (part.reshape(-1, *limits.shape) for part in kept)
    by_limit = (
        table.rate[-1],
        *((added[-1] / table.length[-1]).plain for added in (table.costs, table.lengths)),
        settled,
    )
    return Grid(depth, counts, limits, *by_count, *(part.reshape(limits.shape) for part in by_limit))


def as_leads(sets: object, estimate: object, N: object, low: object, high: object) -> Records:
    """A lead is a bracket, or a point if `low` is `high`. If `low` is 0, it is the limit zero."""
    return as_records(set=sets, estimate=estimate, N=N, low=low, high=high)


def leads_in(grid: Grid, sets: np.ndarray, at_bottom: np.ndarray) -> Records:
    """Where the slope turns upwards, the lower side of each jump, and, from the bottom of the grid, the limit zero."""
    beside = np.diff(grid.limits) < 2 * BESIDE * grid.limits[:, 1:]
    row, owner, place = np.nonzero(beside & (abs(np.diff(grid.rate)) > LEAST_STEP * abs(grid.rate[..., 1:])))
    place += grid.rate[row, owner, place + 1] < grid.rate[row, owner, place]
    limit = grid.limits[owner, place]
    jumps = as_leads(sets[owner], grid.rate[row, owner, place], grid.counts[row, owner], limit, limit)

    row, owner = np.nonzero(at_bottom & (grid.slope[..., 0] >= 0))
    zeros = as_leads(sets[owner], grid.rate[row, owner, 0], grid.counts[row, owner], 0.0, grid.limits[owner, 0])
    return joined_records([_turns(grid, sets, beside), jumps, zeros])


def _turns(grid: Grid, sets: np.ndarray, beside: np.ndarray) -> Records:
    """Brackets with no jump inside, in which the slope goes from falling to rising, with the foot of their parabola."""
    last_signed = np.maximum.accumulate(np.where(grid.slope != 0, np.arange(grid.limits.shape[1]), 0), axis=-1)
    fell = np.take_along_axis(grid.slope, last_signed, axis=-1) < 0
    row, owner, place = np.nonzero(fell[..., :-1] & (grid.slope[..., 1:] > 0))
    left, right = last_signed[row, owner, place], place + 1
    jumps_before = np.hstack([np.zeros((len(sets), 1)), np.cumsum(beside, axis=1)])
    falling, rising = grid.slope[row, owner, left], grid.slope[row, owner, right]
    low, high = grid.limits[owner, left], grid.limits[owner, right]
    dip = falling * (falling / (rising - falling)) * np.log(high / low) / 2
    leads = as_leads(sets[owner], grid.rate[row, owner, left] - dip, grid.counts[row, owner], low, high)
    return leads[jumps_before[owner, left] == jumps_before[owner, right]]


def lowest_in(grid: Grid, sets: np.ndarray) -> Records:
    """For each set, a lead round the point whose rate is surely lowest, with its scale and the grid's floor."""
    upper = (grid.rate + grid.error).swapaxes(0, 1).reshape(len(sets), -1)
    row, place = np.divmod(upper.argmin(axis=1), grid.limits.shape[1])
    owner, step = np.arange(len(sets)), OCTAVE[1] / OCTAVE[0]
    limit = grid.limits[owner, place]
    lead = {
        "set": sets,
        "estimate": upper.min(axis=1),
        "N": grid.counts[row, owner],
        "low": limit / step,
        "high": limit * step,
    }
    return as_records(**lead, scale=grid.scale[row, owner, place], floor=np.fmin.reduce(grid.floor, axis=(0, 2)))
