"""One time limit for each count."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.intensity.ages import TIE
from derive.kernels.intensity.curves import Curves, Process, first_counts, survey, trace
from derive.kernels.intensity.evaluation import chunks
from derive.kernels.intensity.tails import AHEAD, rho_at
from derive.kernels.limits import far_ratio
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, as_floats, as_rows, shape_of, take_rows

MAX_THRESHOLDS = 4_096


def _states(process: Process, p: Parameters, mesh: Mesh, depth: int, unit: Array) -> Curves:
    """Each count's own share of the length and the cost. Errors in rare ones count against the `unit` of length."""
    assert process.limited
    integrands = process.limited(p, mesh, first_counts(depth, mesh), True)
    return Curves(mesh, integrands, process.constants(p)[1], unit[:, None] / depth)


def _cycle(curves: Curves, log_t: Array, probes: Array) -> tuple[Array, Array]:
    """Rate and length under log limits (count, row)."""
    mesh, count = curves.mesh, np.arange(len(log_t))[:, None]
    ages = np.where(log_t == np.inf, probes[:, None], log_t) if (log_t == np.inf).any() else log_t[None]
    cost, length = curves.at(count, mesh.rows, np.clip(ages, mesh.edges[:, 0], mesh.edges[:, -1]))
    used = log_t > mesh.edges[:, 0]
    cost = curves.fixed_cost + np.where(used, cost - curves.fixed_cost, 0).sum(axis=1)
    return far_ratio(cost, np.where(used, length, 0).sum(axis=1))


def cycle_under(process: Process, p: Parameters, thresholds: Any) -> list[Array]:
    ages = np.atleast_1d(as_floats("thresholds", thresholds))
    if not 0 < ages.shape[-1] <= MAX_THRESHOLDS:
        raise InputError(f"thresholds: there must be from 1 to {MAX_THRESHOLDS:,} of them")
    if not ((ages[..., 0] > 0).all() and (ages >= 0).all() and (ages[..., 1:] <= ages[..., :-1]).all()):
        raise InputError("thresholds: the first must be positive, and each of the rest from 0 up to the one before it")
    shape = shape_of(p, ages[..., 0])
    p, log_t = as_rows(p, shape), np.log(np.broadcast_to(ages, (*shape, ages.shape[-1]))).reshape(-1, ages.shape[-1]).T
    results = np.empty((2, log_t.shape[1]))
    for part in chunks(log_t.shape[1]):
        results[:, part] = _rows_under(process, take_rows(p, part), log_t[:, part])
    return [values.reshape(shape) for values in results]


def _rows_under(process: Process, p: Parameters, log_t: Array) -> Array:
    land, results = survey(process, p, log_t.shape[1]), np.empty((2, log_t.shape[1]))
    unit = np.exp(np.minimum(log_t[0], land.anchor) - 3)

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves = _states(process, own, mesh, len(log_t), unit[rows])
        results[:, rows] = _cycle(curves, log_t[:, rows], land.probes[:, rows])

    floor = np.minimum(np.where(np.isfinite(log_t), log_t, np.inf).min(axis=0), land.anchor - 2)
    trace(process, p, land, floor, np.where(log_t[0] == np.inf, land.far, log_t[0]), len(log_t), study)
    return results


def best_thresholds(process: Process, p: Parameters, marginal: Callable[..., Any], start: list[Array]) -> list[Array]:
    """Limits (row, count), rate and length, from `start`: the best N, T, rate and length with one limit for all.

    Where it is best never to replace, the one limit inf stands for all counts.
    """
    rows = np.flatnonzero(np.isfinite(start[3]))
    if not len(rows):
        return [start[1][:, None], *start[2:]]
    found = _dinkelbach(process, take_rows(p, rows), marginal, [values[rows] for values in start])
    results = [np.pad(start[1][:, None], ((0, 0), (0, found[0].shape[1] - 1))), *start[2:]]
    for result, values in zip(results, found, strict=True):
        result[rows] = values
    return results


