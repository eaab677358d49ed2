"""Integrals by adaptive Clenshaw-Curtis quadrature. One running integral serves every upper end."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from derive.kernels.chebyshev import ORDER
from derive.kernels.general.care import EPSILON
from derive.kernels.general.groups import Groups
from derive.kernels.general.panels import RESOLVED, UNRESOLVED, Panels, Sampled, first_panels, sampled
from derive.kernels.general.workspace import Run, Workspace
from derive.kernels.parameters import Array

# Values of the integrand in one call, which should fit a processor's cache, and points of it that are kept at once.
CALL_SIZE, KEPT_SIZE = 2**16, 2**21
USUAL_PANELS = 8
# An integral that is negligible beside its fellows must still have this accuracy, or its error estimate means nothing.
LEAST_ACCURACY = 1e-3
SMALLEST_ERROR = 1e-300
# A tail this far below its integral is what underflow has left, and its shape means nothing.
UNDERFLOWED = 1e-150
# A panel this many times too rough is cut in three, which saves a pass.
VERY_ROUGH = 1e4
# Widths in e-folds: no panel is cut below the first; one with missing values is given up below the second; and an
# integrand is not believed to be 0 until no panel is wider than the third, since a peak may underflow between points.
NARROWEST, NARROWEST_BROKEN, WIDEST_EMPTY = 1e-14, 0.01, 6.0
# Missing values are taken for overflows past the integrand's death, if those beside them are this far within tolerance.
DEAD = 1e-6


def integral(
    integrand: Callable[..., Any],
    lower: Any,
    upper: Any,
    p: Workspace,
    *captured: Any,
    breaks: Sequence[Any] | None = None,
    poles: Sequence[Any] = (),
) -> Any:
    """∫ integrand(p, x, *gaps, *captured) dx, where each gap is x less one of the poles, with all its digits.

    With `breaks`, the integrand may be rough at those, and at the upper end.
    """
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)
    if np.isinf(lower).any():
        middle = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))
        halves = (integral(integrand, middle, end, p, *captured, breaks=breaks, poles=poles) for end in (upper, lower))
        return next(halves) - next(halves)
    direction = np.where(upper < lower, -1.0, 1.0) if (upper < lower).any() else np.float64(1)
    marks = (lower, *(_snapped(_snapped(np.asarray(each), lower), upper) for each in poles), *(breaks or ()))
    groups = Groups(p, captured, [direction, *(direction * np.asarray(each) for each in marks)], direction * upper)
    job = Integration(integrand, groups, p._run, breaks is not None, len(poles))
    batch = max(1, KEPT_SIZE // (USUAL_PANELS * ORDER * groups.width))
    for start in range(0, groups.size, batch):
        job.solve(np.arange(start, min(start + batch, groups.size)))
    return p._run.found(direction * groups.restored(job.answers), groups.restored(job.errors))


def _snapped(pole: Array, end: Array) -> Array:
    """A pole that is the end, but for rounding."""
    near = (abs(pole - end) <= NARROWEST * abs(pole)) & (pole != end)
    return np.where(near, end, pole) if near.any() else pole


class Integration:
    """The integrals of some groups. Each query is an upper end, and gets the tolerance relative to its own integral."""

    def __init__(self, integrand: Callable[..., Any], groups: Groups, run: Run, two_sided: bool, poles: int) -> None:
        self.integrand, self.groups, self.run, self.two_sided = integrand, groups, run, two_sided
        self.direction, self.lower, *self.breaks = groups.fixed
        self.poles = self.breaks[:poles]
        self.values: list[Array] = []
        beyond = np.where(groups.alive[groups.of_query], groups.queries - self.lower[groups.of_query], np.nan)
        self.answers = np.repeat(np.where(beyond == 0, 0, np.nan)[:, None], groups.width, axis=1)
        self.errors = np.zeros(self.answers.shape)
        self.open = np.flatnonzero(beyond > 0)
        group, end = groups.of_query[self.open], groups.queries[self.open]
        self.top, self.nearest, self.farthest = np.full((3, groups.size), np.nan)
        np.fmax.at(self.top, group, end)
        np.fmin.at(self.nearest, group, end)
        np.fmax.at(self.farthest, group, np.where(end < np.inf, end, np.nan))

    def solve(self, chosen: Array) -> None:
        lower, top = self.lower[chosen], self.top[chosen]
        inside = (np.where((each[chosen] > lower) & (each[chosen] < top), each[chosen], np.nan) for each in self.breaks)
        knots = np.sort(np.column_stack([lower, *inside, top]), axis=1)
        fresh = first_panels(knots, self.nearest[chosen], self.farthest[chosen], self.two_sided)
        fresh = replace(fresh, group=chosen[fresh.group])
        most = np.bincount(fresh.group, minlength=self.groups.size) + self.run.care.panels
        of_query = self.groups.of_query[self.open]
        queries = self.open[(of_query >= chosen[0]) & (of_query <= chosen[-1])]
        kept: list[Sampled] = []
        self.values = []
        while len(fresh.group):
            first, *others = *kept, *self._sample(fresh)
            panels = first.joined(*others)
            fresh, kept, queries = self._review(panels[panels.in_order()], queries, most)

    def _sample(self, panels: Panels) -> list[Sampled]:
        step, parts = max(1, CALL_SIZE // (ORDER * self.groups.width)), []
        for part in (panels[start : start + step] for start in range(0, len(panels.group), step)):
            distances = part.distances()
            origins = (0.0, *(pole[part.group] for pole in self.poles))
            offsets, direction = part.side[:, None] * distances, self.direction[part.group, None]
            points = [((part.anchor - origin)[:, None] + offsets) * direction for origin in origins]
            values = self.groups.values(self.integrand, part.group, *points) * distances[..., None]
            parts.append(sampled(part, values, sum(map(len, self.values))))
            self.values.append(values)
        return parts

    def _is_exact(self, panels: Panels) -> Array:
        """Whether the integrand gets the distance from the anchor itself, however small it is."""
        return np.any([panels.anchor == 0, *(panels.anchor == pole[panels.group] for pole in self.poles)], axis=0)

    def _review(self, panels: Sampled, queries: Array, most: Array) -> tuple[Panels, list[Sampled], Array]:
        """Answer the queries of groups that are done. Give the others' new panels, kept panels and queries."""
        table = Table(panels.group)
        group, end = self.groups.of_query[queries], self.groups.queries[queries]
        # Complex numbers sort by their real parts first.
        at = np.searchsorted(paired(panels.group, panels.starts()), paired(group, end)) - 1
        inner = end < self.top[group]
        total = table.totals(panels.size)
        panels = replace(panels, doubt=np.where(panels.size < UNDERFLOWED * total, 0, panels.doubt))
        allowed = self._allowed(panels, table, at[inner], total)

        broken = (panels.missing > 0) & (panels.size > DEAD * allowed)
        excess = np.where(panels.missing > 0, 0, panels.error / allowed).max(axis=1)
        empty = ((total == 0) & (panels.missing < ORDER)).any(axis=1)
        width = 2 * panels.half
        rough = (excess > 1) & (width > NARROWEST * (1 + abs(panels.high)))
        rough |= (broken.any(axis=1) & (width > NARROWEST_BROKEN)) | (empty & (width > WIDEST_EMPTY))
        # An integrand that does not fall towards its anchor may have all its weight within rounding of it.
        lost = np.isinf(panels.doubt).any(axis=1) | (empty & (panels.anchor != 0) & (panels.opening < 0))
        frontier = panels.frontier(np.asarray(np.where(lost, UNRESOLVED, RESOLVED)), self._is_exact(panels))
        room = np.where(panels.opening < 0, panels.low - frontier, frontier - panels.high) > NARROWEST_BROKEN
        short = (((panels.doubt > allowed) | lost[:, None]) & (panels.missing == 0)).any(axis=1) & room & ~rough

        goes_on = table.any(rough | short) & (table.counts < most[panels.group]) & (self.run.left > 0)
        done = ~goes_on[at]
        if done.any():
            self._answer(
                panels, table, queries[done], at[done], inner[done], self._failed(panels, table, broken, total)
            )
        rough, short = rough & goes_on, short & goes_on
        if not goes_on.any():
            return panels.bare()[:0], [], queries[:0]
        opened = panels.bare()[short]
        closed = replace(opened, opening=np.zeros(short.sum(), int))
        parts = panels.bare()[rough].split(2 + (excess[rough] > VERY_ROUGH))
        fresh = parts.joined(closed, opened.extended(frontier[short]))
        return fresh, [panels[goes_on & ~rough & ~short]], queries[~done]

    def _allowed(self, panels: Sampled, table: "Table", asked: Array, total: Array) -> Array:
        """Each panel's error counts against the integral up to the next query."""
        care, basis = self.run.care, total
        if len(asked):
            marked = np.zeros(len(total), bool)
            marked[asked] = True
            basis = table.least_ahead(np.where(marked[:, None], table.before(panels.size), total))
        allowed = care.tolerance * basis
        if not care.strict and basis.shape[1] > 1:
            allowed = np.maximum(allowed, np.minimum(allowed.max(axis=1, keepdims=True), LEAST_ACCURACY * total))
        return allowed + (self.run.slack + SMALLEST_ERROR)

    def _failed(self, panels: Sampled, table: "Table", broken: Array, total: Array) -> Array:
        diverges = np.isinf(panels.doubt) & (self._is_exact(panels) | (panels.opening > 0))[:, None]
        failed = broken | diverges
        if (blank := panels.missing == ORDER).any():
            never = Table(panels.stretch).totals(1.0 * ~blank) == 0
            failed |= blank & (never | (total == 0) | (table.totals(1.0 * broken) > 0))
        if failed.any():
            self.run.blame(
                "an integral diverges"
                if diverges.any()
                else "an integrand has no finite value, or its integral diverges"
            )
        return failed

    def _answer(self, panels: Sampled, table: "Table", queries: Array, at: Array, inner: Array, failed: Array) -> None:
        area = np.where(failed, np.nan, panels.area)
        error = panels.error + np.where(np.isinf(panels.doubt), panels.size, panels.doubt) + EPSILON * panels.size
        part, errors = area[at], (table.before(error) + error)[at]
        step = max(1, CALL_SIZE // self.groups.width)
        for some in np.array_split(np.flatnonzero(inner), 1 + inner.sum() // step) if inner.any() else ():
            self.values = [np.concatenate(self.values)] if len(self.values) > 1 else self.values
            value, outside = panels[at[some]].partial(self.groups.queries[queries[some]], self.values[0])
            part[some] = np.where(failed[at[some]], np.nan, value)
            errors[some] += outside
        self.answers = self.answers.astype(np.result_type(self.answers, part), copy=False)
        self.answers[queries], self.errors[queries] = table.before(area)[at] + part, errors


def paired(first: Array, second: Array) -> Array:
    pairs = np.empty(np.shape(first), complex)
    pairs.real, pairs.imag = first, second
    return pairs


class Table:
    """Sums along runs of equal keys. Each run has a row of its own, so that no run's rounding reaches another."""

    def __init__(self, keys: Array) -> None:
        begins = np.concatenate([[True], keys[1:] != keys[:-1]])
        self._starts, self._row = np.flatnonzero(begins), begins.cumsum() - 1
        self._place = np.arange(len(keys)) - self._starts[self._row]
        self.counts = np.bincount(self._row)[self._row]

    def totals(self, values: Array) -> Array:
        return np.add.reduceat(values, self._starts)[self._row]

    def any(self, flags: Array) -> Array:
        return np.logical_or.reduceat(flags, self._starts)[self._row]

    def before(self, values: Array) -> Array:
        return self._spread(values, 0, shift=1).cumsum(axis=0)[self._place, self._row]

    def least_ahead(self, values: Array) -> Array:
        return np.minimum.accumulate(self._spread(values, np.inf)[::-1], axis=0)[::-1][self._place, self._row]

    def _spread(self, values: Array, filler: float, shift: int = 0) -> Array:
        table = np.full((self.counts.max() + shift, len(self._starts), values.shape[1]), filler, values.dtype)
        table[self._place + shift, self._row] = values
        return table
