"""Transforms of partial sums of periods, carried over the lattice of state counts."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import comb

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.contours import BOUND, NUDGED, Contour
from derive.kernels.stage.laws import ClosedLaw, SampledLaw, Transforms
from derive.kernels.stage.wide import Wide, wide

MOST_PERIODS = 2**15
MOST_VALUES_AT_ONCE = 3e7
MOST_VALUES = 5e8
LONGEST_LOG_SCALE = 460.0


@dataclass(frozen=True)
class Clock:
    """The periods that a limit times.

    `step(n, s, ratio, trend, law, before, late)` gives the histories after period n, then the transforms to invert.
    `before[i]` are the histories that lead there by state i, and `late[i]` those with one delay fewer.
    """

    side: int
    step: Callable[..., tuple[np.ndarray, ...]]
    law: ClosedLaw | SampledLaw | None = None
    trend: Callable[[np.ndarray], Wide] = lambda n: wide(1 + 0 * n)
    base_mean: Callable[[np.ndarray], Wide] = lambda n: wide(0 * n)
    probabilities: tuple[float, ...] = (1.0,)
    ratios: tuple[float, ...] = (1.0,)
    delay: float = 0.0
    needs_moment: bool = False
    starts_with_a_draw: bool = False

    def draws(self, n: int) -> int:
        """The working side, 0, draws no state for its first period."""
        return n - 1 + self.side


@lru_cache(maxsize=1024)
def lattice(states: int, draws: int) -> tuple[np.ndarray, np.ndarray]:
    """The counts that many draws can give, and for each state the row that each came from, or -1."""
    if draws == 0 or states == 1:
        return np.full((1, states), draws), np.zeros((states, 1), dtype=int)
    earlier, _ = lattice(states, draws - 1)
    successors = earlier + np.eye(states, dtype=int)[:, None]
    counts, rows = np.unique(successors.reshape(-1, states), axis=0, return_inverse=True)
    parents = np.full((states, len(counts)), -1)
    np.put_along_axis(parents, rows.reshape(states, -1), np.arange(len(earlier)), axis=1)
    return counts, parents


def affordable(clock: Clock, count: int, columns: int) -> bool:
    states, draws = len(clock.ratios), clock.draws(count)
    at_once, in_all = states * comb(draws + states - 1, states - 1), comb(draws + states, states)
    return count <= MOST_PERIODS and at_once * columns <= MOST_VALUES_AT_ONCE and in_all * columns <= MOST_VALUES


def walk(
    clock: Clock, contour: Contour, count: int, delays: int, lag: np.ndarray | float, at_zero: bool
) -> Iterator[tuple[np.ndarray, float]]:
    """For each period, its transforms by number of delays and abscissa, and the logarithm of their common factor.

    With only one number of delays, a delay multiplies a history by `lag`.
    """
    if not affordable(clock, count, delays * contour.terms):
        raise AccuracyError(f"the law of a sum of {count:,} such periods is beyond the limit on work")
    history, log = np.zeros((1, delays, len(contour.s)), dtype=complex), 0.0
    history[0, 0] = 1
    for n, (ratio, trend, law) in enumerate(_periods(clock, contour, count, at_zero), 1):
        _, parents = lattice(len(clock.ratios), clock.draws(n))
        before = np.concatenate([history, np.zeros_like(history[:1])])[parents]
        late = np.zeros_like(before) if delays > 1 else (before if np.ndim(lag) else before[:, :1, :, :1]) * lag
        if delays > 1:
            late[:, :, 1:] = before[:, :, :-1]
        stepped = clock.step(n, contour.s, ratio, trend, law, before, late)
        history, *transforms = (np.broadcast_to(each, before.shape[1:]) for each in stepped)
        yield np.array([each.sum(axis=0) for each in transforms]), log
        peak = max(history[..., BOUND].real.sum(), 1e-300)
        history, log = history / peak, log + np.log(peak)


def _periods(
    clock: Clock, contour: Contour, count: int, at_zero: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, Transforms]]:
    """Each period's ratios, trends and transforms. Small periods go in batches, as each call has its overhead."""
    log_trends, batch = clock.trend(np.arange(1.0, count + 1)).size, []
    for n in range(1, count + 1):
        log_ratio = lattice(len(clock.ratios), clock.draws(n))[0] @ np.log(clock.ratios)
        batch.append((log_ratio, log_ratio + log_trends[n - 1]))
        if n == count or len(batch) * len(log_ratio) * contour.terms >= 2**14:
            log_ratios, log_scales = np.concatenate(batch, axis=1)
            scales = np.exp(np.clip(log_scales, -LONGEST_LOG_SCALE, LONGEST_LOG_SCALE))
            ratios = np.exp(np.clip(log_ratios, -LONGEST_LOG_SCALE, LONGEST_LOG_SCALE))
            parts = ratios[:, None], (scales / ratios)[:, None], *_nudged(clock, contour, scales, at_zero)
            cuts = np.cumsum([len(member) for member, _ in batch])[:-1]
            for ratio, trend, *law in zip(*(np.split(part[:, None], cuts) for part in parts), strict=True):
                yield ratio, trend, Transforms(*law)
            batch = []


def _nudged(clock: Clock, contour: Contour, scales: np.ndarray, at_zero: bool) -> Transforms:
    """The law's transforms, with their error added at the real abscissae, so that it is carried along with them."""
    if clock.law is None or at_zero:
        nothing = np.zeros((len(scales), len(contour.s)))
        return Transforms(nothing, nothing + 1, nothing)
    distinct, rows = np.unique(scales, return_inverse=True)
    pieces = np.array_split(distinct, 1 + len(distinct) * contour.terms // 2**15)
    laws, errors = zip(*(clock.law.transforms(contour, x, clock.needs_moment) for x in pieces if len(x)), strict=True)
    law = Transforms(*(np.concatenate(part)[rows] for part in zip(*laws, strict=True)))
    clipped = np.log(scales) < 1 - LONGEST_LOG_SCALE
    error = (np.concatenate(errors)[rows] + clipped * abs(law.transform[:, NUDGED]) + 1e-280)[:, None]
    law.transform[:, : NUDGED + 1] += error
    law.complement[:, : NUDGED + 1] -= error
    law.moment[:, : NUDGED + 1] += error * np.minimum(scales[:, None] / contour.decay, 4 * clock.law.mean)
    return law
