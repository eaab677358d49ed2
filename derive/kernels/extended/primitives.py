"""Integrals with one fixed end, tabulated once on Chebyshev panels in the logarithm of the distance from it."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from derive.kernels.chebyshev import POINTS, RUNNING, area_and_roughness, interpolation, row_products
from derive.kernels.extended.split import SAME_CONSTANT, Split, rounded, split_where, varying
from derive.kernels.extended.vast import Vast
from derive.kernels.parameters import Array

# A hundredth of the tolerance of the mesh, which must find these values smooth.
PRIMITIVE_TOLERANCE = 2e-13
MAX_PRIMITIVE_PANELS = 3_000
SPLITS_PER_PASS = 200  # the nearest first, so that a wild far tail cannot use up the panels
LOST_TAIL = 1e-270  # an integral below this has lost digits to the terms that underflow
FAINT_TAIL = 1e-250  # and one above this has not
ROUNDED_SHARE = 1e-2  # of a whole integral: the tolerance on so much of it is the rounding of its terms
KEPT_PRIMITIVES = 1_024  # more than the rows of one batch, in under 100 MB
AREA_ROUNDING = 2e-15  # which lets a running integral change a hundredfold within a panel
PLACE_ROUNDING = 1e-15  # of the logarithm of a distance, for each unit of its size
DOMAIN_EDGE = 1e-6  # how nearly a table follows f up to where it is no longer a number
_PRIMITIVE_EDGES = np.r_[-700:-100:50, -100:-40:10, -40:40:4, 40:100:10, 100:701:50].astype(float)
_LAGUERRE_NODES, _LAGUERRE_WEIGHTS = np.polynomial.laguerre.laggauss(12)
_TO_LAGUERRE = RUNNING @ interpolation(2 * _LAGUERRE_NODES / _LAGUERRE_NODES[-1] - 1).T


class Primitive:
    """The integrals of f from 0 to y, and from y to infinity, each to relative accuracy; nan where it is out of reach.

    Panels are cut at the `marks`, where f may jump or peak. An integral from 0 that is below `least` is accurate only
    beside that.
    """

    def __init__(self, f: Callable[[Split], Any], marks: Sequence[float], least: float = 0.0) -> None:
        self.f, self.least = f, least
        edges = np.unique(np.r_[_PRIMITIVE_EDGES, [Vast.of(mark).log() for mark in marks if 0 < mark < np.inf]])
        self.starts, self.ends = edges[:-1], edges[1:]
        self.values = self._sampled(self.starts, self.ends)
        while len(rough := self._rough()) and len(self.starts) < MAX_PRIMITIVE_PANELS:
            self._split(rough[:SPLITS_PER_PASS])
        self.settled = not len(rough)
        self.size = np.nansum(abs(self.values) @ RUNNING[:, -1] * (self.ends - self.starts) / 2)
        self.fades = (abs(self.values[-1]) < PRIMITIVE_TOLERANCE * self.size).all()
        self.values[rough] = np.nan
        self.before, self.after = self._totals(self.values @ RUNNING[:, -1] * (self.ends - self.starts) / 2)
        self.total = self.before[-1] + self.after[-1]

    def _sampled(self, starts: Array, ends: Array) -> Array:
        half = (ends - starts)[:, None] / 2
        log_y = starts[:, None] + half * (POINTS + 1)
        # End points step inside their panel, so as to fall on its own side of a jump.
        log_y[:, [0, -1]] += np.minimum(half / 500, PLACE_ROUNDING * (1 + abs(ends[:, None]))) * [1, -1]
        y = varying(Vast.exp(log_y))
        return np.array(rounded(y * self.f(y)))

    def _totals(self, areas: Array) -> tuple[Array, Array]:
        """Before and after each edge. Outside the panels the integrand is taken for a power of y."""
        outside = []
        for outer, inner, width in (
            (*self.values[0, [0, -1]], self.ends[0] - self.starts[0]),
            (*self.values[-1, [-1, 0]], self.ends[-1] - self.starts[-1]),
        ):
            power = np.log(inner / outer) / width
            outside.append(0.0 if abs(outer) < LOST_TAIL else outer / power if power > SAME_CONSTANT else np.nan)
        return np.r_[outside[0], areas].cumsum(), np.r_[areas, outside[1]][::-1].cumsum()[::-1]

    def _rough(self) -> Array:
        half = (self.ends - self.starts) / 2
        area, roughness = area_and_roughness(self.values)
        before, after = map(abs, self._totals(np.nan_to_num(abs(area) * half, posinf=0)))
        least, most = np.fmin(before[:-1] + self.least, after[1:]), np.fmax(before[1:], np.nan_to_num(after[:-1]))
        place = PLACE_ROUNDING * (1 + abs(self.ends))
        # Where f falls to 0, rounding of the place is all that is left of a relative error.
        noise = np.minimum(place * np.ptp(self.values, axis=1), PRIMITIVE_TOLERANCE * most)
        rough = roughness * half > PRIMITIVE_TOLERANCE * (least + LOST_TAIL) + noise
        # Within a panel, the running integral is rounded beside the whole area.
        rough |= (AREA_ROUNDING * abs(area) * half > PRIMITIVE_TOLERANCE * least) & (least > LOST_TAIL)
        finite = np.isfinite(self.values)
        rough |= finite.any(axis=1) & ~finite.all(axis=1) & (half > DOMAIN_EDGE)
        self.values[rough & (half < place)] = np.nan
        return np.flatnonzero(rough & (half >= place))

    def _split(self, panels: Array) -> None:
        cuts = np.linspace(self.starts[panels], self.ends[panels], 5)
        starts, ends = cuts[:-1].ravel(), cuts[1:].ravel()
        parts = (self.starts, starts), (self.ends, ends), (self.values, self._sampled(starts, ends))
        joined = [np.concatenate([np.delete(old, panels, axis=0), new]) for old, new in parts]
        self.starts, self.ends, self.values = (each[np.argsort(joined[0])] for each in joined)

    def both(self, log_y: Array) -> tuple[Array, Array]:
        panel = np.searchsorted(self.starts[1:], log_y, side="right")
        values, half = self.values[panel], (self.ends - self.starts)[panel] / 2
        z = np.clip((log_y - self.starts[panel]) / half - 1, -1, 1)
        before = self.before[panel] + half * row_products(values @ RUNNING, interpolation(z))
        after = self.after[panel + 1] + half * row_products(values[:, ::-1] @ RUNNING, interpolation(-z))
        if (below := log_y < self.starts[0]).any():
            power = np.fmax(self.values[0, 0] / self.before[0], SAME_CONSTANT)
            before = np.where(below, self.before[0] * np.exp(power * (log_y - self.starts[0])), before)
            after = np.where(below, self.total - before, after)
        if (above := log_y > self.ends[-1]).any():
            power = np.fmax(self.values[-1, -1] / self.after[-1], SAME_CONSTANT)
            after = np.where(above, self.after[-1] * np.exp(power * (self.ends[-1] - log_y)), after)
            before = np.where(above, self.total - after, before)
        return before, after


def fading_integral(f: Callable[[Split], Any], slope: Callable[[Split], Any], y: Split) -> Split:
    """The integral from y to infinity, where it is too small for a table.

    There y f(y) is nearly an exponential of log y, which suits the Gauss-Laguerre rule. Its fall is found from the
    `slope` of f, since a difference of its huge logarithms would have no digits.
    """

    def decay(at: Split) -> Array:
        return -1 - rounded(at * slope(at) / f(at))

    rate = decay(y)[:, None]
    span = _LAGUERRE_NODES[-1] / rate
    places = y.mapped(lambda part: part[:, None]) * np.exp(span * (POINTS + 1) / 2)
    bend = (decay(places) - rate) @ _TO_LAGUERRE * span / 2
    return y * f(y) * np.where(np.isnan(rate[:, 0]), 1, np.exp(-bend) @ _LAGUERRE_WEIGHTS / rate[:, 0])


@dataclass(frozen=True)
class FixedIntegrand:
    """A printed function at one set of values of its parameters. Its name tells it from others, so tables are kept."""

    name: Hashable
    given: tuple[float, ...]
    marks: tuple[float, ...]
    f: Callable[..., Any] = field(compare=False)
    slope: Callable[..., Any] | None = field(compare=False)

    def integral(self, start: float, end: Split) -> Split:
        """From a fixed start. An end that lies near a constant is reached by way of that, so its distance is exact."""
        heads = np.broadcast_to(end.head, end.shape)
        result = self._from(start, varying(end.whole()))
        for head in np.unique(heads[(heads != 0) & np.isfinite(heads)]).tolist():
            there = rounded(self._from(start, varying(np.array([head]))))
            near = split_where(heads == head, end, head)
            result = split_where(heads == head, there + self._from(head, near), result)
        return result

    def _from(self, start: float, end: Split) -> Split:
        origin = start if np.isfinite(start) else 0.0
        offset, result = end - origin, varying(np.zeros(end.shape))
        for sign in (1.0, -1.0):
            side = offset >= 0 if sign > 0 else offset < 0
            if not side.any():
                continue
            table, distance = _primitive(self, origin, sign), split_where(side, abs(offset), 1.0)
            before, after = table.both(distance.whole().log())
            begun, rest = self._begun(origin, sign, distance, before), self._faded(origin, sign, distance, after)
            if start == sign * np.inf:
                value = -sign * rest
            else:
                value = sign * split_where(abs(after) < abs(before), table.total - rest, begun)
                if start != origin:
                    value = value + sign * _primitive(self, origin, -sign).total
            result = split_where(side, value, result)
        return split_where(np.isnan(rounded(end)), np.nan, result)

    def _begun(self, origin: float, sign: float, distance: Split, before: Array) -> Split:
        """Where the integral is too small for the table, the integrand is taken for a power of the distance."""
        if self.slope is None or not (faint := abs(before) < FAINT_TAIL).any():
            return varying(before)
        value, slope = (function(origin + sign * distance, *self.given) for function in (self.f, self.slope))
        power = rounded(sign * distance * slope / value)
        return split_where(faint & (power > -1), distance * value / (1 + power), varying(before))

    def _faded(self, origin: float, sign: float, distance: Split, after: Array) -> Split:
        slope, faint = self.slope, (abs(after) < FAINT_TAIL) & (rounded(distance) < np.inf)
        if slope is None or not faint.any():
            return varying(after)
        values = fading_integral(
            lambda y: self.f(origin + sign * y, *self.given),
            lambda y: sign * slope(origin + sign * y, *self.given),
            distance.mapped(lambda part: part[faint]),
        )
        return split_where(faint, values.mapped(lambda part: part[np.maximum(faint.cumsum() - 1, 0)]), varying(after))


@lru_cache(maxsize=KEPT_PRIMITIVES)
def _primitive(integrand: FixedIntegrand, origin: float, sign: float) -> Primitive:
    marks = [sign * (mark - origin) for mark in integrand.marks]
    table = Primitive(lambda y: integrand.f(origin + sign * y, *integrand.given), marks)
    if table.settled or not table.fades:
        return table
    # A density whose terms cancel near 0 is only rounding there.
    return Primitive(table.f, marks, ROUNDED_SHARE * table.size)
