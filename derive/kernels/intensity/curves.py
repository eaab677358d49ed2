"""The two running integrals of a cycle, its length and its cost, taken as far as they matter."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from derive.kernels.chebyshev import INTEGRAL, polynomials
from derive.kernels.limits import PROBES
from derive.kernels.mesh import Landmarks, Mesh, refine_rows, tidy_edges
from derive.kernels.parameters import Array, Parameters, take_rows

FAR = 160.0
OVERFLOW = 1e290
_SCOUTS = np.r_[-80:81:4, FAR, 660]
_FIRST_EDGES = np.array([-13.0, -6.5, -2.5, -0.7, 0.4, 1.2, 1.8, 2.3, 2.75, 3.3, 4.1])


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


class Survey(NamedTuple):
    """Log times for each row: where things begin to happen, where a first event is due, and how far formulas hold."""

    start: Array
    anchor: Array
    far: Array

    def of(self, rows: Array) -> "Survey":
        return Survey(*(values[rows] for values in self))

    @property
    def probes(self) -> Array:
        """Where a limit for infinite time is read, along a first axis."""
        return self.anchor + (self.far - self.anchor) * PROBES[:, None]


def survey(process: Process, p: Parameters, size: int) -> Survey:
    column = take_rows(p, slice(None), 1)
    densities, _ = process.densities(column, _SCOUTS)
    events = np.broadcast_to(process.constants(column)[0] * sum(densities), (size, len(_SCOUTS)))
    so_far = np.fmax(events[:, :-2], 0).cumsum(axis=1)
    # A system that may never fail is anchored where it has had half of its chances.
    goal = np.minimum(so_far[:, -1] / 2, 1)
    index, rows = np.maximum((so_far < goal[:, None]).sum(axis=1), 1), np.arange(size)
    low, high = np.log(np.clip([so_far[rows, index - 1], so_far[rows, index]], 1e-300, 1e300))
    anchor = np.where(goal > 0, _SCOUTS[index] - 4 * np.fmin(np.fmax((high - np.log(goal)) / (high - low), 0), 1), 0)
    start = _SCOUTS[(so_far > 1e-9 * goal[:, None]).argmax(axis=1)] - 1
    undefined = (np.isnan(events) & (anchor[:, None] + 20 < _SCOUTS))[:, :-1]
    slow = (events[:, -2] < 30) & (2 * events[:, -2] < events[:, -1])
    last = _SCOUTS[np.maximum(undefined.argmax(axis=1) - 1, 0)] - 4
    far = np.select([undefined.any(axis=1), slow], [last, _SCOUTS[-1]], np.minimum(anchor, 0) + FAR)
    return Survey(np.where(goal > 0, start, 0), anchor, far)


class Curves:
    """Length and cost with the axes (count, row, ...). A curve is over when nothing that it can add would matter."""

    def __init__(self, mesh: Mesh, integrands: Integrands, fixed_cost: Any, least_length: Any = 0.0) -> None:
        self.mesh, self.integrands = mesh, integrands
        self.fixed_cost = np.ravel(fixed_cost)
        self.rates = np.empty((2, np.size(integrands.length) // mesh.t.size, *mesh.t.shape))
        self.cost_rate = np.multiply(integrands.scale, integrands.cost, out=self.rates[0])
        self.length_rate = np.multiply(integrands.scale, integrands.length, out=self.rates[1])
        scales = np.empty((2, 1, len(mesh.rows), 1))
        scales[0], scales[1] = abs(self.fixed_cost[:, None]), least_length
        self.cost, self.length = self.totals = mesh.at_edges(self.rates, scales)
        self.cost += self.fixed_cost[:, None]
        small = self.length_rate[..., -1] <= 1e-26 * (self.length[..., 1:] + least_length)
        small &= abs(self.cost_rate[..., -1]) <= 1e-24 * abs(self.cost[..., 1:])
        over, overflown = small.all(axis=0), (abs(self.cost[..., 1:]) > OVERFLOW).any(axis=0)
        self.end = np.where(over | overflown, mesh.edges[:, 1:], np.inf).min(axis=1)
        self.overflows = (overflown & (mesh.edges[:, 1:] == self.end[:, None])).any(axis=1)
        mesh.reach = np.minimum(mesh.reach, self.end)

    def at(self, count: Any, row: Array, log_t: Array) -> list[Array]:
        """Cost and length, for indices and times that broadcast together."""
        panel, weights = self.mesh.locate(row, np.minimum(log_t, self.end[row]))
        values = list(self.totals[:, count, row, panel] + np.vecdot(self.rates[:, count, row, panel], weights))
        return self._past_overflow(values, row, log_t)

    def table(self, log_t: Array) -> list[Array]:
        """Cost and length with the axes (count, time, row), for times (time, row)."""
        mesh = self.mesh
        if len(mesh.rows) > 1 or len(log_t) < 16:
            return self.at(np.arange(len(self.cost))[:, None, None], mesh.rows, log_t)
        # One matrix product for each panel, over the times in order.
        times = np.minimum(log_t[:, 0], self.end)
        order = None if (times[1:] >= times[:-1]).all() else np.argsort(times)
        times = times if order is None else times[order]
        bounds = np.searchsorted(times, mesh.edges[0], side="right")
        bounds[0], bounds[-1] = 0, len(times)
        sizes, starts, half = bounds[1:] - bounds[:-1], mesh.edges[0, :-1], mesh.half[0]
        basis = polynomials((times - (starts + half).repeat(sizes)) / half.repeat(sizes))
        totals, rates = (each.reshape(-1, *each.shape[3:]) for each in (self.totals, self.rates))
        table = np.empty((len(rates), len(times)))
        for panel in sizes.nonzero()[0]:
            series, span = rates[:, panel] @ (half[panel] * INTEGRAL), slice(bounds[panel], bounds[panel + 1])
            series[:, 0] += totals[:, panel]
            np.matmul(series, basis[:, span], out=table[:, span])
        table = table if order is None else table.take(np.argsort(order), axis=1)
        return self._past_overflow(list(table.reshape(2, -1, len(times), 1)), mesh.rows, log_t)

    def _past_overflow(self, values: list[Array], row: Array, log_t: Array) -> list[Array]:
        if not self.overflows.any():
            return values
        past = self.overflows[row] & (log_t > self.end[row])
        return [np.where(past, values[0] * np.inf, values[0]), np.where(past, np.nan, values[1])]


def trace(
    process: Process,
    p: Parameters,
    land: Survey,
    floor: Array,
    stop: Array,
    depth: int,
    study: Callable[[Array, Parameters, Mesh], None],
    slight: float = 1e-3,
) -> None:
    """Refine and extend each row's mesh, at most to `stop`, until it is settled as far as it reaches.

    `study(rows, their parameters, mesh)` takes its integrals, may bring the reach forward, and keeps its results.
    An expected number of events below `slight` needs no relative accuracy.
    """
    anchor = np.minimum(land.anchor, stop - 0.2)
    start = np.minimum(np.minimum(land.start, anchor - 16), floor - 6)
    edges = np.hstack([start[:, None], np.minimum(anchor[:, None] + _FIRST_EDGES, stop[:, None])])

    def examine(rows: Array, edges: Array) -> tuple[Array, Array]:
        own = take_rows(p, rows, 2)
        mesh = Mesh(edges, floor[rows], stop[rows], slight / process.constants(own)[0])
        mesh.mark(process.landmarks(own))
        study(rows, own, mesh)
        again = mesh.scouts_on | ~mesh.finished
        if not again.any():
            return rows[again], edges[again]
        last = mesh.half[mesh.rows, (mesh.half > 0).sum(axis=1) - 1]
        step = np.clip(3 * last, 0.15, np.maximum(0.6, (edges[:, -1] - anchor[rows]) / 5))
        later = np.minimum(edges[:, -1:] + step[:, None] * [1, 2.2, 3.7, 5.5], stop[rows, None])
        # A wild panel says nothing of what lies beyond it, so the mesh grows only once it is nearly right.
        grows = (edges[:, -1] < mesh.reach) & (np.where(mesh.live, mesh.roughness, 0).max(axis=1) < 1e9)
        grows &= mesh.settled | (mesh.live.sum(axis=1) < 60)
        later = np.where(grows[:, None], later, np.nan)
        if mesh.scouts_on.any():
            scouts = np.minimum(edges[:, -1:] + np.arange(1, FAR, 3), stop[rows, None])
            later = np.hstack([later, np.where(mesh.scouts_on[:, None], scouts, np.nan)])
        return rows[again], tidy_edges(mesh.refined(later)[again])

    refine_rows(edges[:, : 1 + (edges < stop[:, None]).sum(axis=1).max()], depth, examine)


def first_counts(size: int, mesh: Mesh) -> Array:
    """The counts from 1 to `size`, for every row."""
    return np.broadcast_to(np.arange(1, size + 1)[:, None], (size, len(mesh.rows)))


def curves_of(process: Process, p: Parameters, mesh: Mesh, counts: Array | None) -> Curves:
    """`counts` has the axes (count, row); None is no limit."""
    assert counts is None or process.limited
    integrands = process.unlimited(p, mesh) if counts is None else process.limited(p, mesh, counts, False)
    return Curves(mesh, integrands, process.constants(p)[1])
