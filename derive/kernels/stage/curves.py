"""Inversion on ever finer contours, until the curves are accurate enough for their purpose."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.contours import USUAL_DAMPING, unit_contour
from derive.kernels.stage.histories import affordable
from derive.kernels.stage.inversion import inverted, most_delays
from derive.kernels.stage.wide import Wide, wide_where

# Damping rises by half octaves, to just short of where exp(damping) overflows.
DAMPINGS = USUAL_DAMPING * 2 ** (np.arange(14) / 2)
TERM_COUNTS = (256, 1024, 4096, 16384)
# A contour has helped if it lowers the logarithm of an error by this much.
LEAST_GAIN = 0.3
# Terms that the series needs for each bunch of the sum that lies within the limit.
TERMS_PER_BUNCH = 16
# Bunches are counted up to this many times the mean of the sum, and are not felt past the second many.
BUNCHES_END, BUNCHES_FADE = 4, 40

Judged = TypeVar("Judged")


class Effort(NamedTuple):
    """The first damping, the most terms, and the share of the limit on work that refinement may take."""

    damping: float = USUAL_DAMPING
    terms: int = TERM_COUNTS[-1]
    share: float = 1.0


def refined_curves(
    clock: Clock, count: int, limits: np.ndarray, judge: Callable[[Wide], tuple[Judged, np.ndarray]], effort: Effort
) -> Judged:
    """What `judge` makes of the curves, which also marks the (period, column) to improve.

    Each entry keeps its best contour. Damping is raised while that helps, then the number of terms.
    """
    least = _least_terms(clock, count, limits)
    curves = inverted(clock, count, limits, unit_contour(effort.damping, least))
    result, pending = judge(curves)
    strongest, delays = effort.damping, most_delays(clock, count, limits)
    for terms in (terms for terms in TERM_COUNTS if least <= terms <= effort.terms):
        progress = terms == least
        for damping in (effort.damping, *DAMPINGS[1:])[int(terms == least) :]:
            # Damping narrows the function, which then needs more terms.
            contour = unit_contour(damping, max(terms, TERM_COUNTS[0] * int(np.sqrt(damping / USUAL_DAMPING))))
            if not pending.any() or not affordable(clock, count, contour.terms, delays, effort.share):
                return result
            # Periods after the last at fault are left as they are.
            periods, columns = np.flatnonzero(pending.any(axis=1))[-1] + 1, np.flatnonzero(pending.any(axis=0))
            old, new = curves[..., :periods, columns], inverted(clock.take(columns), periods, limits[columns], contour)
            gain = np.nan_to_num(old.doubt.size, nan=np.inf) - new.doubt.size
            curves[..., :periods, columns] = wide_where(gain > 0, new, old)
            helped = ((gain[0] > LEAST_GAIN).any(axis=0) & pending[:periods, columns]).any()
            result, pending = judge(curves)
            if helped:
                progress, strongest = True, max(strongest, damping)
            elif damping >= strongest:
                break
        if not progress:
            break
    return result


def _least_terms(clock: Clock, count: int, limits: np.ndarray) -> int:
    """Sums of nearly equal draws bunch. A series that stops short of that frequency would not know what it missed."""
    if clock.law is None:
        return TERM_COUNTS[0]
    n, law = np.arange(1.0, count + 1)[:, None], clock.features
    trend = clock.trends(n)
    reach, whole = trend.plain * limits, (clock.means(n) * trend).plain.sum(axis=0)
    bunches = np.minimum(reach, BUNCHES_END * whole) / law.spacing
    distinct = (bunches * law.variance < 2 * law.spacing * law.mean) & (reach < BUNCHES_FADE * whole)
    for terms in TERM_COUNTS:
        if terms >= TERMS_PER_BUNCH * bunches[distinct].max(initial=0):
            return terms
    raise AccuracyError(
        f"{clock.key}: the periods are so many and so nearly fixed in length that the law of their sum needs more "
        f"than {TERM_COUNTS[-1]:,} terms, the limit; try policy N"
    )
