"""The cost rate and the cycle length at given limits, for arguments that broadcast."""

from collections.abc import Iterator
from math import prod
from typing import Any

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.intensity.curves import curves_of
from derive.kernels.intensity.process import Process, Survey, survey
from derive.kernels.intensity.tails import never_replaced
from derive.kernels.intensity.tracing import trace
from derive.kernels.limits import PROBES, far_ratio
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, as_rows, shape_of, take_rows

CHUNK_ROWS = 16_384
CHUNK_COUNTS = 1_024
# Scattered limits are read from the table of all their pairs, if it is at most so many times their number, and fits.
TABLE_WASTE, LARGEST_TABLE = 200, 2e7
TIMES_PER_DEPTH = 8  # so many times in a table take the memory of one more value at each point


def chunks(size: int, most: int = CHUNK_ROWS) -> Iterator[slice]:
    return (slice(start, min(start + most, size)) for start in range(0, size, most))


def certain(values: Array) -> Any:
    if np.isnan(values).any():
        raise AccuracyError(
            "the result cannot be brought within tolerance: it overflows, or nears its limit too slowly"
        )
    return values[()]


def cycle_at(process: Process, p: Parameters, N: Any, T: Any) -> list[Array]:
    """Axes along which only N or only T varies share one pass; the other axes become rows."""
    shape = shape_of(p, N, T)
    if 0 in shape:
        return [np.empty(shape), np.empty(shape)]
    N, T = (_compact(np.reshape(each, (1,) * (len(shape) - each.ndim) + each.shape)) for each in (N, T))
    own = ((1,) * len(shape) + shape_of(p))[-len(shape) :] if shape else ()
    kinds = [2 if q > 1 or (n > 1 and t > 1) else int(n == 1) for n, t, q in zip(N.shape, T.shape, own, strict=True)]
    if 2 in kinds and max(own) == 1:
        (counts, count), (ages, age) = (np.unique(each, return_inverse=True) for each in (N, T))
        if len(counts) * len(ages) <= min(TABLE_WASTE * prod(shape), LARGEST_TABLE):
            tables = cycle_at(process, as_rows(p, shape), counts[:, None], ages)
            return [np.broadcast_to(table[count, age], shape).copy() for table in tables]
    order, full = sorted(range(len(shape)), key=kinds.__getitem__), np.broadcast_shapes(N.shape, T.shape, own)
    row_shape = tuple(size if kind == 2 else 1 for size, kind in zip(full, kinds, strict=True))
    size = prod(row_shape)
    if size > 1:
        N, T = (np.broadcast_to(each, np.broadcast_shapes(each.shape, row_shape)) for each in (N, T))
    N, T = (each.transpose(order).reshape(-1, size) for each in (N, T))
    p = as_rows(p, row_shape)
    parts = [_rows_at(process, take_rows(p, rows), N[:, rows], T[:, rows]) for rows in chunks(size)]
    tables = parts[0] if len(parts) == 1 else [np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)]
    tables = [
        table.reshape([full[axis] for axis in order]).transpose(sorted(range(len(order)), key=order.__getitem__))
        for table in tables
    ]
    return tables if full == shape else [np.broadcast_to(table, shape).copy() for table in tables]


def _compact(values: Array) -> Array:
    """Without the repeats that meshgrid makes."""
    for axis in range(values.ndim):
        if values.shape[axis] > 1 and (values == (first := values.take([0], axis))).all():
            values = first
    return values


def _rows_at(process: Process, p: Parameters, N: Array, T: Array) -> list[Array]:
    """Tables (count, time, row), from N (count, row) and T (time, row)."""
    endless = np.isinf(N)
    if endless.all():
        return [table.repeat(len(N), axis=0) for table in unlimited_at(process, p, T)]
    land, counts = survey(process, p, T.shape[1]), np.where(endless, 1, N).astype(int)
    parts = [traced_at(process, p, land, counts[part], T) for part in chunks(len(counts), CHUNK_COUNTS)]
    tables = parts[0] if len(parts) == 1 else [np.concatenate(each) for each in zip(*parts, strict=True)]
    if len(rows := np.flatnonzero(endless.any(axis=0))):
        for table, values in zip(tables, unlimited_at(process, take_rows(p, rows), T[:, rows]), strict=True):
            table[..., rows] = np.where(endless[:, None, rows], values, table[..., rows])
    return tables


def unlimited_at(process: Process, p: Parameters, T: Array) -> list[Array]:
    """By closed forms for the rows in which they give finite numbers, and by quadrature for the rest."""
    rate, length = np.full((2, 1, *T.shape), np.nan)
    if process.closed_cost and process.closed_length:
        length[0] = process.closed_length(p, T)
        rate[0] = process.closed_cost(p, T) / length
    unknown, endless = ~np.isfinite(rate + length)[0], np.isinf(T)
    if len(rows := np.flatnonzero((unknown & ~endless).any(axis=0))):
        own, ages = take_rows(p, rows), np.where(endless, T.min(axis=0), T)[:, rows]
        traced = traced_at(process, own, survey(process, own, len(rows)), None, ages)
        for table, values in zip((rate, length), traced, strict=True):
            table[..., rows] = np.where(endless[:, rows], table[..., rows], values)
    if len(rows := np.flatnonzero((unknown & endless).any(axis=0))):
        own = take_rows(p, rows)
        limits = never_replaced(process, own, survey(process, own, len(rows)), np.full(len(rows), np.inf))
        limits[0, np.isnan(limits[1])] = np.nan
        for table, values in zip((rate, length), limits, strict=True):
            table[..., rows] = np.where(endless[:, rows], values, table[..., rows])
    return [rate, length]


def traced_at(process: Process, p: Parameters, land: Survey, counts: Array | None, T: Array) -> list[Array]:
    log_t, endless = np.log(T), np.isinf(T)
    if endless.any():
        probes = np.where(endless.any(axis=0), land.probes, log_t[0])
        log_t = np.concatenate([np.where(endless, probes[0], log_t), probes])
    depth = 1 if counts is None else len(counts)
    results = [np.empty((depth, *log_t.shape)) for _ in range(2)]

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        curves = curves_of(process, own, mesh, None if counts is None else counts[:, rows])
        if not mesh.finished.any():
            return
        tables = curves.table(log_t[:, rows])
        if len(rows) == T.shape[1]:
            results[:] = tables
        else:
            results[0][..., rows], results[1][..., rows] = tables

    floor = np.minimum(log_t.min(axis=0), land.floor)
    trace(process, p, land, floor, log_t.max(axis=0), depth * (1 + len(log_t) // TIMES_PER_DEPTH), study)
    cost, length = results
    if counts is None and process.closed_length:
        length = np.where(np.isinf(cost), process.closed_length(p, np.exp(log_t)), length)
    if not endless.any():
        return [np.divide(cost, length, out=cost, where=np.isfinite(cost)), length]
    limits = far_ratio(*(np.moveaxis(table[:, -len(PROBES) :], 1, 0) for table in (cost, length)))
    tables = np.where(np.isinf(cost), cost, cost / length), length
    return [np.where(endless, limit[:, None], table[:, : len(T)]) for limit, table in zip(limits, tables, strict=True)]
