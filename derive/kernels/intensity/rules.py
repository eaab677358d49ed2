"""Fixed rules for running integrals from time 0. All rows share a rule, each shifted along log time to its own place.

A rule does not adapt as a mesh does, and is so much cheaper. It says how far off it is, and its user judges that.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from derive.kernels.parameters import Array


class Rule(NamedTuple):
    """Matrices that act on the values at the `offsets` in log time, of an integrand per unit of log time.

    They give its integral up to each offset, and terms whose sizes add up to a bound on the error of that.
    """

    offsets: Array
    running: Array
    neglected: Array


class Nodes:
    """Stands for a mesh in a model's formulas. Values have the axes (point, row)."""

    def __init__(self, rule: Rule, place: Array) -> None:
        self.rule, self.log_t = rule, rule.offsets[:, None] + place
        self.t = np.exp(rule.offsets)[:, None] * np.exp(place)
        self.integrands: dict[int, Array] = {}  # by identity, so that a density that is integrated counts once

    def density(self, key: str, values: Any) -> Array:
        """It is kept among the integrands, so that one with no integral shows in the error."""
        values = values if np.shape(values) == self.t.shape else np.broadcast_to(values, self.t.shape)
        return self.integrands.setdefault(id(values), values)

    def integral(self, values: Any) -> Array:
        return self.running(self.density("", values))

    def running(self, values: Array) -> Array:
        """An overflow is kept from the integrals that give it no weight. It still shows in the error."""
        result = self.rule.running @ values
        return result if np.isfinite(result[0]).all() else self.rule.running @ np.nan_to_num(values)

    def error(self, values: Array) -> Array:
        return abs(self.rule.neglected @ values).sum(axis=0)


@cache
def series_matrices(order: int) -> tuple[Array, Array, Array]:
    """Chebyshev points within (-1, 1), and what takes values there to their series and to that of their slope."""
    points = chebyshev.chebpts1(order)
    series = chebyshev.chebvander(points, order - 1).T * np.r_[1, np.full(order - 1, 2)][:, None] / order
    return points, series, np.vstack([chebyshev.chebder(series), np.zeros(order)])


def _mapped(order: int, offset: Callable[[Array], Array], slope: Callable[[Array], Array]) -> tuple[Rule, Array]:
    """Fejér's rule in u from 0 to 1, where the offset is a function of u; and the weights of the whole integral."""
    points, series, _ = series_matrices(order)
    series = series * slope((points + 1) / 2) / 2
    integral = chebyshev.chebint(series, lbnd=-1)
    running = chebyshev.chebvander(points, order) @ integral
    return Rule(offset((points + 1) / 2), running, series[-2:]), integral.sum(axis=0)


@cache
def from_zero(order: int, power: int) -> tuple[Rule, Array]:
    """Up to the offset 0, in a root of time, which takes the edge off a power of t at 0."""
    return _mapped(order, lambda u: power * np.log(u), lambda u: power / u)


@cache
def whole_life(order: int, power: int, later_order: int, far: float) -> Rule:
    """That rule, and then one whose points spread out geometrically to the offset `far`."""
    (early, whole), rise = from_zero(order, power), np.log1p(far)
    late, _ = _mapped(later_order, lambda u: np.expm1(rise * u), lambda u: rise * np.exp(rise * u))
    running = _side_by_side(early.running, late.running)
    running[order:, :order] = whole
    return Rule(np.r_[early.offsets, late.offsets], running, _side_by_side(early.neglected, late.neglected))


def _side_by_side(first: Array, second: Array) -> Array:
    return np.vstack([np.pad(first, ((0, 0), (0, second.shape[1]))), np.pad(second, ((0, 0), (first.shape[1], 0)))])


def trapezoids(offsets: Array) -> Rule:
    """A rough rule with no bound on its error, in which no later value can spoil an earlier integral."""
    halves, size = np.diff(offsets) / 2, len(offsets)
    running = np.tri(size, k=-1) * np.r_[halves, 0] + np.tri(size) * np.r_[1, halves]
    return Rule(offsets, running, np.full((1, size), np.nan))
