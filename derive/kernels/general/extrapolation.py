"""The limit of a sequence whose errors are sums of geometric terms, as those of powers are at doubling steps."""

import numpy as np

from derive.kernels.parameters import Array

LONGEST = 11


def extrapolated(values: Array) -> tuple[Array, Array]:
    """Wynn's epsilon algorithm along the first axis: the limit and its error, at the order that has settled best."""
    older, column = np.zeros_like(values[-LONGEST:]), values[-LONGEST:]
    limit, error = column[-1], np.full(column.shape[1:], np.inf)
    while len(column) >= 3:
        change = abs(column[-1] - column[-2]) + abs(column[-2] - column[-3])
        limit, error = np.where(change < error, column[-1], limit), np.fmin(change, error)
        for _ in range(2):
            older, column = column, older[1 : len(column)] + 1 / np.diff(column, axis=0)
    return limit, error
