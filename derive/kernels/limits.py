"""The limit of a function, from four values far out and evenly spaced in log time."""

import numpy as np

from derive.kernels.parameters import Array

PROBES = np.array([0.55, 0.7, 0.85, 1.0])
SETTLED_STEP = 1e-12  # a last step so small beside the value is rounding
PROBE_ERROR = 1e-11  # of each value, which extrapolation magnifies
AITKEN_TOLERANCE = 1e-10  # between two extrapolations
STEADY_RATIO = 1 - 1e-6  # steps that shrink by less than this are equal, as a logarithm's are
STEEP_FALL = 1e-4  # values that fall so fast from each probe to the next are on their way to 0


def far_limit(values: Array) -> Array:
    """Values along the first axis have settled, near their limit as a power of time, or grow for ever; else nan."""
    steps = np.diff(values, axis=0)
    ratios = steps[1:] / steps[:-1]
    earlier, later = values[2:] + steps[1:] * ratios / (1 - ratios)  # Aitken's extrapolation
    noise = PROBE_ERROR * abs(values[1]) / (1 - ratios[1]) ** 2
    converges = (ratios < STEADY_RATIO).all(axis=0) & (ratios > 0).all(axis=0)
    vanishes = (abs(values[1:]) < STEEP_FALL * abs(values[:-1])).all(axis=0) | (converges & (abs(later) < noise))
    return np.select(
        [
            np.isinf(values[-1]) | (abs(steps[-1]) <= SETTLED_STEP * abs(values[-1])),
            vanishes | (values[-1] == 0),
            converges & (abs(later - earlier) <= AITKEN_TOLERANCE * abs(later)),
            (ratios >= STEADY_RATIO).all(axis=0),
        ],
        [values[-1], 0.0, later, np.copysign(np.inf, steps[-1])],
        np.nan,
    )


def far_ratio(cost: Array, length: Array) -> tuple[Array, Array]:
    """The limits of cost/length and of length."""
    if (cost[0] == cost[-1]).all() and (length[0] == length[-1]).all():
        return cost[-1] / length[-1], length[-1]
    span = far_limit(length)
    spent = far_limit(cost)
    rate = np.where(np.isfinite(span) | np.isfinite(spent), spent / span, far_limit(cost / length))
    return np.where(np.isinf(cost[-1]), cost[-1], rate), span
