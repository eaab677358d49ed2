"""Sums and products. One pass over the index serves every last index."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from derive.kernels.general.big import Big, rounded_down
from derive.kernels.general.care import EPSILON
from derive.kernels.general.extrapolation import extrapolated
from derive.kernels.general.integrals import integral
from derive.kernels.general.workspace import Workspace
from derive.kernels.parameters import Array

BLOCK_SIZE = 2**18
# The most terms that are added one by one: of a finite sum, and in search of an infinite one's end.
MOST_ADDED, MOST_SOUGHT = 2**20, 2**16
# Less care looks less far: this many terms cost about as much as one panel of an integral.
TERMS_PER_PANEL = 40
FIRST_TERMS = 32
# A sum is not believed to be 0 until so many terms are, or the integral of the rest.
MOST_ZEROS = 2_048
# A smooth term is sampled this far ahead, in case it rises again.
SCOUTS = FIRST_TERMS * 2.0 ** np.arange(1, 36)
# From this index on, the rest of a smooth series is found by integration, and checked by doing so from twice as far.
SMOOTH_FROM = 128
# The midpoint form of the Euler-Maclaurin formula, as weights on six terms: δ/24 - 17δ³/5760 + 367δ⁵/967680.
_CORRECTION = (
    np.array([0, 0, -1, 1, 0, 0]) / 24
    - 17 * np.array([0, -1, 3, -3, 1, 0]) / 5760
    + 367 * np.array([-1, 5, -10, 10, -5, 1]) / 967680
)
# Each doubling of a convergent series must add less than this share of what the one before did.
SHRINKING = 0.99
# Terms are negligible at this share of the tolerance, since more of them follow.
NEGLIGIBLE = 1e-4

Term = Callable[..., Any]


def series(
    term: Term, first: Any, last: Any, p: Workspace, *captured: Any, kind: str = "", breaks: Sequence[Any] = ()
) -> Any:
    """The sum of term(p, j, *captured), which may change its form at `breaks`.

    `kind` is "smooth" if the term is cheap and makes sense between whole numbers, and "tied" if it depends on the last
    index or is a recurrence, so that it is not to be computed beyond that index, nor stopped short of it.
    """
    first, count = np.asarray(first, float), _count(first, last)
    endless = (count == np.inf) | ((count > MOST_ADDED) & (kind != "tied"))
    total, error = _accumulated(np.add, term, first, np.where(endless, np.nan, count), p, captured, kind)
    if endless.any():
        past = np.fmax.reduce(np.broadcast_arrays(first, *map(np.asarray, breaks)))
        rows, *lanes = np.broadcast_arrays(
            p._rows, endless, total, error, first, count, past, *map(np.asarray, captured)
        )
        chosen, total, error = lanes[0], lanes[1].copy(), lanes[2].copy()
        job = Summation(term, p._at(rows[chosen]), *(each[chosen] for each in lanes[3:]), smooth=kind == "smooth")
        total[chosen], error[chosen] = job.solve()
    return p._run.found(total[()], error)


def product(term: Term, first: Any, last: Any, p: Workspace, *captured: Any, kind: str = "") -> Any:
    count = _count(first, last)
    if (count > MOST_ADDED).any():
        return big_product(term, first, last, p, *captured, kind=kind).value
    total, error = _accumulated(np.multiply, term, np.asarray(first, float), count, p, captured, kind)
    return p._run.found(total[()], error)


def big_product(term: Term, first: Any, last: Any, p: Workspace, *captured: Any, kind: str = "") -> Big:
    log = series(lambda *given: np.log(abs(term(*given))), first, last, p, *captured, kind=kind)
    negatives = series(lambda *given: 1.0 * (term(*given) < 0), first, last, p, *captured, kind=kind)
    return Big(log, 1 - 2 * (np.rint(np.asarray(negatives)) % 2))


def _count(first: Any, last: Any) -> Array:
    return np.maximum(np.asarray(rounded_down(np.asarray(last, float) - np.asarray(first))) + 1, 0)


def _accumulated(
    operation: np.ufunc, term: Term, first: Array, count: Array, p: Workspace, captured: Sequence[Any], kind: str
) -> tuple[Array, Array]:
    """The sum or product of so many terms, and its rounding error. The index takes a new first axis."""
    run, shape = p._run, np.broadcast_shapes(first.shape, np.shape(p._rows), *map(np.shape, captured))
    rank, size = max(len(shape), count.ndim), math.prod(shape)
    if (unaffordable := count > min(MOST_ADDED, max(run.left / size, FIRST_TERMS))).any():
        run.blame("a sum or product has more terms than the limit on effort allows")
        count = np.where(unaffordable, np.nan, count)
    count = count.reshape((1,) * (rank - count.ndim) + count.shape)
    most, step = int(np.fmax.reduce(count, axis=None, initial=0)), max(1, BLOCK_SIZE // size)
    shared = tuple(axis for axis, length in enumerate((1,) * (rank - len(shape)) + shape) if length == 1)
    wanted = np.fmax.reduce(count, axis=shared, keepdims=True, initial=0)
    results = [np.where(count == 0, float(identity), np.nan) for identity in (operation.identity, 0)]
    carried: list[Any] = [operation.identity, 0]
    for start in range(0, most, step):
        offsets = np.arange(start, min(start + step, most), dtype=float).reshape(-1, *(1,) * rank)
        index = first + (np.where(offsets < wanted, offsets, np.nan) if kind == "tied" and wanted.size > 1 else offsets)
        terms = p._call(term, index, *captured)
        terms = np.broadcast_to(terms, np.broadcast_shapes(terms.shape, offsets.shape))
        ends_here = (count > start) & (count <= start + len(offsets))
        last = np.where(ends_here, count - start - 1, 0).astype(int)[None]
        sized = run.care.noisy and operation is np.add
        for which, values in enumerate((terms, abs(terms)) if sized else (terms,)):
            running = _running(operation, values, carried[which])
            carried[which] = running[-1]
            picked = running[last.item()] if last.size == 1 else np.take_along_axis(running, last, axis=0)[0]
            results[which] = np.where(ends_here, picked, results[which])
    total, size_of_terms = results
    rounding = size_of_terms if operation is np.add else np.sqrt(count) * abs(total)
    return total, np.where(rounding < np.inf, EPSILON * rounding * (total != np.floor(total.real)), 0)


def _running(operation: np.ufunc, values: Array, start: Any) -> Array:
    """NumPy's own accumulation is slow along the first axis of a wide array."""
    if values[0].size < len(values):
        return operation(operation.accumulate(values, axis=0), start)
    running = np.empty(np.broadcast_shapes(values.shape, np.shape(start)), np.result_type(values, start, float))
    for index, value in enumerate(values):
        start = operation(start, value, out=running[index, ...])
    return running


