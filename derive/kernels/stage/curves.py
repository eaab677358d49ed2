"""Distribution functions of partial sums, and their kin, inverted until they are accurate enough."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.contours import Contour
from derive.kernels.stage.histories import Clock, affordable, walk
from derive.kernels.stage.wide import ROUNDOFF, Wide, wide, wide_where

DAMPINGS = 7.5 * 2 ** (np.arange(14) / 2)
TERM_COUNTS = (256, 1024, 4096, 16384)
# The octave that stands for time zero, in which no draw from a law has ended.
INSTANT = -300


def refined_curves(
    clock: Clock, count: int, limits: np.ndarray, doubtful: Callable[[Wide], np.ndarray], effort: int
) -> Wide:
    """Curves with axes (period, curve, value or slope, limit). `doubtful` marks the (period, limit) to improve.

    Each entry keeps the contour that serves it best. Damping is raised while it helps, then the number of terms.
    """
    least = _least_terms(clock, count, limits)
    curves = _inverted(clock, count, limits, DAMPINGS[0], least)
    pending = doubtful(curves)
    for terms in (terms for terms in TERM_COUNTS[:effort] if terms >= least):
        for damping in DAMPINGS[int(terms == least) :]:
            if not pending.any() or not affordable(clock, count, terms * _most_delays(clock, count, limits)):
                return curves
            columns = pending.any(axis=0)
            old, new = curves[..., columns], _inverted(clock, count, limits[columns], damping, terms)
            gain = (np.nan_to_num(old.doubt.size, nan=np.inf) - new.doubt.size)[:, :, :1]
            curves[..., columns] = wide_where(gain > 0, new, old)
            helped = ((gain > 0.3).any(axis=(1, 2)) & pending[:, columns]).any()
            pending = doubtful(curves)
            if not helped and damping > DAMPINGS[0]:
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


def _most_delays(clock: Clock, count: int, limits: np.ndarray) -> int:
    return int(min(count, limits.max() / clock.delay + 1)) + 1 if clock.delay else 1


def _inverted(clock: Clock, count: int, limits: np.ndarray, damping: float, terms: int) -> Wide:
    times = limits - clock.delay * np.arange(_most_delays(clock, count, limits))[:, None]
    times[abs(times) <= 4 * ROUNDOFF * limits] = 0
    octaves = np.where(times < 0, np.nan, np.maximum(np.ceil(np.log2(times)), INSTANT))
    total = None
    for octave in np.unique(octaves[times >= 0]):
        contour = Contour(2.0**octave, damping, terms)
        inside = np.where(octaves == octave, np.maximum(times, contour.window / 2), np.nan)
        columns = np.flatnonzero((octaves == octave).any(axis=0))
        for chunk in np.array_split(columns, min(1 + np.sum(octaves == octave) * terms // 2**22, len(columns))):
            part = _on_contour(clock, contour, count, inside[:, chunk], octave == INSTANT)
            total = total or wide(np.zeros((*part.value.shape[:-1], len(limits))))
            total[..., chunk] = total[..., chunk] + part
    assert total is not None
    return total


def _on_contour(clock: Clock, contour: Contour, count: int, times: np.ndarray, at_zero: bool) -> Wide:
    """The sum over delays, which are the rows of `times`; nan marks a time that belongs to another contour."""
    rows = [(k, np.flatnonzero(row > 0)) for k, row in enumerate(times) if (row > 0).any()]
    waves = [contour.waves(times[k, columns]) for k, columns in rows]
    delays, latest = rows[-1][0] + 1, np.nanmax(times, axis=0)
    periods, blocks = walk(clock, contour, count, delays, at_zero), []
    while block := list(islice(periods, 1 + 2**16 // (delays * contour.terms))):
        transforms, logs = map(np.array, zip(*block, strict=True))
        sums = np.zeros((2, *transforms.shape[:2], 2, times.shape[1]))
        for (k, columns), wave in zip(rows, waves, strict=True):
            growth = np.exp(contour.decay * (times[k] - latest)[columns])
            sums[..., columns] += np.array(contour.invert(transforms[:, :, k], times[k, columns], wave)) * growth
        sums[..., 1, :] *= not at_zero
        blocks.append([*sums, logs[:, None, None, None] + contour.decay * latest + np.zeros_like(sums[0])])
    return Wide(*np.concatenate(blocks, axis=1))
