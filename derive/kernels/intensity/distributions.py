"""Quantities of the process at a given time, whatever the policy."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.intensity.evaluation import chunks
from derive.kernels.intensity.process import Process, survey
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters, as_counts, as_rows, as_times, shape_of, take_rows

MAX_HISTORY = 10_000
LEAST_CHANCE = 1e-100  # a smaller probability may be given as 0
USUAL_CHAIN = 100  # terms of a chain that are allowed for in sizing a batch


def at_time(process: Process, p: Parameters, t: Any, function: Callable[..., Any], size: int, depth: int = 1) -> Array:
    """The `size` values of `function(p, mesh)` at time t, along a first axis; 0 where t is 0."""
    t = as_times("t", t, zero=True)
    if np.isinf(t).any():
        raise InputError("t: must be finite")
    shape = shape_of(p, t)
    p, t = as_rows(p, shape), np.broadcast_to(t, shape).ravel()
    results, begun = np.zeros((size, len(t))), np.flatnonzero(t > 0)
    for part in chunks(len(begun)):
        own, stop = take_rows(p, begun[part]), np.log(t[begun[part]])

        def study(rows: Array, own: Parameters, mesh: Mesh, places: Array = begun[part]) -> None:
            for result, values in zip(results, function(own, mesh), strict=True):
                result[places[rows]] = np.broadcast_to(values, mesh.t.shape)[:, -1, -1]

        trace(process, own, survey(process, own, len(stop)), stop, stop, size + depth, study, slight=LEAST_CHANCE)
    if np.isnan(results).any():
        raise AccuracyError("the result overflows")
    return results.reshape(size, *shape)


def law_at(process: Process, p: Parameters, t: Any, function: Callable[..., Array], *counts: Any) -> Any:
    """Probabilities at time t of counts that are 0 at time 0. `function(p, mesh, *sizes)` gives a table of them."""
    counts = tuple(as_counts("the count", count, least=0) for count in counts)
    if any(np.isinf(count).any() for count in counts):
        raise InputError("the count: must be finite")
    shape_of(p, as_times("t", t, zero=True), *counts)
    sizes = [int(count.max(initial=0)) + 1 for count in counts]

    def flat_table(own: Parameters, mesh: Mesh) -> Array:
        return function(own, mesh, *sizes).reshape(-1, len(mesh.rows), 1, 1)

    table = at_time(process, p, t, flat_table, int(np.prod(sizes)), min(max(sizes), USUAL_CHAIN))
    table[0] += np.equal(as_times("t", t, zero=True), 0)
    index = np.ravel_multi_index(np.broadcast_arrays(*(count.astype(int) for count in counts)), sizes)
    return table[(index, *np.indices(table.shape[1:], sparse=True))][()]


def at_end(mesh: Mesh, values: Any) -> Array:
    """The values at the mesh's last time, with their axes kept."""
    return np.broadcast_to(values, np.broadcast_shapes(np.shape(values), mesh.t.shape))[..., -1:, -1:]


def repeated_convolution(
    log_first: Any, ratio: Callable[[Any], Any], width: int, chain: Array, factor: Callable[[Any], Any], size: int
) -> Array:
    """Row 0 has a first term and a term ratio; row n is `factor(n)` times the row before, convolved with `chain`."""
    logarithms = np.zeros((width, *chain.shape[1:])) + log_first
    logarithms[1:] += np.log(ratio(np.arange(1.0, width).reshape(-1, 1, 1, 1))).cumsum(axis=0)
    log_scale = logarithms.max(axis=0)
    row, table = np.exp(logarithms - log_scale), []
    for n in range(1, size + 1):
        table.append(row * np.exp(log_scale))
        mixed = np.zeros(row.shape)
        for shift, link in enumerate(chain[: len(row)]):
            mixed[shift:] += link * row[: len(row) - shift]
        largest = np.maximum(mixed.max(axis=0), np.finfo(float).tiny)
        row, log_scale = mixed / largest, log_scale + np.log(largest * factor(np.float64(n)))
    return np.array(table)


def _checked_history(t: Any, history: Any) -> tuple[Any, Array]:
    t, history = as_times("t", t), np.ravel(as_times("history", history))
    if len(history) > MAX_HISTORY:
        raise InputError(f"history: there are more failure times than the limit of {MAX_HISTORY:,}")
    if (np.diff(history) < 0).any():
        raise InputError("history: the failure times must be in order")
    return t, history


def filtered_mean(
    p: Parameters,
    t: Any,
    history: Any,
    clock: Callable[[Any], Any],
    rates: Callable[..., Any],
    mean_of: Callable[..., Any],
) -> Any:
    """The mean of `mean_of(p, n, log_t)` over a hidden count n, given the times of the events before t.

    `rates(p, n, log_t)` gives the rates of events that raise the count and that leave it, and the factor on `clock` in
    the rate of all events. A forward filter does it, in work that grows as the
    square of the number of events.
    """
    t, history = _checked_history(t, history)
    now = clock(t)
    n = np.arange(len(history) + 1.0).reshape(-1, *(1,) * np.ndim(now))
    log_chance, before = np.where(n == 0, 0.0, -np.inf) + 0 * now, 0 * now
    for time in history:
        (raising, leaving, speed), then = rates(p, n, np.log(time)), clock(time)
        waited = log_chance - speed * (then - before)
        after = waited + np.log(leaving + 0 * n)
        after[1:] = np.logaddexp(after[1:], (waited + np.log(raising + 0 * n))[:-1])
        log_chance, before = np.where(time < t, after, log_chance), np.where(time < t, then, before)
    log_chance = log_chance - rates(p, n, np.log(t))[2] * (now - before)
    if not np.isfinite(log_chance.max(axis=0)).all():
        raise InputError("history: a failure falls where the intensity of repairable failures is 0")
    chance = np.exp(log_chance - log_chance.max(axis=0))
    return ((chance * mean_of(p, n, np.log(t))).sum(axis=0) / chance.sum(axis=0))[()]
