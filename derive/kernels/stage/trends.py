"""Sequences in n that must be positive, given as factor × exp(log) so that they do not overflow."""

from typing import Any

import numpy as np

from derive.errors import InputError
from derive.kernels.stage.wide import Wide, wide_exp

# Farther out, a zero or a nan may be underflow and no fault of the formula.
SURE_UP_TO = 128
# The logarithm of the least chance that floating point holds with all its digits.
LEAST_LOG_CHANCE = -700


def positive_trend(key: str, n: Any, factor: Any, log: Any) -> Wide:
    if np.ndim(factor) == 0 and 0 < factor < np.inf and np.min(log) > -np.inf:
        return wide_exp(log) if factor == 1 else wide_exp(log) * factor
    n, factor, log = np.broadcast_arrays(n, factor, log)
    bad = (factor < 0) | ((n <= SURE_UP_TO) & ~((factor > 0) & (log > -np.inf)))
    if bad.any():
        value = (factor * np.exp(log))[bad][0]
        raise InputError(f"{key}: the trend must be positive, but is {value:g} at n = {n[bad][0]:g}")
    return wide_exp(log) * np.where((factor > 0) & (factor < np.inf), factor, np.nan)


def positive_chance(key: str, n: Any, factor: Any, log: Any, bounded: bool) -> Wide:
    """Damage that may be `bounded` is checked at every n. Otherwise a chance of 0 after the first is underflow."""
    n, factor, log = np.broadcast_arrays(n, factor, log)
    possible = (factor > 0) & (log > np.where(n == 1, LEAST_LOG_CHANCE, -np.inf))
    if (bad := (n <= (SURE_UP_TO if bounded else 1)) & ~possible).any():
        raise InputError(f"{key}: no shock can exceed the threshold at n = {n[bad][0]:g}, so that period never ends")
    return wide_exp(log) * np.where(factor > 0, factor, np.nan)
