"""The rate and the length of a cycle at given counts and limits."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.parameters import Parameters, as_rows, shape_of, take_rows
from derive.kernels.stage.endless import diverges, explodes, fee_of, unlimited_cycle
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


def cycles_at(stages: Stages, counts: np.ndarray, limits: np.ndarray, tolerance: float | None = None) -> Cycles:
    found, pending = np.zeros((5, len(counts))), np.ones(len(counts), dtype=bool)
    if (free := np.isinf(counts) & np.isinf(limits)).any():
        found[0, free], found[1, free] = unlimited_cycle(stages)
        pending &= ~free
    endless = np.isinf(counts) & pending
    if endless.any():
        diverging, rate = diverges(stages, limits)
        found[0, endless & diverging], found[1, endless & diverging] = rate, np.inf
        pending &= ~(endless & diverging)
    # Beyond a short count, stop as soon as further stages add nothing.
    long = pending & (counts > SHORT_COUNT) & np.isfinite(limits)
    long &= endless | (_converges(stages, limits) if (long & ~endless).any() else False)
    tolerance = tolerance or stages.tolerance
    for entries in (pending & ~long & np.isinf(limits), pending & ~long & np.isfinite(limits)):
        if entries.any():
            found[:, entries] = _looked_up(stages, counts[entries], limits[entries], tolerance)[0]
    fee_diverges = endless & explodes(stages, limits) & bool(fee_of(stages)) if (long & endless).any() else endless
    count = SHORT_COUNT // 4
    while long.any():
        found[:, long], settled = _looked_up(stages, np.minimum(counts[long], count), limits[long], tolerance)
        long[long] = ~settled & (counts[long] > count)
        if (long & fee_diverges).any():
            found[0, long & fee_diverges] = fee_of(stages) * np.inf
            found[1, long & fee_diverges] = _length_alone(stages, limits[long & fee_diverges])
            long &= ~fee_diverges
        count *= 2
    found[0, pending & fee_diverges] = fee_of(stages) * np.inf
    return Cycles(*found)


def _converges(stages: Stages, limits: np.ndarray) -> np.ndarray | bool:
    try:
        return ~diverges(stages, limits)[0] & ~explodes(stages, limits)
    except AccuracyError:
        return False


def _length_alone(stages: Stages, limits: np.ndarray) -> np.ndarray:
    def accrued(*terms: Any) -> Any:
        return stages.accrued(*terms[:-1], 0 * terms[-1])

    return cycles_at(Stages(**{**vars(stages), "accrued": accrued}), np.full(len(limits), np.inf), limits).length


def _looked_up(stages: Stages, counts: np.ndarray, limits: np.ndarray, tolerance: float) -> tuple[np.ndarray, Any]:
    """The entries of a table, and whether each one's sums have settled."""
    distinct, columns = np.unique(limits, return_inverse=True)
    count, rows = int(counts.max()), counts.astype(int) - 1
    if len(distinct) > 1 and count * len(distinct) > MOST_CELLS:
        found, settled = np.empty((5, len(counts))), np.empty(len(counts), dtype=bool)
        for half in (columns < len(distinct) // 2, columns >= len(distinct) // 2):
            found[:, half], settled[half] = _looked_up(stages, counts[half], limits[half], tolerance)
        return found, settled
    wanted = np.full((count, len(distinct)), np.inf)
    wanted[rows, columns] = tolerance / 4
    table = tabulate(stages, count, distinct, partial(Table.at_fault, tolerance=wanted))
    if (missed := ~(table.miss[rows, columns] <= tolerance)).any():
        count, limit = counts[missed][0], limits[missed][0]
        where = f"N = {count:g}" + f" and the limit {limit:g}" * bool(limit < np.inf)
        raise AccuracyError(f"the relative tolerance of {stages.tolerance:g} cannot be met at {where}")
    parts = table.rate.plain, table.length[:, 0].plain, table.slope.plain, table.slope.doubt.plain, table.scale
    return np.array(parts)[:, rows, columns], table.settled[columns]
