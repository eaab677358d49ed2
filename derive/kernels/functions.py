"""Functions that printed formulas call. Sums and integrals are nan where they do not settle."""

from collections.abc import Callable, Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from derive.errors import AccuracyError
from derive.kernels.extended.primitives import FixedIntegrand
from derive.kernels.extended.split import Split, as_split, in_gamma_tail, legendre_fraction, rounded
from derive.kernels.extended.vast import Vast

MAX_TERMS = 10_000
TERM_BLOCK = 2**16  # values worked out at once, which then stay in the processor's cache
LOG_UNDERFLOW = -600
# Sums and integrals in formulas must look smooth to a mesh whose tolerance is 2e-11.
INNER_TOLERANCE = 1e-12
NEGLIGIBLE_TERMS = 1e-17
# Terms taken one by one before the rest of a series is tried as an integral.
SERIES_STAGES = (64, 128, 512, 2_048, MAX_TERMS)
# A sum that is faded out by a normal law this wide differs from its integral by exp(-2π² × 9).
FADE_WIDTH = 3
FADE_REACH = 26  # beyond 8.6 widths the fade is below rounding
MOST_HALVINGS = 9
FEWEST_HALVINGS = 4  # two coarse rules can agree by missing the same peak
# The double exponential rule reaches within 1e-275 of each end. In its outer half, an overflow weighs nothing.
RULE_REACH = 6


def gamma_rate(shape: Any, log_z: Any) -> Any:
    """z times the hazard of the gamma law, z^shape exp(-z)/Γ(shape, z), for any z."""
    z = np.exp(log_z)
    # Where z underflows, the first term of the lower function's series is exact.
    head = np.exp(shape * log_z - special.gammaln(shape + 1))
    tail = np.where(log_z < LOG_UNDERFLOW, 1 - head, special.gammaincc(shape, z))
    rate = np.asarray(shape * np.exp(shape * log_z - z - special.gammaln(shape + 1)) / tail)
    if np.any(is_far := in_gamma_tail(shape, z)):
        rate[is_far] = legendre_fraction(*(each[is_far] for each in np.broadcast_arrays(shape, z)))
    return rate[()]


def summation(term: Callable[[Any], Any], first: Any, last: Any) -> Any:
    """A sum between whole limits that may be arrays, the last perhaps inf."""
    first, last = rounded(first), rounded(last)
    like = np.broadcast(rounded(term(np.float64(first))), first, last)
    endless = np.equal(last, np.inf)
    count = np.max(np.where(endless, 0, np.floor(last - first) + 1), initial=0)
    if not count <= MAX_TERMS:
        raise AccuracyError(f"a sum has more than the limit of {MAX_TERMS:,} terms")
    total = _sum_of_steps(lambda step: np.where(first + step <= last, term(first + step), 0.0), 0, int(count), like)
    return np.where(endless, _series(lambda step: term(first + step), like), total) if endless.any() else total


def product_over(factor: Callable[[Any], Any], first: Any, last: Any) -> Any:
    negatives = summation(lambda index: np.where(factor(index) < 0, 1.0, 0 * index), first, last)
    return (-1.0) ** negatives * np.exp(summation(lambda index: np.log(abs(factor(index))), first, last))


