"""A model's printed formulas, and a first look at where in time things happen."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from derive.kernels.limits import PROBES
from derive.kernels.mesh import SURE_FAILURES, Landmarks
from derive.kernels.parameters import Array, Parameters, take_rows

FAR = 160.0  # in log time: where a limit is read, and a fourth power of t still has room
SCOUT_STEP = 4
_SCOUTS = np.r_[-80:81:SCOUT_STEP, FAR, 660]
SCOUT_RANGE = 1e300  # densities are kept within this factor of 1, so that their logarithms are finite
FIRST_SIGNS = 1e-9  # the share of a first event at which things begin to happen
EARLY_LIFE = 2  # in log time before the anchor: few optima lie earlier
WELL_PAST = 20  # in log time from the anchor: a formula that is not a number only from there on has overflowed


class Integrands(NamedTuple):
    """Per unit of log time, and in units of `scale`. From here on, cost/length is at least `least_weight` times rho."""

    scale: Any
    length: Any
    cost: Any
    least_weight: Any = 0.0


class Process(NamedTuple):
    """A model's printed formulas. Each takes the parameters first."""

    densities: Callable[..., tuple[list[Any], Any]]
    landmarks: Callable[..., Landmarks]
    constants: Callable[..., tuple[Any, Any]]
    unlimited: Callable[..., Integrands]
    limited: Callable[..., Integrands] | None = None
    closed_length: Callable[..., Any] | None = None
    closed_cost: Callable[..., Any] | None = None
    closed_age: Callable[..., Any] | None = None
    unplanned: Callable[..., Integrands] | None = None
    sole_age: Callable[..., Array] | None = None


class Survey(NamedTuple):
    """Log times for each row: where things begin to happen, where a first event is due, and how far formulas hold."""

    start: Array
    anchor: Array
    far: Array

    @property
    def floor(self) -> Array:
        """From here on, results are accurate unless earlier ones are asked for."""
        return self.anchor - EARLY_LIFE

    def of(self, rows: Array) -> "Survey":
        return Survey(*(values[rows] for values in self))

    @property
    def probes(self) -> Array:
        """Where a limit for infinite time is read, along a first axis."""
        return self.anchor + (self.far - self.anchor) * PROBES[:, None]


def survey(process: Process, p: Parameters, size: int) -> Survey:
    column, rows = take_rows(p, slice(None), 1), np.arange(size)
    events = np.empty((size, len(_SCOUTS)))
    events[:] = process.constants(column)[0] * sum(process.densities(column, _SCOUTS)[0])
    so_far = np.fmin(np.fmax(events[:, :-2], 1 / SCOUT_RANGE), SCOUT_RANGE).cumsum(axis=1)
    # A system that may never fail is anchored where it has had half of its chances.
    goal = np.minimum(so_far[:, -1:] / 2, 1)
    index = (so_far[:, 1:] >= goal).argmax(axis=1)
    low = so_far[rows, index]
    share = np.log(goal[:, 0] / low) / np.log(so_far[rows, index + 1] / low)
    anchor = _SCOUTS[index] + SCOUT_STEP * np.fmin(np.fmax(share, 0), 1)
    start, far = _SCOUTS[(so_far > FIRST_SIGNS * goal).argmax(axis=1)] - 1, np.minimum(anchor, 0) + FAR
    # A hazard that is still small and growing out there, as a Weibull one of shape 0.02 is, gets longer.
    far[(events[:, -2] < SURE_FAILURES) & (2 * events[:, -2] < events[:, -1])] = _SCOUTS[-1]
    if (undefined := np.isnan(events[:, :-1])).any():
        undefined &= anchor[:, None] + WELL_PAST < _SCOUTS[:-1]
        far = np.where(undefined.any(axis=1), _SCOUTS[undefined.argmax(axis=1) - 1] - SCOUT_STEP, far)
    return Survey(start, anchor, far)
