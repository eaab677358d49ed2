"""The rate and the length of a cycle at given counts and limits."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.parameters import Parameters, as_rows, shape_of, take_rows
from derive.kernels.stage.endless import diverges, explodes, fee_of, unlimited_cycle
from derive.kernels.stage.histories import Clock
from derive.kernels.stage.tables import Stages, Table, tabulate

SHORT_COUNT = 128
MOST_CELLS = 2**18


class Cycles(NamedTuple):
    rate: np.ndarray
    length: np.ndarray
    slope: np.ndarray
    slope_error: np.ndarray
    scale: np.ndarray


def each_model(build: Callable[[Parameters], Stages], p: Parameters, shape: tuple) -> Iterator[tuple[Stages, Any]]:
    """The model at each value of its parameters, and the entries of the flattened shape that take it."""
    own = shape_of(p)
    size = int(np.prod(own))
    rows, order = as_rows(p, own), np.argsort(np.broadcast_to(np.arange(size).reshape(own), shape), axis=None)
    for row, entries in enumerate(order.reshape(size, -1) if order.size else ()):
        yield build(take_rows(rows, row)), entries


def cycles_over(build: Callable[[Parameters], Stages], p: Parameters, counts: Any, limits: Any) -> tuple[Any, Any]:
    """Rates and lengths, broadcast."""
    shape = shape_of(p, counts, limits)
    counts, limits = (np.broadcast_to(each, shape).ravel() for each in (counts, limits))
    found = np.empty((2, len(counts)))
    for stages, entries in each_model(build, p, shape):
        found[:, entries] = cycles_at(stages, counts[entries], limits[entries])[:2]
    return found[0].reshape(shape)[()], found[1].reshape(shape)[()]


def cycles_at(stages: Stages, counts: np.ndarray, limits: np.ndarray) -> Cycles:
    found, pending = np.zeros((5, len(counts))), np.isfinite(counts) | np.isfinite(limits)
    if not pending.all():
        found[0, ~pending], found[1, ~pending] = unlimited_cycle(stages)
    clock, endless = stages.clock, pending & np.isinf(counts)
    if clock and endless.any():
        diverging, rate = diverges(stages, clock, limits)
        found[0, endless & diverging], found[1, endless & diverging] = rate, np.inf
        pending &= ~(endless & diverging)
        if (fee := fee_of(stages)) and (ruinous := endless & pending & explodes(stages, clock, limits)).any():
            free = replace(stages, accrued=lambda *terms: stages.accrued(*terms[:-1], 0 * terms[-1]))
            found[0, ruinous], found[1, ruinous] = (
                fee * np.inf,
                cycles_at(free, counts[ruinous], limits[ruinous]).length,
            )
            pending &= ~ruinous
    # Beyond a short count, stop as soon as further stages add nothing.
    long = pending & (counts > SHORT_COUNT) & np.isfinite(limits)
    if clock and (long & ~endless).any():
        long &= endless | _converges(stages, clock, limits)
    for entries in (pending & ~long & np.isinf(limits), pending & ~long & np.isfinite(limits)):
        if entries.any():
            found[:, entries] = _looked_up(stages, counts[entries], limits[entries])[0]
    count = SHORT_COUNT // 4
    while long.any():
        found[:, long], settled = _looked_up(stages, np.minimum(counts[long], count), limits[long])
        long[long] = ~settled & (counts[long] > count)
        if np.isinf(found[1, long & endless]).any():
            raise AccuracyError("the mean cycle length passes the range of floating point, and may be infinite")
        count *= 2
    return Cycles(*found)


def _converges(stages: Stages, clock: Clock, limits: np.ndarray) -> np.ndarray | bool:
    try:
        return ~diverges(stages, clock, limits)[0] & ~explodes(stages, clock, limits)
    except AccuracyError:
        return False


def _looked_up(stages: Stages, counts: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, Any]:
    """The entries of a table, and whether each one's sums have settled."""
    distinct, columns = np.unique(limits, return_inverse=True)
    count, rows = int(counts.max()), counts.astype(int) - 1
    if len(distinct) > 1 and count * len(distinct) > MOST_CELLS:
        found, settled = np.empty((5, len(counts))), np.empty(len(counts), dtype=bool)
        for half in (columns < len(distinct) // 2, columns >= len(distinct) // 2):
            found[:, half], settled[half] = _looked_up(stages, counts[half], limits[half])
        return found, settled
    wanted = np.full((count, len(distinct)), np.inf)
    wanted[rows, columns] = stages.aim
    table = tabulate(stages, count, distinct, partial(Table.at_fault, tolerance=wanted))
    if (missed := ~(table.miss[rows, columns] <= stages.tolerance)).any():
        count, limit = counts[missed][0], limits[missed][0]
        where = f"N = {count:g}" + f" and the limit {limit:g}" * bool(limit < np.inf)
        raise AccuracyError(f"the relative tolerance of {stages.tolerance:g} cannot be met at {where}")
    parts = table.rate.plain, table.length[:, 0].plain, table.slope.plain, table.slope.doubt.plain, table.scale
    return np.array(parts)[:, rows, columns], table.drift[columns] < 1e-11
