"""Transforms of partial sums of periods, carried over the lattice of state counts."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from math import ceil, comb

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.contours import BOUND, NUDGED, Contour
from derive.kernels.stage.laws import SampledLaws, Transforms
from derive.kernels.stage.sampled import TINY

# The limits on one walk: its periods, the complex numbers that it holds at once, and those that it works out in all.
MOST_PERIODS, MOST_VALUES_AT_ONCE, MOST_VALUES = 2**15, 3e7, 1e8
# The limits on all the walks for one cost rate, and for one optimum. A value takes about a quarter of a microsecond.
MOST_FOR_A_RATE, MOST_FOR_AN_OPTIMUM = 5e8, 5e7
# A walk that takes this share of its limit is too quick to be worth shortening.
CHEAP_SHARE = 1 / 256
# A transform by quadrature takes as long as this many steps of a history.
QUADRATURE_WORK = 4
# Values that are worked out together: enough to hide the cost of a call, and few enough to stay in the cache.
VALUES_AT_ONCE = 2**14
# A period that is scaled by more than exp of this is clipped, so that its square is still in range.
LONGEST_LOG_SCALE = 460.0
# No transform is claimed to be known better than this, which leaves room above underflow.
LEAST_TRANSFORM_ERROR = 1e-280
# The draws that a transform's error concerns are taken to be at most this many means long.
ERRING_MEANS = 4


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


def histories_after(clock: Clock, count: int) -> int:
    return comb(clock.draws(count) + clock.states - 1, clock.states - 1)


def work_of(clock: Clock, count: int, terms: int, delays: int) -> int:
    each = delays + QUADRATURE_WORK * isinstance(clock.law, SampledLaws)
    return comb(clock.draws(count) + clock.states, clock.states) * each * terms


def affordable(clock: Clock, count: int, terms: int, delays: int = 1, share: float = 1.0) -> bool:
    """Whether a walk keeps within this share of the limit on work. A cost rate may spend its all on one walk."""
    fits = clock.states * histories_after(clock, count) * delays * terms <= MOST_VALUES_AT_ONCE
    most = max(MOST_VALUES, float(clock.work_left)) if share == 1 else MOST_VALUES * share
    return count <= MOST_PERIODS and fits and work_of(clock, count, terms, delays) <= most


def most_affordable(clock: Clock, terms: int, delays: int = 1, share: float = 1.0) -> int:
    counts = range(1, MOST_PERIODS + 1)
    return bisect_right(counts, False, key=lambda count: not affordable(clock, count, terms, delays, share))


def deeper(clock: Clock, count: int) -> int:
    """The count that takes about twice the work."""
    return ceil(count * 2 ** (1 / clock.states))


def too_many_periods(clock: Clock, count: int, most: int, task: str = "the cost rate") -> AccuracyError:
    subject = f"{clock.states} {clock.key} states" if clock.states > 1 else f"these {clock.key} periods"
    advice = "policy N, which has no such limit" + ", or fewer states" * (clock.states > 1)
    return AccuracyError(
        f"{task} needs the law of a sum of {count:,} periods, and with {subject} the limit is {most:,}; try {advice}"
    )


def walk(
    clock: Clock, contour: Contour, windows: np.ndarray, count: int, delays: int, apart: bool, at_zero: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each period: transforms with axes (curve, delays, set, abscissa), and each set's logarithmic factor.

    Each set has its own window, in which the contour measures time. Histories are kept `apart` by their number of
    delays, or else a delay stays in the transform.
    """
    if not affordable(clock, count, contour.terms, delays):
        raise too_many_periods(clock, count, most_affordable(clock, contour.terms, delays))
    clock.work_left[()] -= len(windows) * work_of(clock, count, contour.terms, delays)
    if clock.work_left < 0:
        limits = (
            f"{MOST_FOR_A_RATE:,.0f} values of transforms for a cost rate and {MOST_FOR_AN_OPTIMUM:,.0f} for an optimum"
        )
        raise AccuracyError(
            f"sums of {count:,} {clock.key} periods pass the limit on work, which is {limits}; try policy N"
        )
    s = contour.s / windows[:, None]
    lag = contour.lag(clock.delays / windows) if clock.delays.any() and not apart else None
    history, log = np.zeros((1, delays, *s.shape), dtype=complex), -np.log(windows)
    history[0, 0] = 1
    for n, (ratio, trend, law) in enumerate(_periods(clock, contour, windows, count, at_zero), 1):
        before = _parents(clock, n, history)
        if apart:
            late = np.concatenate([np.zeros_like(before[:, :, :1]), before[:, :, :-1]], axis=2)
        else:
            late = before if lag is None else before * lag
        history, *curves = clock.step(n, s, ratio, trend, law, before, late)
        yield np.array([summed_histories(curve, before.shape[1:]) for curve in curves]), log
        peak = np.maximum(history[..., BOUND].real.sum(axis=(0, 1)), TINY)
        history, log = history * (1 / peak[:, None]), log + np.log(peak)


def summed_histories(curve: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    curve = curve if np.shape(curve) == shape else np.broadcast_to(curve, shape)
    return curve.sum(axis=0) if len(curve) > 1 else curve[0]


def _parents(clock: Clock, n: int, history: np.ndarray) -> np.ndarray:
    if clock.states == 1:
        return history[None]
    return np.concatenate([history, np.zeros_like(history[:1])])[lattice(clock.states, clock.draws(n))[1]]


def _periods(
    clock: Clock, contour: Contour, windows: np.ndarray, count: int, at_zero: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, Transforms]]:
    """Each period's ratios, trends and transforms. Small periods go in batches, as each call has its overhead."""
    log_trends, batch = clock.trends(np.arange(1.0, count + 1)[:, None]).size, []
    for n in range(1, count + 1):
        log_ratio = lattice(clock.states, clock.draws(n))[0] @ clock.log_ratios
        batch.append((log_ratio, log_ratio + log_trends[n - 1]))
        if n == count or len(batch) * log_ratio.size * contour.terms >= VALUES_AT_ONCE:
            ratios, scales = np.exp(np.clip(np.concatenate(batch, axis=1), -LONGEST_LOG_SCALE, LONGEST_LOG_SCALE))
            law = _nudged(clock, contour, scales, windows, at_zero)
            trends, end = scales / ratios, 0
            for member, _ in batch:
                start, end = end, end + len(member)
                own = Transforms(*(part if part is None else part[start:end, None] for part in law))
                yield ratios[start:end, None, :, None], trends[start:end, None, :, None], own
            batch = []


def _nudged(clock: Clock, contour: Contour, scales: np.ndarray, windows: np.ndarray, at_zero: bool) -> Transforms:
    """The law's transforms, with their error added at the real abscissae, so that it is carried along with them."""
    if clock.law is None or at_zero:
        nothing = np.zeros((*scales.shape, len(contour.s)))
        return Transforms(nothing, nothing + 1, nothing)
    law, error = clock.law.transforms(contour, scales * windows, clock.needs_moment)
    clipped = np.log(scales) < 1 - LONGEST_LOG_SCALE
    error = error + clipped * abs(law.transform[..., NUDGED]) + LEAST_TRANSFORM_ERROR
    law.transform[..., : NUDGED + 1] += error[..., None]
    law.complement[..., : NUDGED + 1] -= error[..., None]
    if clock.needs_moment:
        longest = np.minimum(scales * windows / contour.decay, ERRING_MEANS * clock.features.mean)
        law.moment[..., : NUDGED + 1] += (error * longest)[..., None]
    return law