class Summation:
    """Infinite series, one to a lane. Each ends when its terms die away, or its remainder is known."""

    def __init__(
        self, term: Term, p: Workspace, first: Array, count: Array, past: Array, *captured: Array, smooth: bool
    ):
        self.term, self.p, self.first, self.count, self.past = term, p, first, count, past
        self.captured, self.smooth = captured, smooth

    def _terms(self, lanes: Array, offsets: Array) -> Array:
        first = self.first[lanes] if np.ptp(self.first) else self.first[0]
        p, captured = self.p._at(self.p._rows[lanes]), [each[lanes] for each in self.captured]
        return np.broadcast_to(p._call(self.term, first + offsets[:, None], *captured), (len(offsets), len(lanes)))

    def solve(self) -> tuple[Array, Array]:
        total, error = np.full((2, len(self.first)), np.nan)
        step, cause = BLOCK_SIZE // SMOOTH_FROM, self.p._run.cause
        for start in range(0, len(total), step):
            self._solve(np.arange(start, min(start + step, len(total))), total, error)
        self.p._run.cause = cause
        if np.isnan(total).any():
            self.p._run.blame("an infinite sum diverges, converges too slowly, or has a term with no value")
        return total, error

    def _solve(self, lanes: Array, totals: Array, errors: Array) -> None:
        run, tolerance = self.p._run, self.p._run.care.tolerance
        scouted = (
            abs(self._terms(lanes, SCOUTS)) * SCOUTS[:, None] if self.smooth else np.zeros((len(SCOUTS), len(lanes)))
        )
        sums, peaks = np.zeros((1, len(lanes))), np.zeros((1, len(lanes)))
        size, earlier, added = np.zeros(len(lanes)), np.full((2, len(lanes)), np.nan), 0
        while len(lanes):
            start, added = added, max(FIRST_TERMS, 2 * added)
            block, weight, peak = self._block(lanes, start, added)
            sums, peaks, size = np.vstack([sums, sums[-1] + block]), np.vstack([peaks, peak]), size + weight
            ahead = np.fmax.reduce(scouted[added < SCOUTS], initial=0)
            total, error = sums[-1], np.maximum(peak * added, ahead)
            settled = self.first[lanes] + added / 2 > self.past[lanes]
            done = settled & (error <= NEGLIGIBLE * tolerance * size) & ((size > 0) | (added >= MOST_ZEROS))
            error = np.where(done, error, np.inf)
            if len(rest := np.flatnonzero(settled & ~done & np.isfinite(total) & (added >= SMOOTH_FROM))):
                total = total.copy()
                if self.smooth:
                    total[rest] += self._remainder(lanes[rest], added)
                    error[rest] = abs(total - earlier[0])[rest]
                    # Two estimates that come no closer differ by rounding, which more terms will not cure.
                    done[rest] |= np.isnan(total[rest]) | (error[rest] > earlier[1, rest] / 2)
                    earlier = np.where(error < np.inf, [total, error], [total, np.full(len(total), np.inf)])
                else:
                    total[rest], error[rest] = _accelerated(sums[1:, rest], peaks[1:, rest], self.count[lanes[rest]])
                done |= (error <= tolerance * abs(total)) & (self.smooth | (size > 0))
            last = added >= min(MOST_SOUGHT, TERMS_PER_PANEL * run.care.panels) or run.left < added * len(lanes)
            done |= ~np.isfinite(sums[-1]) | last
            totals[lanes[done]] = np.where(error < np.inf, total, np.nan)[done]
            errors[lanes[done]] = (error + EPSILON * size)[done]
            lanes, size, earlier = lanes[~done], size[~done], earlier[:, ~done]
            sums, peaks, scouted = sums[:, ~done], peaks[:, ~done], scouted[:, ~done]

    def _block(self, lanes: Array, start: int, stop: int) -> tuple[Array, Array, Array]:
        """The sum of these terms and of their sizes, and the largest in the last quarter of all so far."""
        total, size, peak = np.zeros((3, len(lanes)))
        for offsets in np.array_split(
            np.arange(start, stop, dtype=float), 1 + (stop - start) * len(lanes) // BLOCK_SIZE
        ):
            terms = self._terms(lanes, offsets)
            total, size = total + terms.sum(axis=0), size + abs(terms).sum(axis=0)
            peak = np.maximum(peak, abs(terms[offsets >= 0.75 * stop]).max(axis=0, initial=0))
        return total, size, peak

    def _remainder(self, lanes: Array, added: int) -> Array:
        first, count = self.first[lanes], self.count[lanes]
        p, captured = self.p._at(self.p._rows[lanes]), [each[lanes] for each in self.captured]
        area = np.asarray(integral(self.term, first + added - 0.5, first + count - 0.5, p, *captured))
        return area + _CORRECTION @ self._terms(lanes, added + np.arange(-3.0, 3))


def _accelerated(sums: Array, peaks: Array, count: Array) -> tuple[Array, Array]:
    """The limit of partial sums at doubling lengths. A divergent series has one too, so it must be seen to shrink."""
    limit, error = extrapolated(sums)
    gains = abs(np.diff(sums, axis=0, prepend=0))
    shrinks = (gains[-1] <= SHRINKING * gains[-2]) & (peaks[-1] <= SHRINKING * peaks[-2]) & (count == np.inf)
    return limit, np.where(shrinks, error, np.inf)
