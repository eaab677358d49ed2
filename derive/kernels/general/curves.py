"""Functions of one positive variable, tabulated once so that integrals over them do not nest without end."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from derive.kernels.chebyshev import ORDER, POINTS, polynomials
from derive.kernels.general.groups import Groups
from derive.kernels.general.integrals import NARROWEST, VERY_ROUGH, paired
from derive.kernels.general.panels import ALWAYS_SEEN, BELOW
from derive.kernels.general.workspace import Run, Workspace, either
from derive.kernels.parameters import Array

TO_SERIES = np.linalg.inv(polynomials(POINTS)[:ORDER].T).T
# A table is built from values that have errors of their own, so it cannot meet their tolerance.
TABLE_ALLOWANCE = 10
# Values this far below a curve's usual size need no relative accuracy: with the usual care, and with strict care.
FAINT, FAINTEST = 0.1, 1e-10
# In e-folds: a table reaches the next multiple of this, so that a slightly later question needs no new one.
REACH_STEP = 0.7
# Summing a series costs as much as this many values of a formula.
LOOKUP_COST = 4


class Curves:
    """Chebyshev series in log x, on panels. A curve is known by its row and its other arguments."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self.reach, self.usual = np.empty(0), 0.0
        self._panels, self._series = np.empty((4, 0)), np.empty((ORDER, 0))
        self._starts = np.empty(0, complex)

    def numbers(self, groups: Groups) -> Array:
        keys = np.column_stack([groups.rows, *groups.captured]).astype(float)
        numbers = np.array([self._numbers.setdefault(key.tobytes(), len(self._numbers)) for key in keys])
        self.reach = np.append(self.reach, np.full(len(self._numbers) - len(self.reach), -np.inf))
        return numbers

    def add(self, number: Array, low: Array, high: Array, series: Array, error: Array) -> None:
        panels = np.hstack([self._panels, [number, low, high, error]])
        order = np.lexsort(panels[1::-1])
        self._panels, self._series = panels[:, order], np.hstack([self._series, series.T])[:, order]
        self._starts = paired(*self._panels[:2])

    def drop(self, numbers: Array) -> None:
        kept = ~np.isin(self._panels[0], numbers)
        self._panels, self._series, self._starts = self._panels[:, kept], self._series[:, kept], self._starts[kept]

    def at(self, run: Run, number: Any, x: Any) -> Any:
        """By Clenshaw's recurrence. It is nan past a curve's last panel, and goes on as a power before its first."""
        number, log_x = np.broadcast_arrays(np.asarray(number), np.log(np.asarray(x)))
        if not len(self._starts):
            return np.full(log_x.shape, np.nan)
        run.spend(LOOKUP_COST * log_x.size)
        first = np.searchsorted(self._panels[0], np.arange(len(self.reach)))[number.astype(int)]
        found = np.searchsorted(self._starts, paired(number, log_x), side="right") - 1
        panel = np.clip(found, first, len(self._starts) - 1)
        owner, low, high, error = self._panels[:, panel]
        z = (2 * log_x - low - high) / (high - low)
        values = self._summed(panel, np.maximum(z, -1))
        if (early := z < -1).any():
            start, next_one = values[early], self._summed(panel[early], np.full(early.sum(), POINTS[3]))
            power = np.log(next_one / start) / (POINTS[3] + 1)
            values[early] = start * np.exp(np.where(np.isfinite(power), power, 0) * (z[early] + 1))
        return run.found(np.where((owner == number) & (z <= 1 + NARROWEST), values, np.nan), error)

    def _summed(self, panel: Array, z: Array) -> Array:
        this, previous, twice = np.zeros(z.shape), np.zeros(z.shape), 2 * z
        for coefficients in self._series[:0:-1]:
            this, previous = coefficients.take(panel) + twice * this - previous, this
        return np.asarray(self._series[0].take(panel) + z * this - previous)


def farthest(groups: Groups) -> Array:
    """The logarithm of each group's last finite query."""
    top = np.full(groups.size, -np.inf)
    np.fmax.at(top, groups.of_query, np.where(groups.queries < np.inf, np.log(groups.queries), np.nan))
    return np.where(groups.alive, top, -np.inf)


def tabulated(position: int) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a method look its values up in a table over the argument at `position`, where that is positive."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Any]:
        def direct(p: Workspace, x: Any, *others: Any) -> Any:
            return method(p, *others[:position], x, *others[position:])

        def looked_up(p: Workspace, x: Any, others: tuple[Any, ...]) -> Any:
            curves = p._run.curves.setdefault(method.__name__, Curves())
            groups = Groups(p, others, (), x, sharing=False)
            numbers, top = curves.numbers(groups), farthest(groups)
            if len(short := np.flatnonzero(top > curves.reach[numbers] + NARROWEST)):
                _tabulate(direct, groups, short, REACH_STEP * np.ceil(top[short] / REACH_STEP), curves, numbers)
            return groups.restored(curves.at(p._run, numbers[groups.of_query], groups.queries)[:, None])

        @wraps(method)
        def method_by_table(p: Workspace, *arguments: Any) -> Any:
            x, others = arguments[position], (*arguments[:position], *arguments[position + 1 :])
            return either(p, x > 0, lambda x: looked_up(p, x, others), lambda x: direct(p, x, *others), x)

        return method_by_table

    return decorate


def _tabulate(
    function: Callable[..., Any], groups: Groups, chosen: Array, top: Array, curves: Curves, numbers: Array
) -> None:
    run = groups.workspace(chosen)._run
    edges = np.column_stack([np.minimum(top - 2 * BELOW[-1], 2 * ALWAYS_SEEN), top[:, None] - BELOW[::-1]])
    group, low, high = np.repeat(chosen, len(BELOW)), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    peak, weight, used = np.zeros((3, groups.size))
    kept, tolerance, faint = [], TABLE_ALLOWANCE * run.care.tolerance, FAINTEST if run.care.strict else FAINT
    while len(group):
        x = np.exp((low + high)[:, None] / 2 + (high - low)[:, None] / 2 * POINTS)
        # A later step of a recurrence integrates this one, whose faint values are ragged.
        outer, run.slack = run.slack, faint * tolerance * curves.usual
        try:
            values = groups.values(function, group, x)[..., 0]
        finally:
            run.slack = outer
        series = values @ TO_SERIES
        error = abs(series[:, -2:]).sum(axis=1)
        np.fmax.at(peak, group, abs(values).max(axis=1))
        np.fmax.at(weight, group, abs(values * x).max(axis=1))
        np.add.at(used, group, 1)
        usual = np.minimum(peak[group], weight[group] / x[:, -1])
        allowed = tolerance * np.maximum(abs(values).max(axis=1), faint * usual)
        rough = ~(error <= allowed) & np.isfinite(values).any(axis=1) & (used[group] < run.care.panels) & (run.left > 0)
        kept.append((numbers[group[~rough]], low[~rough], high[~rough], series[~rough], error[~rough]))
        parts = 2 + (error[rough] > VERY_ROUGH * allowed[rough]).any()
        edges = np.linspace(low[rough], high[rough], parts + 1, axis=1)
        group, low, high = np.repeat(group[rough], parts), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    curves.drop(numbers[chosen])
    curves.add(*(np.concatenate(part) for part in zip(*kept, strict=True)))
    curves.reach[numbers[chosen]] = top
    curves.usual = float(np.minimum(peak[chosen], weight[chosen] / np.exp(top)).min())
