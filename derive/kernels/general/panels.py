"""The panels of an integral. They lie in the logarithm of the distance from an anchor: an end, a kink or a peak.

That removes the unit, and makes a power of the distance, singular or not, a smooth exponential. The last panel
towards an anchor or towards infinity is open: beyond it, the integrand is taken to go on as a power.
"""

from dataclasses import dataclass, replace

import numpy as np

from derive.kernels.chebyshev import INTEGRAL, ORDER, POINTS, RUNNING, polynomials
from derive.kernels.general.care import EPSILON
from derive.kernels.general.columns import Columns
from derive.kernels.parameters import Array

# All in e-folds of the distance. The first edges lie this far below the nearest point of interest, and for an infinite
# range this far above the anchor's own size. They are spaced so that a low power needs no refinement.
BELOW, ABOVE = np.array([0, 1.5, 5, 13, 26]), np.array([1.5, 5, 13, 30])
BETWEEN_QUERIES, MOST_BETWEEN = 4.0, 40
# However long the range, it is sampled down to about 1e-11, so that a feature at a usual scale is seen.
ALWAYS_SEEN = -25.0
FLOAT_RANGE = 690.0
# Beside an anchor that is not 0: the nearest at which a distance keeps four digits, and at which it keeps none.
RESOLVED, UNRESOLVED = np.log(1e-12), np.log(1e-17)
# A tail that falls more slowly than this power has no integral that floats can show.
LEAST_DECAY = 1e-6
# The last two coefficients of a panel's series bound its error. If they are below this share of the middle two, the
# series converges geometrically, and integration averages out all but the second share of them.
GEOMETRIC, SMOOTH_GAIN = 1e-3, 0.05

