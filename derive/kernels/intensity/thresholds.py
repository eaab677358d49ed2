"""The cycle under one time limit for each count."""

from typing import Any

import numpy as np

from derive.errors import InputError
from derive.kernels.intensity.curves import Curves, first_counts
from derive.kernels.intensity.evaluation import chunks
from derive.kernels.intensity.process import Process, survey
from derive.kernels.intensity.tracing import trace
from derive.kernels.limits import far_ratio
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, as_floats, as_rows, shape_of, take_rows

MAX_THRESHOLDS = 4_096
SHORT_CYCLE = 3  # in log time before the first limit or event: no cycle is shorter on average


def count_shares(process: Process, p: Parameters, mesh: Mesh, depth: int, unit: Array) -> Curves:
    """Each count's own share of the length and the cost. Errors in rare ones count against the `unit` of length."""
    assert process.limited
    integrands = process.limited(p, mesh, first_counts(depth, mesh), True)
    return Curves(mesh, integrands, process.constants(p)[1], unit[:, None] / depth)


def cycle_of_shares(curves: Curves, log_t: Array, probes: Array) -> tuple[Array, Array]:
    """Rate and length under log limits (count, row)."""
    mesh, count = curves.mesh, np.arange(len(log_t))[:, None]
    ages = np.where(log_t == np.inf, probes[:, None], log_t) if (log_t == np.inf).any() else log_t[None]
    cost, length = curves.at(count, mesh.rows, np.clip(ages, mesh.edges[:, 0], mesh.edges[:, -1]))
    used = log_t > mesh.edges[:, 0]
    cost = curves.fixed_cost + np.where(used, cost - curves.fixed_cost, 0).sum(axis=1)
    return far_ratio(cost, np.where(used, length, 0).sum(axis=1))


def as_thresholds(thresholds: Any) -> Array:
    ages = np.atleast_1d(as_floats("thresholds", thresholds))
    if not 0 < ages.shape[-1] <= MAX_THRESHOLDS:
        raise InputError(f"thresholds: there must be from 1 to {MAX_THRESHOLDS:,} of them")
    if not ((ages[..., 0] > 0).all() and (ages >= 0).all() and (ages[..., 1:] <= ages[..., :-1]).all()):
        raise InputError("thresholds: the first must be positive, and each of the rest from 0 up to the one before it")
    return ages


def along_last_axis(p: Parameters) -> Parameters:
    """The parameters, ready to broadcast with lists of thresholds."""
    return take_rows(p, ..., 1)


def cycle_under(process: Process, p: Parameters, ages: Array) -> list[Array]:
    shape = shape_of(p, ages[..., 0])
    p, log_t = as_rows(p, shape), np.log(np.broadcast_to(ages, (*shape, ages.shape[-1]))).reshape(-1, ages.shape[-1]).T
    results = np.empty((2, log_t.shape[1]))
    for part in chunks(log_t.shape[1]):
        results[:, part] = _rows_under(process, take_rows(p, part), log_t[:, part])
    return [values.reshape(shape) for values in results]


def _rows_under(process: Process, p: Parameters, log_t: Array) -> Array:
    land, results = survey(process, p, log_t.shape[1]), np.empty((2, log_t.shape[1]))
    unit = np.exp(np.minimum(log_t[0], land.anchor) - SHORT_CYCLE)

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves = count_shares(process, own, mesh, len(log_t), unit[rows])
        results[:, rows] = cycle_of_shares(curves, log_t[:, rows], land.probes[:, rows])

    floor = np.minimum(np.where(np.isfinite(log_t), log_t, np.inf).min(axis=0), land.floor)
    trace(process, p, land, floor, np.where(log_t[0] == np.inf, land.far, log_t[0]), len(log_t), study)
    return results
