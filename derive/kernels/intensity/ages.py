"""The best time limit for each count: the lowest stationary point of cost/length, or inf if it falls for ever."""

from typing import Any, NamedTuple

import numpy as np

from derive.kernels.chebyshev import ORDER, POINTS, rising_root
from derive.kernels.intensity.curves import Curves, Process, Survey, curves_of, survey, trace
from derive.kernels.intensity.evaluation import probes_of, unlimited_at
from derive.kernels.limits import far_ratio
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, take_rows

TIE = 1e-11
AHEAD = np.r_[np.arange(-4, 12, 0.25), np.geomspace(12, 160, 16)]


class Best(NamedTuple):
    T: Array
    rate: Array
    length: Array


def best_unlimited(process: Process, p: Parameters, size: int) -> Best:
    """By the closed form for the rows in which there is one, and by a search for the rest."""
    best = np.full((3, size), np.nan)
    if process.closed_age and process.closed_cost and process.closed_length:
        best[0] = process.closed_age(p)
        best[2] = process.closed_length(p, best[0])
        best[1] = process.closed_cost(p, best[0]) / best[2]
    if len(rows := np.flatnonzero(~np.isfinite(best[0] + best[1]))):
        p = take_rows(p, rows)
        best[:, rows] = [values[0] for values in best_ages(process, p, survey(process, p, len(rows)), None, True)]
    return Best(*best)


def never_replaced(process: Process, p: Parameters, land: Survey, to_beat: Array) -> Best:
    """With no limit at all. The rate is inf wherever it is seen early to stay above `to_beat`."""
    rising = np.zeros(len(to_beat), bool)
    least = _least_ahead(process, p, land)

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves = curves_of(process, own, mesh, None)
        cutoff = _past_hope(curves, land.anchor[rows], least[rows], to_beat[rows, None])
        rising[rows], mesh.reach = cutoff < np.inf, np.minimum(mesh.reach, cutoff)

    trace(process, p, land, land.anchor - 2, np.minimum(land.anchor + 8, land.far), 1, study)
    best = np.full((3, len(to_beat)), np.inf)
    if len(rows := np.flatnonzero(~rising)):
        best[1:, rows] = [each[0, 0] for each in unlimited_at(process, take_rows(p, rows), best[:1, rows])]
    return Best(*best)


def best_ages(process: Process, p: Parameters, land: Survey, counts: Array | None, follow: bool = False) -> Best:
    """Arrays (count, row). With `follow`, for one count, a stationary point is sought even where the cost is flat."""
    depth, floor, probes = 1 if counts is None else len(counts), land.anchor - 2.5, probes_of(land)
    best = np.empty((3, depth, len(floor)))
    least = _least_ahead(process, p, land) if counts is None else None

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves = curves_of(process, own, mesh, None if counts is None else counts[:, rows])
        hopeless = curves.overflows
        if least is not None:
            lowest = np.fmin.accumulate(curves.cost[0] / curves.length[0], axis=1)[:, 1:]
            cutoff = _past_hope(curves, land.anchor[rows], least[rows], lowest)
            hopeless, mesh.reach = hopeless | (cutoff <= mesh.reach), np.minimum(mesh.reach, cutoff)
        ready = mesh.settled & (mesh.edges[:, -1] >= mesh.reach)
        if not ready.any():
            return
        far = curves.table(np.minimum(probes[:, rows], mesh.reach))
        limit, length = far_ratio(*(table.swapaxes(0, 1) for table in far))
        found = Best(np.full(limit.shape, np.inf), np.where(hopeless, np.inf, limit), length.copy())
        _lowest_stationary(curves, found, ready, np.zeros(len(rows)) + mesh.reach)
        if follow and (flat := ready & np.isinf(found.T[0]) & (mesh.reach < land.far[rows])).any():
            _lowest_stationary(curves, found, flat, np.where(flat, np.inf, -np.inf))
            age = np.log(found.T[0])
            mesh.reach = np.where(flat, np.minimum(age, land.far[rows]), mesh.reach)
        earliest = np.where(ready, np.log(found.T.min(axis=0)), np.inf)
        mesh.starts_late |= earliest < floor[rows]
        floor[rows] = np.minimum(floor[rows], earliest - 1)
        best[..., rows] = found

    trace(process, p, land, floor, land.far, depth, study)
    return Best(*best)


