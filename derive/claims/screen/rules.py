"""Quadrature and Laplace inversion over arrays. Each rule lays its nodes along a new first axis."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import binom, expit

Function = Callable[[np.ndarray], Any]

COARSEST, FINEST = 4, 8
# Each level doubles the digits, so levels that agree to this are right to about its square.
AGREEMENT = 1e-7
EULER_SHIFT, EULER_TERMS, EULER_AVERAGED = 23.0, 30, 14


def _along_first_axis(values: np.ndarray, depth: int) -> np.ndarray:
    return values.reshape(-1, *(1,) * depth)


def integral(f: Function, lower: Any, upper: Any, depth: int, kinks: np.ndarray, scale: float) -> Any:
    """∫ f, where f and the ends have up to `depth` axes of their own."""
    inside = [np.clip(kink, lower, upper) for kink in kinks if np.min(lower) < kink < np.max(upper)]
    return sum(_double_exponential(f, a, b, depth, scale) for a, b in pairwise([lower, *inside, upper]))


def _double_exponential(f: Function, lower: Any, upper: Any, depth: int, scale: float) -> Any:
    def terms(steps: np.ndarray) -> np.ndarray:
        u = _along_first_axis(steps, depth)
        if np.all(np.isinf(upper)):
            x = scale * np.exp(np.sinh(1.25 * u))
            values = f(lower + x) * x * 1.25 * np.cosh(1.25 * u)
            return np.where(np.isfinite(values) | (x < 10 * scale), values, 0)  # 0 × ∞, far out in the tail
        share, rest = expit(np.pi * np.sinh(u)), expit(-np.pi * np.sinh(u))
        values = f(lower + (upper - lower) * share) * (upper - lower) * share * rest * np.pi * np.cosh(u)
        return np.where((upper == lower) | (~np.isfinite(values) & (share * rest < 1e-12)), 0, values)  # 0/0, at an end

    def steps(level: int) -> np.ndarray:
        return np.arange(-4 * 2**level, 3 * 2**level + 1) / 2**level

    first = terms(steps(COARSEST))
    previous, total = first[::2].sum(axis=0) * 2 / 2**COARSEST, first.sum(axis=0) / 2**COARSEST
    for level in range(COARSEST + 1, FINEST + 1):
        if not np.max(abs(total - previous)) > AGREEMENT * np.max(abs(total)):
            break
        previous, total = total, total / 2 + terms(steps(level)[1::2]).sum(axis=0) / 2**level
    return total


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes[:, None] + 1) / 2, weights / 2


def running_integral(f: Function, times: np.ndarray, kinks: np.ndarray, scale: float) -> np.ndarray:
    """∫ f from 0 to each of many finite times, by adding up the gaps between them."""
    last = times.max()
    mesh = np.concatenate([last * 2.0 ** -np.arange(50), np.linspace(0, last, 33)[1:], kinks[kinks < last]])
    edges = np.union1d(times[times > 0], mesh)
    nodes, weights = _gauss(8)
    gaps = np.diff(edges)
    pieces = weights @ (f(edges[:-1] + gaps * nodes) * gaps + 0 * nodes)
    totals = np.cumsum(np.append(_double_exponential(f, 0.0, edges[0], 0, scale), pieces))
    return np.where(times > 0, totals[np.searchsorted(edges, times)], np.where(times == 0, 0, np.nan))


@cache
def _euler_weights() -> np.ndarray:
    """The alternating series of Abate and Whitt (1995), with its last partial sums averaged binomially."""
    shares = binom(EULER_AVERAGED, np.arange(EULER_AVERAGED + 1)) / 2**EULER_AVERAGED
    weights = np.concatenate([[0.5], np.ones(EULER_TERMS), 1 - np.cumsum(shares)[:-1]])
    return weights * (-1.0) ** np.arange(len(weights))


def inverse_laplace(transform: Function, time: Any, depth: int, scale: float) -> Any:
    """The function with this transform: zero before time 0, and continuous from the right."""
    weights = _along_first_axis(_euler_weights(), depth)
    after = np.maximum(time, 1e-14 * scale)
    s = (EULER_SHIFT / 2 + 1j * np.pi * _along_first_axis(np.arange(len(weights)), depth)) / after
    values = np.exp(EULER_SHIFT / 2) / after * (weights * np.real(transform(s))).sum(axis=0)
    return np.where(time < 0, 0, values)