_SUMMARIES = np.vstack(
    [RUNNING[:, -1], np.linalg.inv(polynomials(POINTS)[:ORDER].T)[[ORDER // 2 - 1, ORDER // 2, -2, -1]]]
)
_TAIL_POINTS = (0, 3, 6)


@dataclass(frozen=True)
class Panels(Columns):
    """The point z of a panel is anchor + side × exp(middle + side × half × z), so that it rises with z.

    `opening` is -1 if the panel is open towards its anchor, and 1 if towards infinity. `stretch` numbers the ranges
    between breaks, in order.
    """

    group: Array
    stretch: Array
    anchor: Array
    side: Array
    low: Array
    high: Array
    opening: Array

    @property
    def half(self) -> Array:
        return (self.high - self.low) / 2

    def distances(self) -> Array:
        """Of the points from the anchor. The two at the ends step inside, to stay on their own side of a jump."""
        logs = (self.low + self.half)[:, None] + (self.side * self.half)[:, None] * POINTS
        nudge = self.side * np.minimum(self.half / 500, 2 * EPSILON * (2 + abs(self.high)))
        logs[:, 0] += nudge
        logs[:, -1] -= nudge
        return np.exp(logs)

    def starts(self) -> Array:
        inner = np.where(self.opening < 0, 0, np.exp(self.low))
        return self.anchor + np.where(self.side > 0, inner, -np.exp(self.high))

    def in_order(self) -> Array:
        return np.lexsort((self.side * self.low, -self.side, self.stretch))

    def bare(self) -> "Panels":
        return Panels(self.group, self.stretch, self.anchor, self.side, self.low, self.high, self.opening)

    def split(self, parts: Array) -> "Panels":
        """Each panel in so many equal parts."""
        new = self.bare()[np.repeat(np.arange(len(parts)), parts)]
        count, index = np.repeat(parts, parts), np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
        low, high = (new.low + 2 * new.half * k / count for k in (index, index + 1))
        keeps = np.where(new.opening < 0, index == 0, index == count - 1)
        return replace(new, low=low, high=np.where(index == count - 1, new.high, high), opening=new.opening * keeps)

    def frontier(self, nearest: Array, exact: Array) -> Array:
        """How far an open panel may be followed: unless it is `exact`, to `nearest` e-folds of its anchor."""
        inner = np.where(exact, -FLOAT_RANGE, np.log(abs(self.anchor)) + nearest)
        return np.where(self.opening < 0, inner, FLOAT_RANGE)

    def extended(self, frontier: Array) -> "Panels":
        """The panels that take over from open ones, each twice as wide."""
        width, inward = np.maximum(4 * self.half, BELOW[-2]), self.opening < 0
        low = np.where(inward, np.maximum(self.low - width, frontier), self.high)
        return replace(self.bare(), low=low, high=np.where(inward, self.low, np.minimum(self.high + width, frontier)))


@dataclass(frozen=True)
class Sampled(Panels):
    """What is known of the integrand on panels. Its values are kept at `slot`; the rest has the axes (panel, count).

    `beyond` is the integral past an open end, and `doubt` its error: infinite if the integrand does not fall there.
    `missing` counts the points with no finite value, which are taken as 0.
    """

    slot: Array
    area: Array
    size: Array
    error: Array
    beyond: Array
    doubt: Array
    missing: Array

    def partial(self, x: Array, values: Array) -> tuple[Array, Array]:
        """The integral from the start of each panel to a point in it, and what that adds to the error."""
        z = (np.log(np.maximum(self.side * (x - self.anchor), 0)) - self.low - self.half) / (self.side * self.half)
        weights = (INTEGRAL @ polynomials(np.clip(z, -1, 1))).T * self.half[:, None]
        leads = ((self.opening < 0) & (self.side > 0))[:, None]
        outside = ((self.opening != 0) & (abs(z) > 1))[:, None]
        return (weights[:, None, :] @ values[self.slot])[:, 0] + leads * self.beyond, outside * abs(self.beyond)


def sampled(panels: Panels, values: Array, first_slot: int) -> Sampled:
    """`values` (panel, point, count) are the integrand times the distance. Those that are missing are set to 0."""
    finite = np.isfinite(values)
    missing = np.zeros((len(values), values.shape[2]), int)
    if not finite.all():
        values[~finite], missing = 0, ORDER - finite.sum(axis=1)
    half = panels.half[:, None]
    summaries = _applied(_SUMMARIES, values)
    area, middle, last = summaries[:, 0], *(abs(summaries[:, k]) + abs(summaries[:, k + 1]) for k in (1, 3))
    size = _applied(_SUMMARIES[:1], abs(values))[:, 0] * half
    beyond, doubt = np.zeros_like(area), np.zeros(area.shape)
    if len(opened := np.flatnonzero(panels.opening)):
        at_start = (panels.opening * panels.side < 0)[opened, None]
        ends = [np.where(at_start, values[opened, k], values[opened, -1 - k]) for k in _TAIL_POINTS]
        beyond[opened], doubt[opened] = _power_tail(ends, half[opened])
    error = last * np.where(last < GEOMETRIC * middle, SMOOTH_GAIN * half, half)
    own = [*vars(panels).values(), first_slot + np.arange(len(values))]
    return Sampled(*own, *[area * half + beyond, size + abs(beyond), error, beyond, doubt, missing])


def _applied(matrix: Array, values: Array) -> Array:
    """One large product is far quicker than a stack of small ones."""
    return (values[..., 0] @ matrix.T)[..., None] if values.shape[2] == 1 else matrix @ values


def _power_tail(ends: list[Array], half: Array) -> tuple[Array, Array]:
    """The integral beyond the first of three values. The two rates of decay that they give show its error."""
    steps = [half * (POINTS[k] + 1) for k in _TAIL_POINTS[1:]]
    near, far = (np.log(inner / ends[0]) / step for inner, step in zip(ends[1:], steps, strict=True))
    tail = ends[0] / near
    doubt = abs(tail - ends[0] / far) / np.minimum(1, near.real * (steps[1] - steps[0]))
    fits = (near.real > LEAST_DECAY) & (doubt < abs(tail))
    # Otherwise the values are ragged. If they fall at all, what lies beyond is of their own size.
    outer, inner = abs(ends[0]), np.maximum(abs(ends[1]), abs(ends[2]))
    falls = (outer == 0) | (outer < inner * (1 - LEAST_DECAY))
    return np.where(fits, tail, 0), np.where(fits, doubt, np.where(falls, 100 * outer, np.inf))


def first_panels(knots: Array, nearest: Array, farthest: Array, two_sided: bool) -> Panels:
    """Panels between each group's knots, which rise and end in nan. Finite queries are from `nearest` to `farthest`."""
    group, place = np.nonzero(knots[:, 1:] > knots[:, :-1])
    start, end, stretch = knots[group, place], knots[group, place + 1], np.arange(len(group))
    halved = np.isfinite(end) & two_sided
    length = np.log((end - start) / (1 + halved))
    group, stretch, top = (np.concatenate([each, each[halved]]) for each in (group, stretch, length))
    anchor, side = np.concatenate([start, end[halved]]), np.where(np.arange(len(group)) < len(start), 1.0, -1.0)

    size = np.where(anchor == 0, 0, np.log(abs(anchor)))
    endless = np.isinf(top)
    top = np.where(endless, np.fmax(size - BELOW[1], np.log(farthest[group] - anchor)), top)
    low = np.where(
        side > 0, np.fmin(top, np.log(np.where(nearest[group] > anchor, nearest[group] - anchor, np.nan))), top
    )
    steps = np.minimum(np.ceil((top - low) / BETWEEN_QUERIES), MOST_BETWEEN)[:, None]
    between = low[:, None] + (top - low)[:, None] * np.minimum(np.arange(1, steps.max(initial=0) + 1) / steps, 1)
    deepest = np.where(anchor == 0, -np.inf, np.minimum(size + RESOLVED, low - BELOW[1]))[:, None]
    seen = np.where(low - BELOW[-1] > ALWAYS_SEEN + BELOW[-2], ALWAYS_SEEN, np.nan)[:, None]
    above = np.where(endless[:, None], top[:, None] + BELOW[1] + ABOVE, np.nan)
    edges = np.sort(np.hstack([np.maximum(np.hstack([seen, low[:, None] - BELOW]), deepest), between, above]), axis=1)

    piece, place = np.nonzero(edges[:, 1:] > edges[:, :-1])
    lows, highs = edges[piece, place], edges[piece, place + 1]
    opening = (endless[piece] & (highs == np.nanmax(edges, axis=1)[piece])) * 1 - (lows == edges[piece, 0])
    return Panels(group[piece], stretch[piece], anchor[piece], side[piece], lows, highs, opening)
