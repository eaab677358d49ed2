"""How sequences behave far out: limits of ratios, and sums of series."""

from collections.abc import Callable

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.survival import panel_points
from derive.kernels.stage.wide import SATURATED, Wide, wide

DISTANT = 2.0 ** np.arange(1, 257)
NEAR_TERMS = 2**14
CONSECUTIVE = NEAR_TERMS + np.arange(64.0)


def _drift(a: Wide, b: Wide) -> tuple[float, float, float]:
    """log(a/b) at the last of the DISTANT indices where it has digits, and its change over two equal steps before."""
    log, largest = (a / b).size, np.maximum(abs(a.log), abs(b.log))
    sound = np.isfinite(log) & (largest < SATURATED / 2) & ((largest < 1e5) | (abs(log) > 1e-9 * largest))
    if not sound.any():
        raise AccuracyError("the trend cannot be evaluated far enough to find its limit")
    last = np.flatnonzero(sound)[-1]
    first, middle = log[last - 2 * (last // 4)], log[last - last // 4]
    return log[last], middle - first, log[last] - middle


def limit_of_ratio(a: Wide, b: Wide) -> float:
    """For positive sequences given at the DISTANT indices."""
    if not a.value.any() or not b.value.any():
        return np.inf if a.value.any() else 0.0
    log, earlier, later = _drift(a, b)
    if abs(later) < 1e-10:
        return float(np.exp(log))
    if abs(log) > 800 or 0 <= earlier / later < 1.6:
        return np.inf if later > 0 else 0.0
    raise AccuracyError("the trend settles too slowly, or not at all, for its limit to be found")


def summable(terms: Wide) -> bool:
    """By Cauchy's condensation test, on positive terms given at the DISTANT indices."""
    if not terms.value.any():
        return True
    if limit_of_ratio(terms, wide(1 / DISTANT)) > 0:
        return False
    log, earlier, later = _drift(terms, wide(1 / DISTANT))
    if log > -800 and earlier / later > 1.01:
        raise AccuracyError("the trend is too near the edge of convergence to tell whether its series has a sum")
    return True


def require_smooth(terms: Wide) -> None:
    """For terms at the CONSECUTIVE indices: the DISTANT ones are powers of two, and would miss an oscillation."""
    size = terms.size
    bend, noise = np.diff(size, 2), 1e-6 + 1e-12 * abs(size[2:])
    if (bend > noise).any() and (bend < -noise).any():
        raise AccuracyError("the trend does not settle, so there is no value for an unlimited number of failures")


def series_sum(terms: Callable[[np.ndarray], Wide]) -> float:
    """The sum from n = 1 of a summable series, by the Euler-Maclaurin formula past the near terms."""
    edges = (NEAR_TERMS + 0.5) * DISTANT[:240] / 2
    nodes, weights = panel_points(edges[:-1], edges[1:])
    near, far = np.split(_faded(terms(np.append(np.arange(1.0, NEAR_TERMS + 2), nodes)).plain), [NEAR_TERMS + 1])
    octaves = np.sum(far.reshape(nodes.shape) * weights, axis=1)
    beyond = octaves[-1] ** 2 / (octaves[-2] - octaves[-1]) if octaves[-1] else 0.0
    return float(near[:-1].sum() + (near[-1] - near[-2]) / 24 + octaves.sum() + beyond)


def _faded(terms: np.ndarray) -> np.ndarray:
    """A trend may overflow once its terms have died away, and no sooner."""
    lost = np.isnan(terms)
    if lost.any() and not abs(terms[lost.argmax() - 1]) <= 1e-120 * np.nanmax(abs(terms)):
        raise AccuracyError("the trend cannot be evaluated far enough to sum its series")
    return np.where(lost, 0, terms)
