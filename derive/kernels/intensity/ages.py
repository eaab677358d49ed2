"""The best time limit for each count: the lowest stationary point of cost/length, or inf if it falls for ever."""

from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.chebyshev import ORDER, POINTS, rising_root
from derive.kernels.intensity.curves import Curves, curves_of
from derive.kernels.intensity.process import Process, Survey, survey
from derive.kernels.intensity.tails import far_end, foresee, least_ahead
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, take_rows

TIE = 1e-11  # rates that agree so closely differ only by the error of the mesh
CLEARLY_ABOVE = 1e-9  # a marginal rate within this share of the cost rate has not passed it
CONTENDER = 1e-6  # only a point whose rate is within this share of the best needs its place to be accurate
PLACE_TOLERANCE = 1e-9  # in log time: a hundredth of the promised error of an optimal age
SEARCH_FLOOR = 2.5  # in log time before the anchor: where the search starts, at one of the first edges
LONGEST_RETREAT = 10  # in log time, of that floor in one pass
# Newton's method doubles the digits, so after a step this small the next would be below rounding.
LAST_NEWTON_STEP, LONGEST_NEWTON_STEP, MOST_NEWTON_STEPS = 1e-6, 3, 12
LEAST_SLOPE = 1e-4  # beside the value: a flatter equation magnifies its rounding beyond the promised error


class Best(NamedTuple):
    T: Array
    rate: Array
    length: Array


def best_unlimited(process: Process, p: Parameters, size: int) -> Best:
    """Each row by the first that serves: a closed form, the root that is shown to be the only one, or a scan."""
    best = np.full((3, size), np.nan)
    if process.closed_age and process.closed_cost and process.closed_length:
        best[0] = process.closed_age(p)
        best[2] = process.closed_length(p, best[0])
        best[1] = process.closed_cost(p, best[0]) / best[2]
    if process.sole_age and len(rows := np.flatnonzero(~np.isfinite(best[0] + best[1]))):
        best[:, rows] = process.sole_age(take_rows(p, rows), len(rows))
    if len(rows := np.flatnonzero(~np.isfinite(best[0] + best[1]))):
        p = take_rows(p, rows)
        best[:, rows] = followed_ages(process, p, survey(process, p, len(rows)), None)[:, 0]
    return Best(*best)


def followed_ages(process: Process, p: Parameters, land: Survey, counts: Array | None) -> Array:
    """For one count. A stationary point that lies past the end of every cycle, and too far to resolve, is left inf."""
    try:
        return np.array(best_ages(process, p, land, counts, follow=True))
    except AccuracyError:
        if len(land.anchor) == 1:
            return np.array(best_ages(process, p, land, counts))
    halves = np.array_split(np.arange(len(land.anchor)), 2)
    parts = [(take_rows(p, rows), land.of(rows), None if counts is None else counts[:, rows]) for rows in halves]
    return np.concatenate([followed_ages(process, *part) for part in parts], axis=-1)


def best_ages(process: Process, p: Parameters, land: Survey, counts: Array | None, follow: bool = False) -> Best:
    """Arrays (count, row). With `follow`, for one count, a stationary point is sought even where the cost is flat.

    A count that cannot beat the best of its row may be given too high a rate.
    """
    depth, floor = 1 if counts is None else len(counts), land.anchor - SEARCH_FLOOR
    best = np.empty((3, depth, len(floor)))
    least = least_ahead(process, p, land)

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves = curves_of(process, own, mesh, None if counts is None else counts[:, rows])
        here, rates = land.of(rows), np.fmin.reduce(curves.cost[..., 1:] / curves.length[..., 1:])
        lowest = np.fmin.accumulate(np.where(mesh.early, np.inf, rates), axis=1)
        foreseen = foresee(process, take_rows(p, rows), curves, here, least[rows], lowest)
        if not (ready := mesh.finished).any():
            return
        found = Best(np.full((depth, len(rows)), np.inf), *far_end(curves, here, foreseen))
        _lowest_stationary(curves, found, ready, mesh.reach)
        flat = ready & np.isinf(found.T[0]) & (curves.end < here.far) & ~curves.overflows
        if follow and flat.any():
            _lowest_stationary(curves, found, flat, np.where(flat, np.inf, -np.inf))
            mesh.reach = np.where(flat & np.isfinite(found.T[0]), np.log(found.T[0]), mesh.reach)
            mesh.scouts_on = flat & np.isinf(found.T[0]) & (mesh.edges[:, -1] < here.far)
        # Before time cost/rate, not even the cost that is fixed can be spread thinly enough.
        least_cost = np.minimum(curves.fixed_cost, curves.cost[:, mesh.rows, mesh.floor_edge].min(axis=0))
        earliest = np.log(least_cost) - np.log(np.fmin.reduce(found.rate))
        hidden = ready & (earliest < mesh.edges[mesh.rows, mesh.floor_edge])
        mesh.starts_late |= hidden
        floor[rows] = np.where(
            hidden, np.minimum(floor[rows], np.maximum(earliest, floor[rows] - LONGEST_RETREAT) - 1), floor[rows]
        )
        best[..., rows] = found

    trace(process, p, land, floor, land.far, depth, study)
    return Best(*best)


