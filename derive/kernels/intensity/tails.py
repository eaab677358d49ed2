"""What becomes of cost/length beyond the mesh."""

from typing import Any

import numpy as np

from derive.kernels.chebyshev import area_and_roughness
from derive.kernels.intensity.curves import Curves, curves_of
from derive.kernels.intensity.process import Process, Survey
from derive.kernels.intensity.tracing import trace
from derive.kernels.limits import far_ratio
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, take_rows

AHEAD = np.r_[np.arange(-4, 12, 0.25), np.geomspace(12, 160, 16)]
WAVY_PANELS = 150  # a mesh that needs more is following a wave
WAVE_SPAN, WAVE_SAMPLES = 40, 256  # e-folds of time over which a wave is sampled ahead, and samples in each
# How far a sampled mean may be off, and how far above the best a rate must be before samples are trusted.
SAMPLING_MARGIN = 0.3
TIME_BEYOND_FAR = 20  # in log time: what is allowed for a cycle to last past the far end
# Normal windows that end 7 widths before the mesh does, where they are below the tolerance on their two means.
WINDOW_CENTRES, WINDOW_SHARPNESS, WINDOW_TOLERANCE = (0.75, 0.375), 21, 1e-10
SAFETY_STEPS = 10  # a rate whose limit is unknown is taken to fall by no more than so many of its last step


def rho_at(process: Process, p: Parameters, log_t: Array) -> Array:
    """For log times (row, time)."""
    return process.densities(take_rows(p, slice(None), 1), log_t)[1] + 0 * log_t


def least_ahead(process: Process, p: Parameters, land: Survey) -> Array:
    """The least value of rho from each of the log times anchor + AHEAD on, judged by its values at them."""
    rho = rho_at(process, p, np.minimum(land.anchor[:, None] + AHEAD, land.far[:, None]))
    return np.fmin.accumulate(rho[:, ::-1], axis=1)[:, ::-1]


def foresee(process: Process, p: Parameters, curves: Curves, land: Survey, least: Array, to_beat: Any) -> Array:
    """Bring the mesh's reach forward where the rest is known, and give the rate's limit (count, row) there, or nan.

    It is given as inf once the rate is well above `to_beat` and the marginal rate stays above that too, or once the
    cost is more than all the time ahead could make up for.
    """
    mesh, integrands = curves.mesh, curves.integrands
    index = np.searchsorted(AHEAD, mesh.edges[:, 1:] - land.anchor[:, None], side="right") - 1
    marginal = np.where(index >= 0, least[mesh.rows[:, None], index], -1)
    steady = np.full(len(mesh.rows), np.nan)
    wavy = (mesh.live.sum(axis=1) > WAVY_PANELS) & (mesh.edges[:, -1] < mesh.reach) & mesh.settled
    for row in np.flatnonzero(wavy).tolist():
        log_t = np.minimum(mesh.edges[row, -1] + np.arange(0, WAVE_SPAN, 1 / WAVE_SAMPLES), land.far[row])
        rho = rho_at(process, take_rows(p, [row]), log_t[None]).reshape(WAVE_SPAN, -1)
        marginal[row, mesh.live[row].sum() - 1 :] = (1 - SAMPLING_MARGIN) * rho.mean(axis=1).min()
        if np.all(integrands.scale == 1) and len(curves.cost) == 1:
            steady[row] = _steady_mean(curves, row, rho)
    cost, length = curves.totals[..., 1:]
    high = cost > (to_beat + SAMPLING_MARGIN * abs(to_beat)) * length
    rises = high & (marginal * mesh.full(integrands.least_weight)[..., -1] > np.maximum(to_beat, 0))
    rises |= (marginal >= 0) & (cost > abs(to_beat) * np.exp(land.far + TIME_BEYOND_FAR)[:, None])
    known = (rises | curves.over).all(axis=0) & rises.any(axis=0) & ~mesh.early & (to_beat != 0)
    cutoff = np.where(known, mesh.edges[:, 1:], np.inf).min(axis=1)
    rises = (curves.beyond != 0) | ((cutoff <= mesh.reach) & ~curves.over[:, mesh.rows, known.argmax(axis=1)])
    mesh.reach = np.minimum(mesh.reach, np.where(np.isnan(steady), cutoff, mesh.edges[:, -1]))
    return np.where(np.isnan(steady) & rises, np.where(curves.beyond < 0, -np.inf, np.inf), steady)


def _steady_mean(curves: Curves, row: int, rho: Array) -> float:
    """The mean of a marginal rate that repeats for ever, if two smooth windows agree on it and later samples fit."""
    mesh, means = curves.mesh, []
    for centre in WINDOW_CENTRES:
        window = np.exp(-0.5 * (WINDOW_SHARPNESS * (mesh.t[row] / mesh.t[row, -1, -1] / centre - 1)) ** 2)
        cost, length = (area_and_roughness(window * rates[0, row])[0] @ mesh.half[row] for rates in curves.rates)
        means.append(cost / length)
    later = rho * mesh.full(curves.integrands.least_weight)[row, -1, -1]
    fits = (abs(later.mean(axis=1) - means[0]) <= SAMPLING_MARGIN * later.std(axis=1)).all()
    return means[0] if fits and abs(means[0] - means[1]) <= WINDOW_TOLERANCE * abs(means[0]) else np.nan


def far_end(curves: Curves, land: Survey, foreseen: Any = np.nan) -> tuple[Array, Array]:
    """The rate and the length (count, row) with no limit on time, of curves that have been taken to their reach.

    If the limit comes too slowly to be found, the length is nan, and the rate is a figure that it will not go below.
    """
    mesh = curves.mesh
    if (land.probes[0] >= mesh.reach).all():  # the reach was brought forward, and so is an edge
        cost, length = curves.totals[..., mesh.rows, (mesh.edges[:, :-1] < mesh.reach[:, None]).sum(axis=1)]
        rate = cost / length
    else:
        costs, lengths = (table.swapaxes(0, 1) for table in curves.table(np.minimum(land.probes, mesh.reach)))
        rate, length = far_ratio(costs, lengths)
        before, last = costs[-2:] / lengths[-2:]
        rate, length = np.where(np.isnan(rate), [last - SAFETY_STEPS * abs(last - before), rate], [rate, length])
    return np.where(np.isnan(foreseen), rate, foreseen), np.where(np.isnan(foreseen), length, np.inf)


def never_replaced(process: Process, p: Parameters, land: Survey, to_beat: Array) -> Array:
    """The rate and the length with no limit at all. A rate that cannot reach `to_beat` may be given as inf."""
    results, least = np.empty((2, len(to_beat))), least_ahead(process, p, land)

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves, here = curves_of(process, own, mesh, None), land.of(rows)
        foreseen = foresee(process, take_rows(p, rows), curves, here, least[rows], to_beat[rows, None])
        if mesh.finished.any():
            results[:, rows] = np.concatenate(far_end(curves, here, foreseen))

    trace(process, p, land, land.floor, land.far, 1, study)
    return results
