"""The best time limit where the marginal cost rate D is known to turn at most once, which spares the scan.

The cost rate falls or rises as the gap D × length - cost is below or above 0. The gap starts below, and its slope is
D' × length, so it rises through 0 once at most. If D ends by rising, that root is the optimum. If D has a peak, the
root has one rival, never to replace. A row is left nan, for the scan, unless all this is settled within tolerance.
"""

from typing import NamedTuple

import numpy as np

from derive.kernels.chebyshev import polynomials
from derive.kernels.intensity.ages import PLACE_TOLERANCE
from derive.kernels.intensity.curves import SPENT_COST, SPENT_LENGTH
from derive.kernels.intensity.evaluation import chunks
from derive.kernels.intensity.process import FAR, Process
from derive.kernels.intensity.rules import Nodes, Rule, from_zero, series_matrices, trapezoids, whole_life
from derive.kernels.mesh import PANEL_TOLERANCE
from derive.kernels.parameters import Array, Parameters, take_rows

CACHED_POINTS = 2**15  # so many values at a time stay in the processor's cache
GUESS_STEPS = 40 / 2.0 ** np.arange(8)  # of a bisection in log time, from 0
SIGHTING = np.array([-4, -2.8, -1.9, -1.3, -0.85, -0.5, -0.22, 0, 0.22, 0.5, 0.85, 1.3, 2])
WELL_SIGHTED, MOST_SIGHTINGS = 0.85, 4  # a root further off than that, in log time, is sighted again from there
OVERSHOOT = 0.12  # in log time: how far a rule goes past the sighted root, which may be off by less
# The rules that are tried in turn, each as its number of points and the root of time in which they lie.
ROOT_RULES = (32, 2), (48, 4), (96, 8)
LIFE_RULES = (12, 2, 28), (32, 4, 96)
ROOT_STEPS = 3  # of Newton's method, from a secant between neighbouring points
GAP_ROUNDING = 1e-15  # beside the cost
CLEAR_LEAD = 3  # times the bound on its error, by which the root must beat never replacing


class Cycle(NamedTuple):
    """Length, cost and the marginal cost rate at some nodes, and the integrands of the first two."""

    nodes: Nodes
    length: Array
    cost: Array
    marginal: Array
    length_rate: Array
    cost_rate: Array
    multiplier: Array

    def error(self, length: Array, cost: Array) -> Array:
        """Relative, of the ratio of these totals. An error in an expected count is a relative one in survival."""
        own = self.nodes.error(self.length_rate) / length + self.nodes.error(self.cost_rate) / abs(cost)
        return own + self.multiplier * sum(map(self.nodes.error, self.nodes.integrands.values()))


