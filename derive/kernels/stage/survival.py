"""A survival function made ready for quadrature: checked, meshed and integrated."""

from typing import NamedTuple

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.stage.gauss import Curve, bisected_edges, panel_points

# Probes cover every unit of time from 1e-99 to 1e99.
PROBED_OCTAVES, PROBES_PER_OCTAVE = 330, 4
# Where terms cancel, rounding may carry a survival function this far out of [0, 1], or upwards.
SURVIVAL_ROUNDING = 1e-12
# Once a survival function is below this, a nan farther out is 0 × inf.
VANISHED = 1e-200
# A steep law, such as a Weibull of shape 0.05, has already fallen by this much at the first probe.
EARLY_FALL = 1e-4
# A share of the mean that is lost to rounding.
NO_SHARE = 1e-17
# The error in the area of a panel, as a share of its right edge or, if that is less, of a small part of the median.
MESH_TOLERANCE, SMALL_PART = 1e-13, 1e-3
# A function that drops from below this to 0, with such a share of the mean left, was a difference that cancelled.
CANCELLED, SHARE_LEFT = 1e-14, 1e-9
# A tail is taken for a power of t if two spans of this many octaves give means that agree to the tolerance.
TAIL_OCTAVES, TAIL_TOLERANCE = 10, 1e-11
# A tail whose power is this near to 1/t is taken to have no finite mean.
LEAST_TAIL_POWER = 1e-4
# A jump is a fall by this much over such a relative width, and most of all the fall in a far wider span.
LEAST_JUMP, JUMP_WIDTH, WIDER_SPAN = 1e-6, 1e-9, 1e4


class Meshed(NamedTuple):
    """Edges between which the function is a polynomial to rounding, its integral up to each, and that to infinity."""

    edges: np.ndarray
    areas: np.ndarray
    mean: float


def probed_survival(key: str, survival: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Times over every scale, and the function there, which must not rise or leave [0, 1]."""
    times = 2.0 ** np.arange(-PROBED_OCTAVES, PROBED_OCTAVES, 1 / PROBES_PER_OCTAVE)
    values = survival(times) + np.zeros_like(times)
    # Far from the law's own scale a formula may give 0 × inf.
    values[np.isnan(values) & np.logical_or.accumulate(abs(values) < VANISHED)] = 0
    values[np.isnan(values) & np.logical_or.accumulate(values[::-1] == 1)[::-1]] = 1
    require_survival(key, times, values)
    return times, values


def require_survival(key: str, times: np.ndarray, values: np.ndarray) -> None:
    if (outside := ~((values >= -SURVIVAL_ROUNDING) & (values <= 1 + SURVIVAL_ROUNDING))).any():
        where = f"is {values[outside][0]:.13g} at t = {times[outside][0]:g}"
        ended = (values[: outside.argmax() + 1] < 1 - EARLY_FALL).any()
        hint = "; if the life is bounded, write piecewise(..., t < end, 0)" * bool(ended)
        raise InputError(f"{key}: a survival function must lie between 0 and 1, but this one {where}{hint}")
    if (rising := np.diff(values) > SURVIVAL_ROUNDING).any():
        raise InputError(f"{key}: a survival function cannot rise, but this one does at t = {times[1:][rising][0]:g}")


def meshed_survival(key: str, survival: Curve, corners: np.ndarray) -> Meshed:
    times, values = probed_survival(key, survival)
    if values[0] < 1 - EARLY_FALL:
        raise InputError(f"{key}: a survival function must start at 1, but this one starts at {values[0]:g}")
    mass = times * values
    median = times[np.argmax(values < 0.5)]
    first = max(int(np.argmax(times * (1 - values) > NO_SHARE * median)) - 1, 0)
    last = min(int(np.flatnonzero(mass > NO_SHARE * mass.max())[-1]) + 1, len(times) - 1)
    beyond = _heavy_tail(key, mass, values, last)
    corners = corners[(corners > times[0]) & (corners < times[last])]
    coarse = np.unique([*times[first : last : 2 * PROBES_PER_OCTAVE], times[last], *corners])
    edges = bisected_edges(key, survival, coarse, lambda t: MESH_TOLERANCE * np.maximum(t, SMALL_PART * median))
    nodes, weights = panel_points(np.append(0, edges[:-1]), edges)
    inside = np.where(nodes < edges[0], values[first], survival(nodes))
    require_survival(key, nodes.ravel(), inside.ravel())
    areas = np.sum(inside * weights, axis=1)
    return Meshed(edges, np.cumsum(areas), float(areas.sum()) + beyond)


def _heavy_tail(key: str, mass: np.ndarray, values: np.ndarray, last: int) -> float:
    """The integral past the last probe, if t S(t) has not died away before the probes end or S is lost to rounding."""
    lost = values[last] <= 0 and values[last - 1] < CANCELLED and mass[last - 1] > SHARE_LEFT * mass.max()
    if not lost and mass[last] <= NO_SHARE * mass.max():
        return 0.0
    places = last - TAIL_OCTAVES * PROBES_PER_OCTAVE * np.array([3, 2, 1])
    earlier, later = -np.diff(np.log(mass[places])) / (TAIL_OCTAVES * np.log(2))
    if later < LEAST_TAIL_POWER:
        raise InputError(f"{key}: this law has no finite mean, as its survival function falls no faster than 1/t")
    if lost or mass[last] * abs(1 / earlier - 1 / later) > TAIL_TOLERANCE * mass.max():
        raise AccuracyError(
            f"{key}: the tail is so heavy that the mean cannot be computed; there may be no finite mean"
        )
    return float(mass[last] / later)


def jumps_of(survival: Curve, edges: np.ndarray) -> np.ndarray:
    """The times of a law's atoms, on which bisection has closed in. A density that is merely infinite has none."""
    widths, falls = np.diff(edges), -np.diff(survival(edges))
    steep = (widths < JUMP_WIDTH * edges[1:]) & (falls > LEAST_JUMP)
    times, span = edges[1:][steep], WIDER_SPAN * widths[steep]
    return times[falls[steep] > (survival(times - span) - survival(times + span)) / 2]
