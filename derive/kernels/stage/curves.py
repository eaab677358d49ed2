"""Distribution functions of partial sums, and their kin, inverted until they are accurate enough."""

from collections.abc import Callable
from itertools import islice, product

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.contours import USUAL_DAMPING, Contour
from derive.kernels.stage.histories import Clock, affordable, walk
from derive.kernels.stage.laws import SampledLaw
from derive.kernels.stage.wide import ROUNDOFF, Wide, wide, wide_where

DAMPINGS = USUAL_DAMPING * 2 ** (np.arange(14) / 2)
TERM_COUNTS = (256, 1024, 4096, 16384)
# The octave that stands for time zero, in which no draw from a law has ended.
INSTANT = -300


def refined_curves(
    clock: Clock, count: int, limits: np.ndarray, doubtful: Callable[[Wide], np.ndarray], effort: int, first: float
) -> Wide:
    """Curves with axes (period, curve, value or slope, limit). `doubtful` marks the (period, limit) to improve.

    Each entry keeps its best contour. Damping is raised from `first` while that helps, then the number of terms.
    """
    least = _least_terms(clock, count, limits)
    curves = _inverted(clock, count, limits, first, least)
    pending, strongest = doubtful(curves), first
    for terms in (terms for terms in TERM_COUNTS[:effort] if terms >= least):
        progress = terms == least
        for damping in (first, *DAMPINGS[1:])[int(terms == least) :]:
            # Damping narrows the function, which then needs more terms.
            enough = max(terms, TERM_COUNTS[0] * int(np.sqrt(damping / USUAL_DAMPING)))
            if not pending.any() or not affordable(clock, count, enough * _most_delays(clock, count, limits)):
                return curves
            columns = pending.any(axis=0)
            old, new = curves[..., columns], _inverted(clock, count, limits[columns], damping, enough)
            gain = np.nan_to_num(old.doubt.size, nan=np.inf) - new.doubt.size
            curves[..., columns] = wide_where(gain > 0, new, old)
            helped = ((gain[:, :, 0] > 0.3).any(axis=1) & pending[:, columns]).any()
            pending, progress = doubtful(curves), progress or helped
            if helped:
                strongest = max(strongest, damping)
            elif damping >= strongest:
                break
        if not progress:
            break
    return curves


def _least_terms(clock: Clock, count: int, limits: np.ndarray) -> int:
    """Sums of nearly equal draws bunch. A series that stops short of that frequency would not know what it missed."""
    if clock.law is None:
        return TERM_COUNTS[0]
    n, (spacing, variance) = np.arange(1.0, count + 1), clock.law.grain
    trend = clock.trend(n)
    draws = (clock.base_mean(n) * trend).plain.sum()
    bunches = np.minimum(np.outer(trend.plain, limits), draws * 4) / spacing
    bunched = (bunches * variance < 2 * spacing * clock.law.mean) & (np.outer(trend.plain, limits) < draws * 40)
    for terms in TERM_COUNTS:
        if terms >= 16 * bunches[bunched].max(initial=0):
            return terms
    raise AccuracyError("the periods are too many and too nearly fixed in length for the law of their sum to be found")


def _split(clock: Clock, count: int, limits: np.ndarray) -> np.ndarray:
    """The limits that lie among the jumps that delays make. Well past them, a delay can stay in the transform."""
    return limits < 3 * count * clock.delay


def _most_delays(clock: Clock, count: int, limits: np.ndarray) -> int:
    near = limits[_split(clock, count, limits)]
    return int(min(count, near.max() / clock.delay + 1)) + 1 if len(near) else 1


def _inverted(clock: Clock, count: int, limits: np.ndarray, damping: float, terms: int) -> Wide:
    split = _split(clock, count, limits)
    times = limits - clock.delay * np.arange(_most_delays(clock, count, limits))[:, None]
    times[abs(times) <= 4 * ROUNDOFF * limits] = 0
    times[1:, ~split] = -1
    octaves = np.where(times < 0, np.nan, np.maximum(np.ceil(np.log2(times)), INSTANT))
    total = None
    for octave, apart in product(np.unique(octaves[times >= 0]), (True, False)):
        contour, inside = Contour(2.0**octave, damping, terms), (octaves == octave) & (split == apart)
        lag = contour.lag(clock.delay) if clock.delay and not apart else 0.0
        chosen = np.where(inside, np.maximum(times, contour.window / 2), np.nan)
        columns = np.flatnonzero(inside.any(axis=0))
        for chunk in filter(len, np.array_split(columns, 1 + inside.sum() * contour.terms // 2**22)):
            part = _on_contour(clock, contour, count, chosen[:, chunk], lag)
            total = total or wide(np.zeros((*part.value.shape[:-1], len(limits))))
            total[..., chunk] = total[..., chunk] + part
    assert total is not None
    if clock.starts_with_a_draw and isinstance(clock.law, SampledLaw):
        # The series is slowest at the law's own corners, where there is no need of it.
        first = clock.law.distribution(limits * clock.trend(np.ones(1)).plain)
        known = first > 1e-3
        total[0, 0, 0, known] = wide(first[known], ROUNDOFF)
    return total


def _on_contour(clock: Clock, contour: Contour, count: int, times: np.ndarray, lag: np.ndarray | float) -> Wide:
    """The sum over delays, which are the rows of `times`; nan marks a time that belongs to another contour."""
    rows = [(k, np.flatnonzero(row > 0)) for k, row in enumerate(times) if (row > 0).any()]
    waves = [contour.waves(times[k, columns]) for k, columns in rows]
    delays, latest = rows[-1][0] + 1, np.nanmax(times, axis=0)
    at_zero = contour.window == 2.0**INSTANT
    periods, blocks = walk(clock, contour, count, delays, lag, at_zero), []
    while block := list(islice(periods, 1 + 2**16 // (delays * contour.terms))):
        transforms, logs = map(np.array, zip(*block, strict=True))
        sums = np.zeros((2, *transforms.shape[:2], 2, times.shape[1]))
        for (k, columns), wave in zip(rows, waves, strict=True):
            growth = np.exp(contour.decay * (times[k] - latest)[columns])
            sums[..., columns] += np.array(contour.invert(transforms[:, :, k], times[k, columns], wave)) * growth
        sums[..., 1, :] *= not at_zero
        blocks.append([*sums, logs[:, None, None, None] + contour.decay * latest + np.zeros_like(sums[0])])
    return Wide(*np.concatenate(blocks, axis=1))