def _lowest_stationary(curves: Curves, found: Best, ready: Array, end: Array) -> None:
    """Put in `found` any point before `end` at which the marginal rate rises through a cost rate as low as it has."""
    mesh = curves.mesh
    wanted = ready[:, None] & (mesh.edges[:, :-1] < end[:, None]) & (mesh.half > 0) & ~mesh.early
    past_end = (end > curves.end).any()
    count, row, panel = where = np.nonzero(wanted[None] if past_end else _hopeful(curves, wanted))
    cost, length = curves.within(*where)
    rate = cost / length
    if past_end:
        rate = np.where((mesh.edges[row, panel] >= curves.end[row])[:, None], found.rate[count, row, None], rate)
    excess = curves.marginal(*where) - rate
    rising = (excess > CLEARLY_ABOVE * abs(rate)).ravel()
    passes = rising[1:] & ~rising[:-1]
    passes[ORDER - 1 :: ORDER] &= (np.diff(where) == [[0], [0], [1]]).all(axis=0)
    chosen, left = np.divmod(np.flatnonzero(passes), ORDER)
    count, row, panel = (index[chosen] for index in where)
    z, doubt = rising_root(excess[chosen], np.minimum(left, ORDER - 2))
    jumps, half = left == ORDER - 1, mesh.half[row, panel]
    log_t = mesh.edges[row, panel] + half * (np.where(jumps, POINTS[-1], z) + 1)
    cost, length = curves.at(count, row, log_t)
    value = cost / length
    np.minimum.at(found.rate, (count, row), value)
    # Of equally low points the first is taken, so it is written last.
    wins = np.flatnonzero(value <= found.rate[count, row] + TIE * abs(value))[::-1]
    for result, values in zip(found, (np.exp(log_t), value, length), strict=True):
        result[count[wins], row[wins]] = values[wins]
    near_best = value[wins] <= found.rate.min(axis=0)[row[wins]] + CONTENDER * abs(value[wins])
    placed = jumps | (doubt * half < PLACE_TOLERANCE) | (half <= PLACE_TOLERANCE)
    vague = wins[near_best & ~placed[wins]]
    mesh.roughness[row[vague], panel[vague]] = np.maximum(2, mesh.roughness[row[vague], panel[vague]])


def _hopeful(curves: Curves, wanted: Array) -> Array:
    """Those of the panels in which a count might do as well as the last two do, by which a search judges the trend.

    If cost never falls, the rate in a panel is at least the cost at its start over the length at its end.
    """
    if (curves.cost_rate < 0).any():
        return np.broadcast_to(wanted, (len(curves.cost), *wanted.shape))
    rates = np.where(wanted, curves.cost[-2:, :, 1:] / curves.length[-2:, :, 1:], np.inf)
    to_beat = (1 + CONTENDER) * rates.min(axis=-1, keepdims=True).max(axis=0)
    return wanted & ~(curves.cost[..., :-1] > to_beat * curves.length[..., 1:])


def power_root(equation: Any, start: Any) -> Array:
    """The root of a rising function, by Newton's method in log time; nan if it does not settle, so a search can follow.

    `equation(T)` gives the function's positive part, the constant that it must equal, and its slope in log time.
    """
    log_t = np.log(start)
    for _ in range(MOST_NEWTON_STEPS):
        value, goal, slope = equation(np.exp(log_t))
        step = np.log(value / goal) * value / slope
        log_t = log_t - np.clip(step, -LONGEST_NEWTON_STEP, LONGEST_NEWTON_STEP)
        if not (abs(step) > LAST_NEWTON_STEP).any():
            break
    return np.where((abs(step) <= LAST_NEWTON_STEP) & (slope > LEAST_SLOPE * value), np.exp(log_t), np.nan)