def _sum_of_steps(term: Callable[[Any], Any], start: int, stop: int, like: np.broadcast) -> Any:
    total: Any = np.zeros(like.shape)
    block = max(TERM_BLOCK // max(like.size, 1), 1)
    for low in range(start, stop, block):
        steps = np.arange(low, min(low + block, stop), dtype=float).reshape(-1, *(1,) * like.ndim)
        values = term(steps)
        full = (len(steps), *like.shape)
        total = total + (values if values.shape == full else values + np.zeros(full)).sum(axis=0)
    return total


def _series(term: Callable[[Any], Any], like: np.broadcast) -> Any:
    """Term by term while that may do. A slow series is faded out smoothly, and what the fade takes is an integral."""
    total, result, settled = np.zeros(like.shape), np.full(like.shape, np.nan), np.zeros(like.shape, bool)
    estimate: Any = np.nan
    for start, stop in pairwise((0, *SERIES_STAGES)):
        total = total + _sum_of_steps(lambda step: 0 * step + term(step), start, stop, like)
        latest = _sum_of_steps(lambda step: 0 * step + abs(term(step)), stop - 4, stop, like)
        direct = (latest * stop < NEGLIGIBLE_TERMS * abs(total)) | ((latest == 0) & (stop == MAX_TERMS))
        result, settled = np.where(direct & ~settled, total, result), settled | direct | np.isnan(rounded(total))
        if not settled.all():
            earlier, estimate = estimate, total + _faded_rest(lambda step: rounded(term(step)), stop, like)
            agrees = abs(estimate - earlier) < INNER_TOLERANCE * abs(estimate)
            result, settled = np.where(agrees & ~settled, estimate, result), settled | agrees
        if settled.all():
            break
    return result


def _faded_rest(term: Callable[[Any], Any], start: int, like: np.broadcast) -> Any:
    """The sum from `start` on, by Poisson's formula. Terms that alternate have no integral to add, if they shrink."""
    middle, end = start + FADE_REACH, start + 2 * FADE_REACH
    kept = _sum_of_steps(lambda step: term(step) * special.ndtr((middle - step) / FADE_WIDTH), start, end, like)
    here, following, later = (term(np.float64(step)) for step in (start, start + 1, 2 * start))
    taken = quadrature(lambda step: term(step) * special.ndtr((step - middle) / FADE_WIDTH), start, np.inf, [end])
    return kept + np.where((here * following < 0) & (abs(later) < abs(here)), 0, taken)


def quadrature(integrand: Callable[[Any], Any], start: Any, end: Any, breaks: Sequence[Any] = ()) -> Any:
    """An integral, in pieces between the `breaks`, where the integrand may jump or peak."""
    start, end = rounded(start), rounded(end)
    low, high = np.minimum(start, end), np.maximum(start, end)
    breaks = [*map(rounded, breaks), *[0.0] * bool(np.any(low == -np.inf))]
    cuts = np.sort(np.broadcast_arrays(low, high, *(np.fmin(np.fmax(cut, low), high) for cut in breaks)), axis=0)
    pieces = (_double_exponential(lambda x: rounded(integrand(x)), *ends) for ends in pairwise(cuts))
    return np.where(start > end, -1, 1) * sum(pieces)


def _double_exponential(integrand: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """Takahasi and Mori's rule, halving the step."""
    axes = (None,) * np.broadcast(integrand(low), low).ndim
    endless, origin, sign = np.isinf(high - low), np.where(low == -np.inf, high, low), np.where(low == -np.inf, -1, 1)
    total = size = np.float64(0)
    for level in range(1, MOST_HALVINGS + 1):
        step, previous = 2.0**-level, total
        nodes = np.arange(-RULE_REACH + step * (level > 1), RULE_REACH, step * min(level, 2))
        total, size = total / 2, size / 2
        for u in np.array_split(nodes[(..., *axes)], 1 + nodes.size // 32):
            odds = np.exp(np.pi * np.sinh(u))
            share = np.where(endless, odds, (high - low) / (1 + 1 / odds))
            weight = np.pi * np.cosh(u) * share / np.where(endless, 1, 1 + odds)
            values = integrand(origin + sign * share) * weight * step
            values = np.where((np.isfinite(values) | (abs(u) < RULE_REACH / 2)) & (low != high), values, 0)
            total, size = total + values.sum(axis=0), size + abs(values).sum(axis=0)
        settled = abs(total - previous) <= INNER_TOLERANCE * size
        if level >= FEWEST_HALVINGS and np.all((settled & ((size > 0) | (low == high))) | np.isnan(total)):
            break
    return np.where(settled, total, np.nan)


def running_integral(
    f: Callable[..., Any],
    start: Any,
    end: Any,
    given: Sequence[Any],
    marks: Sequence[Any],
    slope: Any = None,
    name: Hashable = None,
) -> Any:
    """The integral of f(x, *given) from a fixed start, by one table for each distinct set of values.

    Nested integrals then cost the sum of their tables, and not the product. `slope` is f's derivative, if it has one.
    Tables are kept under the `name`, or else under f's code.
    """
    columns = np.broadcast_arrays(start, *given, *np.nan_to_num(np.broadcast_arrays(0.0, *marks))[1:])
    rows, row = np.unique(np.stack(columns, axis=-1).reshape(-1, len(columns)), axis=0, return_inverse=True)
    shape = np.broadcast_shapes(as_split(end).shape, columns[0].shape)
    row = np.broadcast_to(row.reshape(columns[0].shape), shape).ravel()
    ends = end if isinstance(end, Split) else Split(0.0, Vast.of(np.float64(end)))
    ends, parts = ends.mapped(lambda part: np.broadcast_to(part, shape).ravel()), np.empty((4, len(row)))
    for values, places in zip(rows, np.split(row.argsort(), np.bincount(row).cumsum()[:-1]), strict=False):
        own, cuts = tuple(values[1 : 1 + len(given)]), tuple(values[1 + len(given) :])
        integrand = FixedIntegrand(name or f.__code__, own, cuts, f, slope if isinstance(end, Split) else None)
        found = integrand.integral(values[0], ends.mapped(lambda part, places=places: part[places]))  # type: ignore[misc]
        parts[:, places] = np.broadcast_arrays(found.head, *vars(found.tail).values())
    head, *tail = parts.reshape(4, *shape)
    result = Split(head, Vast(*tail))
    return result if isinstance(end, Split) else rounded(result)
