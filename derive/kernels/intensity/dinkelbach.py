"""The best time limit for each count: each does its best against a rate, which lowers the rate, and so on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.intensity.ages import TIE
from derive.kernels.intensity.curves import Curves
from derive.kernels.intensity.process import Process, Survey, survey
from derive.kernels.intensity.tails import AHEAD, rho_at
from derive.kernels.intensity.thresholds import MAX_THRESHOLDS, count_shares, cycle_of_shares
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, take_rows

RARE = 1e-15  # a count that takes a smaller share of the cycle cannot change its rate
# In log time: how long before the best single limit the mesh is accurate, and before that a system counts as new.
THRESHOLD_LEAD, NEW_SYSTEM = 3, 40
PROBED_COUNTS, FEWEST_COUNTS = 1_000, 16
SURELY_WORSE = 10 * TIE  # two separate meshes give the rates that are compared
MOST_IMPROVEMENTS, IMPROVEMENT_TOLERANCE = 30, 1e-13  # the iteration converges as Newton's does
BISECTIONS = 50  # take the gap between two points of the mesh down to rounding
# The mesh follows every turn for so long after the anchor, in log time. Later, it ends once samples of the marginal
# rate stay above the cost rate by its own size.
CLOSELY_FOLLOWED = 6
_RHO_SAMPLES = np.r_[np.linspace(-30, -6, 200), np.linspace(-6, 6, 3600), np.linspace(6, 30, 200)]
RHO_ROUNDING = 1e-10

# The marginal rate, of the parameters, the count and log time.
Marginal = Callable[..., Any]


def best_thresholds(process: Process, p: Parameters, marginal: Marginal, start: list[Array]) -> list[Array]:
    """Limits (row, count), rate and length, from `start`: the best N, T, rate and length with one limit for all.

    Where it is best never to replace, the one limit inf stands for all counts.
    """
    rows = np.flatnonzero(np.isfinite(start[3]))
    if not len(rows):
        return [start[1][:, None], *start[2:]]
    found = _improved(process, take_rows(p, rows), marginal, [values[rows] for values in start])
    results = [np.pad(start[1][:, None], ((0, 0), (0, found[0].shape[1] - 1))), *start[2:]]
    for result, values in zip(results, found, strict=True):
        result[rows] = values
    return results


def _improved(process: Process, p: Parameters, marginal: Marginal, start: list[Array]) -> list[Array]:
    N, T, rate, length = start
    land = survey(process, p, len(N))
    floor = np.minimum(np.log(T), land.anchor) - THRESHOLD_LEAD
    # Where the marginal rate starts above 0, the limits come to an end of themselves, and all are given.
    begins_below = (
        marginal(take_rows(p, slice(None), 1), np.arange(float(PROBED_COUNTS)), floor[:, None] - NEW_SYSTEM)
        < rate[:, None]
    )
    ends = begins_below[:, 0] & ~begins_below[:, -1]
    depth = max(2 * N[np.isfinite(N)].max(initial=FEWEST_COUNTS), begins_below.sum(axis=1)[ends].max(initial=0) + 2)
    while True:
        depth = int(min(depth, MAX_THRESHOLDS))
        log_t, later_share, results = _iterate(process, p, marginal, land, floor, rate, depth)
        if not (later_share[-1] > RARE).any():
            break
        if depth == MAX_THRESHOLDS:
            raise AccuracyError(f"the best policy needs more than the limit of {MAX_THRESHOLDS:,} thresholds")
        depth *= 2
    limits = np.where(ends | (later_share > RARE), np.exp(log_t), 0)
    # Where the marginal rate falls, the limits must still not rise, and one limit for all may then do better.
    worse = ~(results[0] <= rate + SURELY_WORSE * abs(rate))
    limits = np.where(worse, np.where(np.arange(depth)[:, None] < N, T, 0), limits)
    return [limits[: (limits > 0).sum(axis=0).max()].T, *np.where(worse, [rate, length], results)]


def _iterate(
    process: Process, p: Parameters, marginal: Marginal, land: Survey, floor: Array, rate: Array, depth: int
) -> tuple[Array, Array, Array]:
    """Log limits (count, row), the share of the length from each count on, and the rate and length."""
    (log_t, later_share), results = np.empty((2, depth, len(rate))), np.empty((2, len(rate)))

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves, here, level = count_shares(process, own, mesh, depth, np.exp(floor[rows])), land.of(rows), rate[rows]
        if not mesh.finished.any():
            return
        limits_against = _limit_finder(curves, take_rows(p, rows, 1), marginal, here)
        for _ in range(MOST_IMPROVEMENTS):
            limits, previous = limits_against(level), level
            level, length = cycle_of_shares(curves, limits, here.probes)
            if not (abs(level - previous) > IMPROVEMENT_TOLERANCE * abs(level)).any():
                break
        within = np.clip(limits, mesh.edges[:, 0], mesh.edges[:, -1])
        from_each = (curves.at(np.arange(depth)[:, None], mesh.rows, within)[1] * (limits > -np.inf))[::-1].cumsum(0)
        log_t[:, rows], later_share[:, rows], results[:, rows] = (
            limits,
            from_each[::-1] / from_each[-1],
            (level, length),
        )

    trace(process, p, land, floor, _last_limit(p, marginal, land, rate, depth), depth, study)
    return log_t, later_share, results


def _last_limit(p: Parameters, marginal: Marginal, land: Survey, rate: Array, depth: int) -> Array:
    """A log time that no count's best limit lies beyond, so that a hard tail need not be integrated."""
    ahead = np.minimum(land.anchor[:, None] + AHEAD[AHEAD >= CLOSELY_FOLLOWED], land.far[:, None])
    lowest = np.fmin.reduce(marginal(take_rows(p, slice(None), 1), np.array([0.0, depth - 1])[:, None, None], ahead))
    stays_above = np.fmin.accumulate(lowest[:, ::-1], axis=1)[:, ::-1] > (rate + abs(rate))[:, None]
    return np.where(stays_above, ahead, land.far[:, None]).min(axis=1)