def _lowest_stationary(curves: Curves, found: Best, ready: Array, end: Array) -> None:
    """Put in `found` any point before `end` at which the marginal rate rises through a cost rate as low as it has."""
    mesh, integrands = curves.mesh, curves.integrands
    rate = mesh.at_points(curves.cost_rate, curves.cost)
    rate /= mesh.at_points(curves.length_rate, curves.length)
    over = mesh.edges[:, :-1] >= curves.end[:, None]
    if (end > curves.end).any():
        rate = np.where(over[..., None], found.rate[..., None, None], rate)
    excess = integrands.cost / integrands.length - rate
    rising = (excess > 1e-9 * abs(rate)).reshape(*rate.shape[:2], -1)
    mesh.starts_late |= ready & rising[..., 0].any(axis=0)
    wanted = np.repeat(ready[:, None] & (mesh.edges[:, :-1] < end[:, None]) & (mesh.half > 0), ORDER, axis=1)
    count, row, place = np.nonzero(rising[..., 1:] & ~rising[..., :-1] & wanted[:, 1:])
    panel, left = np.divmod(place, ORDER)
    z, doubt = rising_root(excess[count, row, panel], np.minimum(left, ORDER - 2))
    jumps, half = left == ORDER - 1, mesh.half[row, panel]
    log_t = mesh.edges[row, panel] + half * (np.where(jumps, POINTS[-1], z) + 1)
    cost, length = curves.at(count, row, log_t)
    value = cost / length
    np.minimum.at(found.rate, (count, row), value)
    # Of equally low points the first is taken, so it is written last.
    wins = np.flatnonzero(value <= found.rate[count, row] + TIE * abs(value))[::-1]
    for result, values in zip(found, (np.exp(log_t), value, length), strict=True):
        result[count[wins], row[wins]] = values[wins]
    near_best = value[wins] <= found.rate.min(axis=0)[row[wins]] + 1e-6 * abs(value[wins])
    vague = wins[near_best & ~jumps[wins] & ~(doubt[wins] * half[wins] < 1e-9) & (half[wins] > 1e-9)]
    mesh.roughness[row[vague], panel[vague]] = np.maximum(2, mesh.roughness[row[vague], panel[vague]])


def _least_ahead(process: Process, p: Parameters, land: Survey) -> Array:
    """The least value of rho from each of the log times anchor + AHEAD on, judged by its values at them."""
    log_t = np.minimum(land.anchor[:, None] + AHEAD, land.far[:, None])
    rho = process.densities(take_rows(p, slice(None), 1), log_t)[1] * np.exp(-log_t)
    return np.fmin.accumulate(rho[:, ::-1], axis=1)[:, ::-1]


def _past_hope(curves: Curves, anchor: Array, least: Array, to_beat: Any) -> Array:
    """The first edge at which the cost rate is well above `to_beat`, and the marginal rate stays above it too."""
    mesh = curves.mesh
    index = np.searchsorted(AHEAD, mesh.edges[:, 1:] - anchor[:, None], side="right") - 1
    weight = np.broadcast_to(curves.integrands.least_weight, mesh.t.shape)[..., -1]
    marginal = weight * least[mesh.rows[:, None], index]
    high = curves.cost[0, :, 1:] / curves.length[0, :, 1:] > to_beat + 0.3 * abs(to_beat)
    return np.where(high & (index >= 0) & (marginal > np.maximum(to_beat, 0)), mesh.edges[:, 1:], np.inf).min(axis=1)


def power_root(equation: Any, start: Any) -> Array:
    """The root of a rising function, by Newton's method in log time; nan if it does not settle, so a search can follow.

    `equation(T)` gives the function's positive part, the constant that it must equal, and its slope in log time.
    """
    log_t = np.log(start)
    for _ in range(12):
        value, goal, slope = equation(np.exp(log_t))
        step = np.log(value / goal) * value / slope
        log_t = log_t - np.clip(step, -3, 3)
        if not (abs(step) > 1e-6).any():
            break
    return np.where((abs(step) <= 1e-6) & (slope > 1e-4 * value), np.exp(log_t), np.nan)
