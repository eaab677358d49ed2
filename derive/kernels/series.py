"""Sequences given by recurrences, and their partial sums, in one pass and without overflow.

Terms come in blocks along a new first axis. Each block has its own power of two taken out.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from derive.kernels.parameters import Array

BLOCK_POINTS = 2**18
SHORTEST_BLOCK = 16  # fewer terms at a time would cost more in overhead than they save in memory
# A block's terms may grow by so many digits from a start below LARGEST_TERM, and stay within floating point.
BLOCK_DIGITS = 200
LARGEST_TERM = 1e100
WIDE_SLICE = 100

# The binary exponent, and pairs of a term and a weighted term, which the reader may overwrite.
Blocks = Iterator[tuple[Any, Array]]


def ratio_terms(ratio: Callable[[Any], Any], weight: Callable[[Any], Any], like: Array, size: int) -> Blocks:
    """Terms from 1, each `ratio(n)` times the one before. No later ratio may be far above the first of its block."""
    start, exponent, first = 0, np.zeros(like.shape, int), np.ones(like.shape)
    while start < size:
        digits = np.log10(np.fmax.reduce(np.ravel(ratio(np.float64(start + 1))), initial=2.0))
        length = int(min(max(BLOCK_DIGITS / digits, 1), max(BLOCK_POINTS // like.size, SHORTEST_BLOCK), size - start))
        n = np.arange(start, start + length, dtype=float).reshape(-1, *(1,) * like.ndim)
        block = np.empty((length, 2, *like.shape))
        block[0, 0], block[1:, 0] = first, ratio(n[1:])
        np.multiply(weight(n), accumulate(np.multiply, block[:, 0]), out=block[:, 1])
        start, first = start + length, block[-1, 0].copy()
        yield exponent, block
        if start < size:
            first *= np.minimum(ratio(np.float64(start)), LARGEST_TERM)
            shift = np.maximum(np.frexp(first)[1], 0)
            first, exponent = np.ldexp(first, -shift), exponent + shift


def series_terms(step: Callable[..., tuple[Array, Array]], weight: Any, like: Array, size: int) -> Blocks:
    """Terms from 1, where `step(n, the term before, the weighted terms before, latest first)` gives the next pair.

    `like` has the shape of the longest history that matters, and `weight` is the first weighted term.
    """
    depth, shape = len(like), like.shape[1:]
    store, latest = np.empty((2 * depth, *shape)), 2 * depth
    term, exponent = np.ones(shape), np.zeros(shape, int)
    weighted = weight * term
    for n in range(1, size + 1):
        yield exponent, np.array([[term, weighted]])
        if latest == 0:
            store[depth:], latest = store[:depth], depth
        latest -= 1
        store[latest] = weighted
        history = store[latest : latest + min(n, depth)]
        term, weighted = step(n, term, history)
        if np.fmax.reduce(term, axis=None) > LARGEST_TERM:
            shift = np.maximum(np.frexp(term)[1], 0)
            factor, exponent = np.ldexp(1.0, -shift), exponent + shift
            term, weighted, history[:] = term * factor, weighted * factor, history * factor


def positions(links: Array) -> Array:
    return np.arange(len(links)).reshape(-1, *(1,) * (links.ndim - 1))


def convolved(links: Array, history: Array) -> Array:
    return np.einsum("j...,j...->...", links[: len(history)], history)


def accumulate(operation: np.ufunc, values: Array) -> Array:
    """In place, along the first axis. For wide slices a loop is quicker than NumPy's own.

    Each slice must be contiguous.
    """
    if values[0].size < WIDE_SLICE:
        return operation.accumulate(values, axis=0, out=values)
    for before, current in pairwise(values.reshape(len(values), -1)):
        operation(before, current, current)
    return values


def partial_sums(log_first: Any, blocks: Blocks, counts: Array, single: bool, lagged: bool = False) -> list[Array]:
    """For each count in an array (count, row): a scale, and in units of it the sums of that many terms and weighted
    terms. With `single`, only the last of each. With `lagged`, also the weighted result for one count fewer.
    """
    results: list[Array] = []
    start, before, total = 0, 0, np.zeros(2)
    for exponent, block in blocks:
        if start and exponent is not before:
            total = np.ldexp(total, before - exponent)
        if start and not single:
            block[0] += total
        parts = list((block if single else accumulate(np.add, block)).swapaxes(0, 1))
        terms = parts[0]
        if lagged:
            parts.append(np.concatenate([[total[1] + np.zeros(terms.shape[1:])], block[:-1, 1]]))
        if start == 0 and len(terms) == len(counts) and (np.arange(1, len(terms) + 1) == counts.T).all():
            return [np.exp(log_first), *parts]
        slot, row = np.nonzero((counts > start) & (counts <= start + len(terms)))
        if len(slot):
            scale = np.exp(log_first + exponent * np.log(2))
            results = results or [np.empty((len(counts), *terms.shape[1:])) for _ in range(1 + len(parts))]
            results[0][slot, row] = scale[row]
            for result, part in zip(results[1:], parts, strict=True):
                result[slot, row] = part[counts[slot, row] - start - 1, row]
        start, before, total = start + len(terms), exponent, block[-1]
    return results