def _dinkelbach(process: Process, p: Parameters, marginal: Callable[..., Any], start: list[Array]) -> list[Array]:
    """Given a rate, each count gets the limit that does best against it, which lowers the rate; and so on."""
    N, T, rate, length = start
    land, depth = survey(process, p, len(N)), int(min(2 * N[np.isfinite(N)].max(initial=16), MAX_THRESHOLDS))
    floor = np.minimum(np.log(T), land.anchor) - 3
    # Where the marginal rate starts above 0, the limits come to an end of themselves, and all are given.
    first = marginal(take_rows(p, slice(None), 1), np.arange(1_000.0), floor[:, None] - 40) < rate[:, None]
    natural = first[:, 0] & ~first[:, -1]
    depth = max(depth, int(first.sum(axis=1)[natural].max(initial=0)) + 2)
    while True:
        ages, shares, results = np.empty((depth, len(N))), np.empty((depth, len(N))), np.array([rate, length])

        def study(rows: Array, own: Parameters, mesh: Mesh, found: Any = (ages, shares, results)) -> None:
            ages, shares, results = found
            curves = _states(process, own, mesh, len(ages), np.exp(floor[rows]))
            if not mesh.finished.any():
                return
            ahead = np.minimum(land.anchor[rows, None] + AHEAD, land.far[rows, None])
            limits_against = _limit_finder(curves, take_rows(p, rows, 1), marginal, ahead)
            level = rate[rows]
            for _ in range(30):
                ages[:, rows] = limits_against(level)
                previous, (level, results[1, rows]) = level, _cycle(curves, ages[:, rows], land.probes[:, rows])
                if not (abs(level - previous) > 1e-13 * abs(level)).any():
                    break
            clipped = np.clip(ages[:, rows], mesh.edges[:, 0], mesh.edges[:, -1])
            own_lengths = curves.at(np.arange(len(ages))[:, None], mesh.rows, clipped)[1] * (ages[:, rows] > -np.inf)
            results[0, rows], shares[:, rows] = level, own_lengths[::-1].cumsum(axis=0)[::-1] / own_lengths.sum(axis=0)

        trace(process, p, land, floor, land.far, depth, study)
        if not (shares[-1] > 1e-15).any():
            break
        if depth == MAX_THRESHOLDS:
            raise AccuracyError(f"the best policy needs more than the limit of {MAX_THRESHOLDS:,} thresholds")
        depth = min(2 * depth, MAX_THRESHOLDS)
    limits = np.where(natural | (shares > 1e-15), np.exp(ages), 0)
    # Where the marginal rate falls, the limits must still not rise, and one limit for all may then do better.
    worse = ~(results[0] <= rate + 10 * TIE * abs(rate))
    limits = np.where(worse, np.where(np.arange(depth)[:, None] < N, T, 0), limits)
    return [limits[: (limits > 0).sum(axis=0).max()].T, *np.where(worse, [rate, length], results)]


def _limit_finder(
    curves: Curves, p: Parameters, marginal: Callable[..., Any], ahead: Array
) -> Callable[[Array], Array]:
    """The function from a rate to each count's best log limit, among the times at which its marginal rate passes it."""
    mesh, n = curves.mesh, np.arange(len(curves.cost), dtype=float)[:, None, None]
    end = np.minimum(mesh.reach, mesh.edges[:, -1])[:, None]
    grid = np.hstack([np.minimum(mesh.log_t.reshape(len(end), -1), end), np.maximum(ahead, end)])
    rates = marginal(p, n, grid)
    cost, length = (
        np.concatenate([mesh.at_points(values, starts).reshape(len(n), len(end), -1), 0 * n * ahead], axis=-1)
        for values, starts in ((curves.cost_rate, curves.cost), (curves.length_rate, curves.length))
    )
    for values, whole in zip((cost, length), curves.at(n[..., 0].astype(int), mesh.rows, end[:, 0]), strict=True):
        np.copyto(values, whole[..., None], where=grid >= end)

    def limits_against(level: Array) -> Array:
        above = rates > (level + TIE * abs(level))[:, None]
        passes = ~above & np.concatenate([above[..., 1:], np.ones_like(above[..., :1])], axis=-1)
        loss = np.where(passes, cost - level[:, None] * length, np.inf)
        index = loss.argmin(axis=-1)
        low, high = grid[mesh.rows, index], grid[mesh.rows, np.minimum(index + 1, grid.shape[1] - 1)]
        for _ in range(50):
            middle = (low + high) / 2
            past = marginal(p, n, middle[..., None])[..., 0] > level
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        at_once = above[..., 0] & (loss.min(axis=-1) >= curves.fixed_cost) & (n[..., 0] > 0)
        return np.minimum.accumulate(np.select([at_once, index == grid.shape[1] - 1], [-np.inf, np.inf], high), axis=0)

    return limits_against


def never_falls(process: Process, p: Parameters, size: int) -> Array:
    """Whether rho never falls, judged at 4,000 times."""
    land = survey(process, p, size)
    log_t = land.anchor[:, None] + np.r_[np.linspace(-30, -6, 200), np.linspace(-6, 6, 3600), np.linspace(6, 30, 200)]
    rho = rho_at(process, p, log_t)
    return ~(rho < np.fmax.accumulate(rho, axis=1) - 1e-10 * abs(rho)).any(axis=1)
