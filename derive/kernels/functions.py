"""Functions that printed formulas call."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

MAX_TERMS = 10_000


def gamma_rate(shape: Any, log_z: Any) -> Any:
    """z times the hazard of the gamma law, z^shape exp(-z)/Γ(shape, z), for any z."""
    z = np.exp(log_z)
    # Where z underflows, the first term of the lower function's series is exact.
    head = np.exp(shape * log_z - special.gammaln(shape + 1))
    tail = np.where(log_z < -600, 1 - head, special.gammaincc(shape, z))
    near = shape * np.exp(shape * log_z - z - special.gammaln(shape + 1)) / tail
    is_far = z > shape + 30 + 8 * np.sqrt(shape)
    if not np.any(is_far):
        return near
    far = z + 81 - shape  # Legendre's continued fraction
    for k in range(40, 0, -1):
        far = z + 2 * k - 1 - shape - k * (k - shape) / far
    return np.where(is_far, far, near)


def summation(term: Callable[[Any], Any], first: Any, last: Any) -> Any:
    """A sum between whole limits that may be arrays, the last perhaps inf. It is nan where it does not settle."""
    total, quiet = np.zeros(()), np.zeros(())
    for step in range(MAX_TERMS):
        index = first + np.float64(step)
        finished = (index > last) | ((quiet >= 10) & np.isinf(last)) | np.isnan(total)
        if np.all(finished):
            break
        value = np.where(finished, 0, term(index))
        total = total + value
        quiet = np.where(abs(value) * (step + 1) < 1e-17 * abs(total), quiet + 1, 0)
    return np.where(finished | ((total == 0) & np.isinf(last)), total, np.nan)


def quadrature(integrand: Callable[[Any], Any], start: Any, end: Any) -> Any:
    """An integral by the double exponential rule, halving the step. It is nan where it does not settle."""
    axes = (None,) * np.broadcast(integrand(np.float64(start)), start, end).ndim
    total = size = np.float64(0)
    for level in range(1, 10):
        step, previous = 2.0**-level, total
        nodes = np.arange(-6, 6, step) if level == 1 else np.arange(-6 + step, 6, 2 * step)
        total, size = total / 2, size / 2
        for u in np.array_split(nodes[(..., *axes)], 1 + nodes.size // 32):
            odds = np.exp(np.pi * np.sinh(u))
            share = np.where(np.isinf(end), odds, (end - start) / (1 + 1 / odds))
            weight = np.pi * np.cosh(u) * share / np.where(np.isinf(end), 1, 1 + odds)
            values = integrand(start + share) * weight * step
            values = np.where(np.isfinite(values) | (abs(u) < 3), values, 0)
            total, size = total + values.sum(axis=0), size + abs(values).sum(axis=0)
        settled = abs(total - previous) <= 1e-12 * size
        if level > 3 and np.all(settled & (size > 0)):
            break
    return np.where(settled, total, np.nan)
