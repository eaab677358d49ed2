"""Arrays of any shape as a flat list of distinct problems, so that each is refined alone and solved once."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from derive.kernels.general.care import is_whole
from derive.kernels.general.workspace import Workspace
from derive.kernels.parameters import Array


def distinct(columns: Sequence[Array]) -> tuple[Array, Array]:
    """One index of each distinct row of the columns, and for every row which of those it is."""
    size = len(columns[0])
    parts = [
        part for column in columns for part in ((column.real, column.imag) if column.dtype.kind == "c" else (column,))
    ]
    varying = [np.where(part == part, part, -np.inf) for part in parts if size > 1 and (part != part[0]).any()]
    if not varying:
        return np.zeros(1, int), np.zeros(size, int)
    order = np.lexsort(varying)
    starts = np.ones(size, bool)
    starts[1:] = np.any([part[order[1:]] != part[order[:-1]] for part in varying], axis=0)
    which = np.empty(size, int)
    which[order] = starts.cumsum() - 1
    return order[starts], which


class Groups:
    """A function of (p, x, *captured) is wanted at many `queries`. A group has one row, `captured` and `fixed`.

    With `sharing`, counts that vary along axes of their own do not split groups. They become a last axis of the
    function's values, so that all else is computed once for all of them.
    """

    def __init__(
        self, p: Workspace, captured: Sequence[Any], fixed: Sequence[Any], queries: Any, sharing: bool = True
    ) -> None:
        arrays = [np.asarray(each) for each in (*captured, p._rows, *fixed, queries)]
        self.shape = np.broadcast_shapes(*(each.shape for each in arrays))
        arrays = [each.reshape((1,) * (len(self.shape) - each.ndim) + each.shape) for each in arrays]
        counts = [i for i, each in enumerate(arrays[: len(captured)]) if sharing and each.size > 1 and is_whole(each)]
        self._shared, shared_shape = _apart(arrays, counts)
        self._order = sorted(range(len(self.shape)), key=lambda axis: shared_shape[axis] > 1)
        shared = {i: np.broadcast_to(arrays[i], shared_shape).ravel() for i in self._shared}
        # Counts that are nan stand for a case that is not taken.
        self._wanted = np.all(
            [np.ones(math.prod(shared_shape), bool), *(each == each for each in shared.values())], axis=0
        )
        self._wanted[0] |= not self._wanted.any()
        self.width = int(self._wanted.sum())

        keys = [each for i, each in enumerate(arrays[:-1]) if i not in self._shared]
        key_shape = np.broadcast_shapes(*(each.shape for each in keys))
        own_shape = np.broadcast_shapes(key_shape, arrays[-1].shape)
        first, which = distinct([np.broadcast_to(each, key_shape).ravel() for each in keys])
        self.size = len(first)
        self.of_query = np.broadcast_to(which.reshape(key_shape), own_shape).ravel()
        self.queries = np.broadcast_to(arrays[-1], own_shape).ravel()
        columns = [
            shared[i][self._wanted] if i in shared else np.broadcast_to(each, key_shape).ravel()[first]
            for i, each in enumerate(arrays[:-1])
        ]
        self._p, self.captured, self.rows = p, columns[: len(captured)], columns[len(captured)]
        self.fixed = columns[len(captured) + 1 :]
        self.alive = np.ones(self.size, bool)
        for i, column in enumerate(self.captured):
            self.alive &= i in self._shared or column == column

    def values(self, function: Callable[..., Any], group: Array, *points: Array) -> Array:
        """At points (group, point), with the axes (group, point, count)."""
        at = group[:, None, None]
        captured = [each if i in self._shared else each[at] for i, each in enumerate(self.captured)]
        values = self.workspace(at)._call(function, *(each[..., None] for each in points), *captured)
        return np.broadcast_to(values, (*points[0].shape, self.width))

    def workspace(self, group: Array) -> Workspace:
        return self._p._at(self.rows[group] if np.ndim(self._p._rows) else self._p._rows)

    def restored(self, answers: Array) -> Array:
        """Answers with the axes (query, count), in the shape that was asked for."""
        if not self._wanted.all():
            answers = np.where(self._wanted, answers[:, self._wanted.cumsum() - 1], np.nan)
        return answers.reshape([self.shape[axis] for axis in self._order]).transpose(np.argsort(self._order))[()]


def _apart(arrays: Sequence[Array], counts: list[int]) -> tuple[list[int], tuple[int, ...]]:
    """Those of the counts that vary only along axes on which no other array does, and their joint shape."""
    while True:
        others = np.broadcast_shapes(*(each.shape for i, each in enumerate(arrays) if i not in counts))
        kept = [i for i in counts if all(1 in sizes for sizes in zip(arrays[i].shape, others, strict=True))]
        if kept == counts:
            return kept, np.broadcast_shapes((1,) * len(others), *(arrays[i].shape for i in kept))
        counts = kept
