"""Many parameter sets at once: records with a row for each, and batches of bounded size."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from derive.kernels.parameters import Parameters

# An array whose columns are attributes. Its rows can be picked, assigned and sorted together.
Records = Any
# The cells of one table. Past this, memory grows and speed does not.
MOST_CELLS = 2**17


def as_records(**columns: Any) -> Records:
    shape = np.broadcast(*columns.values()).shape
    rows = np.empty(shape, [(name, np.result_type(column)) for name, column in columns.items()])
    for name, column in columns.items():
        rows[name] = column
    return rows.view(np.recarray)


def joined_records(parts: Iterable[Records]) -> Records:
    return np.concatenate(list(parts)).view(np.recarray)


def least_of_each(rows: Records, key: np.ndarray) -> Records:
    """For each value of the column `set`, in order, the record with the least key."""
    ordered = rows[np.lexsort((key, rows.set))]
    return ordered[places_in_runs(ordered.set) == 0]


def places_in_runs(labels: np.ndarray) -> np.ndarray:
    """For sorted labels, how many before each are equal to it."""
    return np.arange(len(labels)) - np.searchsorted(labels, labels)


def distinct_rows(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first place of each distinct row, and for every row the number of the one that it equals."""
    order = np.lexsort(columns[::-1])
    fresh = np.arange(len(order)) == 0
    for column in columns:
        fresh[1:] |= column[order[1:]] != column[order[:-1]]
    numbers = np.empty_like(order)
    numbers[order] = np.cumsum(fresh) - 1
    return order[fresh], numbers


def alike_in(p: Parameters, names: Iterable[str]) -> np.ndarray:
    """A number for each set, which is the same for sets that agree in these parameters."""
    varying = [getattr(p, name) for name in names if getattr(p, name).ndim]
    return distinct_rows(*varying)[1] if varying else np.zeros(len(p._sets), dtype=int)


def like_counts(counts: np.ndarray, width: int = 1) -> Iterator[tuple[int, np.ndarray]]:
    """Batches of places whose counts lie within half an octave, each with its greatest count.

    A place takes `width` columns of a table.
    """
    classes = np.ceil(2 * np.log2(counts))
    for each in np.unique(classes):
        places = np.flatnonzero(classes == each)
        count = int(counts[places].max())
        at_once = max(MOST_CELLS // (count * width), 1)
        for start in range(0, len(places), at_once):
            yield count, places[start : start + at_once]
