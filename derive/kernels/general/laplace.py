"""Inverting a Laplace transform: the trapezoidal rule on a Bromwich line, with Euler's summation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from derive.kernels.general.workspace import Workspace

# The rule adds exp(-SHIFT) f(3t) to f(t), and magnifies rounding by exp(SHIFT/2). The first is taken out again by a
# second inversion, which leaves exp(-2 SHIFT).
SHIFT = 14.0
TERMS, AVERAGED, MOST_DOUBLINGS = 24, 16, 4
# A time that stands for "just after 0", where the function may jump.
INSTANT = 1e-100
_AVERAGING = np.array([math.comb(AVERAGED, k) for k in range(AVERAGED + 1)]) / 2**AVERAGED


def inverse_laplace(transform: Callable[..., Any], time: Any, p: Workspace, *captured: Any) -> Any:
    """The function with the transform transform(p, s, *captured): 0 before time 0, and continuous from the right."""
    time = np.asarray(time, float)
    after = np.maximum(time, INSTANT)
    value, error = _inverted(transform, after, p, captured, p._run.care.tolerance)
    echo, _ = _inverted(transform, 3 * after, p, captured, p._run.care.tolerance * math.exp(SHIFT))
    return p._run.found(np.where(time < 0, 0, value - math.exp(-SHIFT) * echo), np.where(time < 0, 0, error))


def _inverted(
    transform: Callable[..., Any], time: Any, p: Workspace, captured: Any, tolerance: float
) -> tuple[Any, Any]:
    rank = max(map(np.ndim, (time, p._rows, *captured)))
    for doubling in range(MOST_DOUBLINGS):
        k = np.arange(TERMS * 2**doubling + AVERAGED + 2.0).reshape(-1, *(1,) * rank)
        terms = p._call(transform, (SHIFT / 2 + 1j * np.pi * k) / time, *captured).real * (-1) ** k / (1 + (k == 0))
        sums = terms.cumsum(axis=0) * (math.exp(SHIFT / 2) / time)
        value, before = (
            np.tensordot(_AVERAGING, part, axes=1) for part in (sums[-AVERAGED - 1 :], sums[-AVERAGED - 3 : -2])
        )
        error = abs(value - before)
        if not (error > tolerance * np.maximum(abs(value), abs(sums).max(axis=0) * math.exp(-SHIFT / 2))).any():
            break
    return value, error