def _limit_finder(curves: Curves, p: Parameters, marginal: Marginal, land: Survey) -> Callable[[Array], Array]:
    """The function from a rate to each count's best log limit, among the times at which its marginal rate passes it."""
    mesh, counts = curves.mesh, np.arange(len(curves.cost))[:, None]
    n, end = counts[..., None].astype(float), np.minimum(mesh.reach, mesh.edges[:, -1])[:, None]
    ahead = np.clip(land.anchor[:, None] + AHEAD, end, land.far[:, None])
    grid = np.hstack([np.minimum(mesh.log_t.reshape(len(end), -1), end), ahead])
    rates = marginal(p, n, grid)
    on_mesh = mesh.at_points(curves.rates, curves.totals).reshape(2, len(n), len(end), -1)
    at_end = np.array(curves.at(counts, mesh.rows, end[:, 0]))[..., None]
    cost, length = np.where(grid < end, np.pad(on_mesh, [(0, 0)] * 3 + [(0, len(AHEAD))]), at_end)

    def limits_against(level: Array) -> Array:
        above = rates > (level + TIE * abs(level))[:, None]
        passes = ~above & np.concatenate([above[..., 1:], np.ones_like(above[..., :1])], axis=-1)
        loss = np.where(passes, cost - level[:, None] * length, np.inf)
        index = loss.argmin(axis=-1)
        low, high = grid[mesh.rows, index], grid[mesh.rows, np.minimum(index + 1, grid.shape[1] - 1)]
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            past = marginal(p, n, middle[..., None])[..., 0] > level
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        at_once = above[..., 0] & (loss.min(axis=-1) >= curves.fixed_cost) & (counts > 0)
        return np.minimum.accumulate(np.select([at_once, index == grid.shape[1] - 1], [-np.inf, np.inf], high), axis=0)

    return limits_against


def never_falls(process: Process, p: Parameters, size: int) -> Array:
    """Whether rho never falls, judged at 4,000 times."""
    land = survey(process, p, size)
    log_t = land.anchor[:, None] + _RHO_SAMPLES
    rho = rho_at(process, p, log_t)
    return np.logical_not((rho < np.fmax.accumulate(rho, axis=1) - RHO_ROUNDING * abs(rho)).any(axis=1))
