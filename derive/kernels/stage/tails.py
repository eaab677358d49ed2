"""How sequences behave far out: limits of ratios, and sums of series. Arrays have the axes (n, set)."""

from collections.abc import Callable

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.gauss import panel_points
from derive.kernels.stage.wide import SATURATED, Wide, as_wide

DISTANT = 2.0 ** np.arange(1, 257)[:, None]
# A series is summed term by term this far, and then as an integral over so many octaves.
NEAR_TERMS, FAR_OCTAVES = 2**14, 240
CONSECUTIVE = NEAR_TERMS + np.arange(64.0)[:, None]
# A difference of two logarithms has digits if they are below the first, or if it is over the second share of them.
PRECISE_LOG, RESOLVED_SHARE = 1e5, 1e-9
# A ratio has settled if its logarithm changes by less than this over the last quarter of the octaves.
SETTLED_LOG = 1e-10
# A ratio whose logarithm is past this is 0 or infinite in floating point.
BOUNDLESS_LOG = 800
# Steps of a logarithm that shrink by less than this do not converge: a power of log n makes them shrink by 1.4.
CONVERGING_STEPS = 1.6
# Steps that shrink by less than this are those of a power of n, with no factor in log n to make the sum doubtful.
STEADY_STEPS = 1.01
# Second differences of a logarithm within this, and this share of it, may be rounding.
BEND_NOISE, BEND_NOISE_SHARE = 1e-6, 1e-12
# A term below this share of the largest cannot matter, however many follow.
FADED = 1e-120


def _drift(a: Wide, b: Wide) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """log(a/b) at the last of the DISTANT indices where it has digits, and its change over two equal steps before."""
    log, largest = (a / b).size, np.maximum(abs(a.log), abs(b.log))
    resolved = (largest < PRECISE_LOG) | (abs(log) > RESOLVED_SHARE * largest)
    sound = np.isfinite(log) & (largest < SATURATED / 2) & resolved
    if not sound.any(axis=0).all():
        raise AccuracyError("the trend cannot be evaluated far enough to find its limit")
    last = last_true(sound)
    first, middle, final = np.take_along_axis(log, last - last // 4 * np.array([[2], [1], [0]]), axis=0)
    return final, middle - first, final - middle


def last_true(flags: np.ndarray) -> np.ndarray:
    return len(flags) - 1 - flags[::-1].argmax(axis=0)


def limit_of_ratio(a: Wide, b: Wide) -> np.ndarray:
    """For positive sequences given at the DISTANT indices, or those that are 0 throughout."""
    b = b.spread(a.value.shape)
    limits, both = np.where(a.value.any(axis=0), np.inf, 0), a.value.any(axis=0) & b.value.any(axis=0)
    log, earlier, later = _drift(a[:, both], b[:, both])
    settled = abs(later) < SETTLED_LOG
    runs_away = (abs(log) > BOUNDLESS_LOG) | ((earlier / later >= 0) & (earlier / later < CONVERGING_STEPS))
    if not (settled | runs_away).all():
        raise AccuracyError("the trend settles too slowly, or not at all, for its limit to be found")
    limits[both] = np.where(settled, np.exp(log), np.where(later > 0, np.inf, 0))
    return limits


def summable(terms: Wide) -> np.ndarray:
    """By Cauchy's condensation test, on positive terms given at the DISTANT indices."""
    harmonic = as_wide(1 / DISTANT, terms.value.shape)
    converges = limit_of_ratio(terms, harmonic) == 0
    falling = converges & terms.value.any(axis=0)
    log, earlier, later = _drift(terms[:, falling], harmonic[:, falling])
    if ((log > -BOUNDLESS_LOG) & (earlier / later > STEADY_STEPS)).any():
        raise AccuracyError("the trend is too near the edge of convergence to tell whether its series has a sum")
    return converges


def require_smooth(terms: Wide) -> None:
    """For terms at the CONSECUTIVE indices: the DISTANT ones are powers of two, and would miss an oscillation."""
    size = terms.size
    bend, noise = np.diff(size, 2, axis=0), BEND_NOISE + BEND_NOISE_SHARE * abs(size[2:])
    if ((bend > noise).any(axis=0) & (bend < -noise).any(axis=0)).any():
        raise AccuracyError("the trend does not settle, so there is no value for an unlimited number of failures")


def series_sum(terms: Callable[[np.ndarray], Wide]) -> np.ndarray:
    """The sum from n = 1 of a summable series, by the Euler-Maclaurin formula past the near terms."""
    edges = (NEAR_TERMS + 0.5) * 2.0 ** np.arange(FAR_OCTAVES)
    nodes, weights = panel_points(edges[:-1], edges[1:])
    values = _faded(terms(np.append(np.arange(1.0, NEAR_TERMS + 2), nodes)[:, None]).plain)
    near, far = np.split(values, [NEAR_TERMS + 1])
    octaves = np.sum(far.reshape(*nodes.shape, -1) * weights[..., None], axis=1)
    geometric_rest = np.where(octaves[-1] == 0, 0, octaves[-1] ** 2 / (octaves[-2] - octaves[-1]))
    return near[:-1].sum(axis=0) + (near[-1] - near[-2]) / 24 + octaves.sum(axis=0) + geometric_rest


def _faded(terms: np.ndarray) -> np.ndarray:
    """A trend may overflow once its terms have died away, and no sooner."""
    lost = np.isnan(terms)
    last_known = terms[lost.argmax(axis=0) - 1, np.arange(terms.shape[1])]
    if (lost.any(axis=0) & ~(abs(last_known) <= FADED * np.fmax.reduce(abs(terms), axis=0))).any():
        raise AccuracyError("the trend cannot be evaluated far enough to sum its series")
    return np.where(lost, 0, terms)
