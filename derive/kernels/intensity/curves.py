"""The two running integrals of a cycle, its length and its cost, taken as far as they matter."""

from itertools import pairwise
from typing import Any

import numpy as np

from derive.kernels.chebyshev import INTEGRAL, ORDER, RUNNING, polynomials, row_products, times_matrix
from derive.kernels.intensity.process import Integrands, Process
from derive.kernels.mesh import Mesh
from derive.kernels.parameters import Array, Parameters

OVERFLOW = 1e290
# Once an intensity is about to overflow, a cost that has grown so many times over and still grows counts as doing so.
RUNAWAY = 1e30
# Shares of the totals that an e-fold of time may add to a curve that is over. They allow for an intensity that surges.
SPENT_LENGTH = 1e-26
SPENT_COST = 1e-24
MANY_TIMES = 16  # from which a matrix product for each panel is the quicker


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
        self.over = self.length_rate[..., -1] <= SPENT_LENGTH * (self.length[..., 1:] + least_length)
        self.over &= (abs(self.cost_rate[..., -1]) <= SPENT_COST * abs(self.cost[..., 1:])) & ~mesh.slowed
        size = abs(self.cost[..., 1:])
        runs = size > OVERFLOW
        overflown = runs.any(axis=0)
        if not size[..., -1].max() < RUNAWAY * self.fixed_cost.min():
            early = abs(self.cost[:, mesh.rows, mesh.floor_edge, None]) + abs(self.fixed_cost[:, None])
            runs |= (size > RUNAWAY * early) & ~self.over
            overflown |= mesh.saturated & runs.any(axis=0)
        ends = self.over.all(axis=0) | overflown
        self.end, last = np.where(ends, mesh.edges[:, 1:], np.inf).min(axis=1), ends.argmax(axis=1)
        self.overflows = overflown[mesh.rows, last]
        # What each count's cost comes to past an overflow: infinite, unknown, or 0 if it was over by then.
        self.beyond = np.where(runs[:, mesh.rows, last], self.cost[:, mesh.rows, last + 1] * np.inf, np.nan)
        self.beyond[self.over[:, mesh.rows, last] | ~self.overflows] = 0
        mesh.reach = np.minimum(mesh.reach, self.end)

    def at(self, count: Any, row: Array, log_t: Array) -> list[Array]:
        """Cost and length, for indices and times that broadcast together."""
        panel, weights = self.mesh.locate(row, np.minimum(log_t, self.end[row]))
        values = list(self.totals[:, count, row, panel] + row_products(self.rates[:, count, row, panel], weights))
        return self._past_overflow(values, count, row, log_t)

    def within(self, count: Array, row: Array, panel: Array) -> Array:
        """Cost and length at the points of some panels."""
        rises = times_matrix(self.rates[:, count, row, panel], RUNNING) * self.mesh.half[row, panel, None]
        return rises + self.totals[:, count, row, panel, None]

    def marginal(self, count: Array, row: Array, panel: Array) -> Array:
        """The marginal cost rate there, which is known even where survival underflows."""
        cost, length = (
            np.broadcast_to(each, self.cost_rate.shape) for each in (self.integrands.cost, self.integrands.length)
        )
        return cost[count, row, panel] / length[count, row, panel]

    def table(self, log_t: Array) -> list[Array]:
        """Cost and length with the axes (count, time, row), for times (time, row)."""
        mesh, count = self.mesh, np.arange(len(self.cost))[:, None, None]
        if len(mesh.rows) > 1 or len(log_t) < MANY_TIMES:
            return self.at(count, mesh.rows, log_t)
        table = self._one_row(np.minimum(log_t[:, 0], self.end))
        return self._past_overflow(list(table.reshape(2, -1, len(log_t), 1)), count, mesh.rows, log_t)

    def _one_row(self, times: Array) -> Array:
        """One matrix product for each panel, over the times in order."""
        mesh = self.mesh
        order = None if (times[1:] >= times[:-1]).all() else np.argsort(times)
        times = times if order is None else times[order]
        bounds = np.searchsorted(times, mesh.edges[0], side="right")
        bounds[0], bounds[-1] = 0, len(times)
        sizes, starts, half = bounds[1:] - bounds[:-1], mesh.edges[0, :-1], mesh.half[0]
        basis = polynomials((times - (starts + half).repeat(sizes)) / half.repeat(sizes))
        series = times_matrix(self.rates, INTEGRAL).reshape(-1, len(half), ORDER + 1)
        series[..., 0] += self.totals[..., :-1].reshape(-1, len(half)) / half
        basis *= half.repeat(sizes)
        table = np.empty((len(series), len(times)))
        for panel, (first, last) in enumerate(pairwise(bounds.tolist())):
            if first < last:
                np.matmul(series[:, panel], basis[:, first:last], out=table[:, first:last])
        return table if order is None else table.take(np.argsort(order), axis=1)

    def _past_overflow(self, values: list[Array], count: Any, row: Array, log_t: Array) -> list[Array]:
        if not self.overflows.any():
            return values
        past = (self.beyond[count, row] != 0) & (log_t > self.end[row])
        return [np.where(past, self.beyond[count, row], values[0]), np.where(past, np.nan, values[1])]


def first_counts(size: int, mesh: Mesh) -> Array:
    """The counts from 1 to `size`, for every row."""
    return np.broadcast_to(np.arange(1, size + 1)[:, None], (size, len(mesh.rows)))


def curves_of(process: Process, p: Parameters, mesh: Mesh, counts: Array | None) -> Curves:
    """`counts` has the axes (count, row); None is no limit."""
    if counts is None or process.limited is None:
        integrands = process.unlimited(p, mesh)
    else:
        integrands = process.limited(p, mesh, counts, False)
    return Curves(mesh, integrands, process.constants(p)[1])