def sole_minimum(process: Process, p: Parameters, size: int, trough: Array, peak: Array) -> Array:
    """T, rate and length for each row. D has at most a `trough`, or at most a `peak`, in the rows so marked."""
    best, sighted = np.full((3, size), np.nan), np.full(size, np.nan)

    def batches(wanted: Array, points: int) -> list[tuple[Array, Parameters]]:
        rows = np.flatnonzero(np.broadcast_to(wanted, size))
        return [(rows[part], take_rows(p, rows[part])) for part in chunks(len(rows), CACHED_POINTS // points)]

    for rows, own in batches((trough | peak) & (process.constants(p)[1] > 0), len(SIGHTING)):
        sighted[rows] = _sighted(process, own, len(rows))
    for order, power in ROOT_RULES:
        for rows, own in batches(np.isfinite(sighted) & np.isnan(best[0]), order):
            best[:, rows], sighted[rows] = _root(process, own, sighted[rows] + OVERSHOOT, order, power)
    rivalled = np.isfinite(best[0]) & np.logical_not(trough)
    for shape in LIFE_RULES:
        for rows, own in batches(rivalled, shape[0] + shape[-1]):
            cycle = _cycle_by(process, own, whole_life(*shape, FAR), np.log(best[0, rows]))
            rivalled[rows] = ~_beats_never_replacing(cycle, best[1, rows])
    return np.where(rivalled, np.nan, best)


def _cycle_by(process: Process, p: Parameters, rule: Rule, place: Array) -> Cycle:
    nodes, (multiplier, fixed) = Nodes(rule, place), process.constants(p)
    scale, length, cost, _ = process.unlimited(p, nodes)
    rates = scale * length, scale * cost
    return Cycle(nodes, nodes.running(rates[0]), nodes.running(rates[1]) + fixed, cost / length, *rates, multiplier)


def _sighted(process: Process, p: Parameters, size: int) -> Array:
    """The root's log time, roughly, or nan. The first guess is where t × rho is the fixed cost."""
    place, fixed = np.zeros(size), process.constants(p)[1]
    for step in GUESS_STEPS:
        place += np.where(np.exp(place) * process.densities(p, place)[1] < fixed, step, -step)
    rows, rule = np.arange(size), trapezoids(SIGHTING)
    for _ in range(MOST_SIGHTINGS):
        cycle = _cycle_by(process, take_rows(p, rows), rule, place[rows])
        # The ratio of the two rates is nearer a power of t than their difference is.
        lead = np.log(np.maximum(cycle.marginal * cycle.length / cycle.cost, GAP_ROUNDING))
        offset = np.where((lead <= 0).all(axis=0), 2 * SIGHTING[-1], _secant(SIGHTING, lead))
        place[rows] += offset
        if not len(rows := rows[abs(offset) > WELL_SIGHTED]):
            break
    place[rows] = np.nan
    return place


def _secant(points: Array, values: Array) -> Array:
    """Where the values first pass 0, or else the nearer end."""
    right = np.clip(np.logical_and.accumulate(values <= 0).sum(axis=0), 1, len(points) - 1)
    rows = np.arange(len(right))
    below, above = values[right - 1, rows], values[right, rows]
    share = np.where(below > 0, 0, np.fmin(np.fmax(below / (below - above), 0), 1))
    return points[right - 1] + share * (points[right] - points[right - 1])


def _root(process: Process, p: Parameters, end: Array, order: int, power: int) -> tuple[Array, Array]:
    """T, rate and length, or nan, by a rule up to log time `end`; and a better sighting, for the next rule."""
    cycle, (points, series, slopes) = _cycle_by(process, p, from_zero(order, power)[0], end), series_matrices(order)
    gap = cycle.marginal * cycle.length - cycle.cost
    z, gap_series, slope_series = _secant(points, gap), series @ gap, slopes @ gap
    for _ in range(ROOT_STEPS):
        basis = polynomials(z, order - 1)
        slope = np.einsum("ij,ij->j", basis, slope_series)
        step = np.einsum("ij,ij->j", basis, gap_series) / slope
        z = np.clip(z - step, points[0], 1)
    weights = series.T @ polynomials(z, order - 1)
    length, cost = (np.einsum("ij,ij->j", weights, total) for total in (cycle.length, cycle.cost))
    error = cycle.error(length, cost)
    gap_error = (error + GAP_ROUNDING) * abs(cost) + abs(gap_series[-2:]).sum(axis=0)
    doubt = (gap_error / slope + abs(step)) * power / (z + 1)
    log_t = end + power * np.log((z + 1) / 2)
    accurate = (error < PANEL_TOLERANCE) & (slope > 0) & (doubt < PLACE_TOLERANCE)
    return np.where(accurate, [np.exp(log_t), cost / length, length], np.nan), np.fmax(log_t, end - 2 * OVERSHOOT)


def _beats_never_replacing(cycle: Cycle, rate: Array) -> Array:
    """Whether the cycle is over by the last node, at a cost rate clearly above this one."""
    length, cost = cycle.length[-1], cycle.cost[-1]
    over = (cycle.length_rate[-1] <= SPENT_LENGTH * length) & (abs(cycle.cost_rate[-1]) <= SPENT_COST * abs(cost))
    doubt = (cycle.error(length, cost) + PANEL_TOLERANCE) * abs(cost / length)
    return over & (cost / length - rate > CLEAR_LEAD * doubt)
