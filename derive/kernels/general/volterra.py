"""Linear integral equations of Volterra's kind, by collocation on one panel after another."""

from collections.abc import Callable, Sequence
from itertools import product as every_choice
from typing import Any, NamedTuple

import numpy as np

from derive.kernels.chebyshev import ORDER, POINTS, polynomials
from derive.kernels.general.curves import REACH_STEP, TABLE_ALLOWANCE, Curves, farthest
from derive.kernels.general.groups import Groups
from derive.kernels.general.integrals import integral
from derive.kernels.general.workspace import Workspace
from derive.kernels.parameters import Array

# Ages at which to look for the start, before which the memory is negligible.
START_AGES = np.exp(np.arange(-240.0, 42, 3))
# In e-folds. A panel that is still too rough at the least width holds a jump, and is accepted with its error.
FIRST_WIDTH, GREATEST_WIDTH, LEAST_WIDTH = 4.0, 8.0, 1e-12
# A step aims at this share of the tolerance, and is at most this many times longer or shorter than the last.
STEP_SAFETY, STEP_CHANGE = 0.05, 3.0
STEPS_PER_PANEL_LIMIT = 2
# A step magnifies errors by about the number of renewals in it. Past this, the solution has too few digits to go on.
MOST_MAGNIFIED = 1e4
# A step that meets noise or a missing value counts as so many, since more of them will not get far.
FAILURE_STEPS = 20
# What is this far below the solution's mean so far, or below the tolerance, needs no accuracy of its own.
SLIGHT = 1e-3
# An error is not cured if it keeps the first share, and may be noise if it is below the second, relative to u.
UNCURED, NOISE = 0.6, 1e-8
# A kink in the data returns, ever weaker, at sums of such ages. Panels end at sums of up to so many.
ECHOES = 6
# The coefficients of a resolved series fall at least this fast, so later terms' integrals need less accuracy.
_FADING = 0.4 ** np.arange(ORDER)
_BASIS = polynomials(POINTS)[:ORDER].T * _FADING


class Memory(NamedTuple):
    """∫ kernel(p, past, gap, *others) u(past) d past, where gap = t - past.

    ends(p, t, *others) gives the lower and upper ends, and then any breaks.
    """

    kernel: Callable[..., Any]
    ends: Callable[..., Sequence[Any]]


def volterra(
    name: str,
    free: Callable[..., Any],
    memories: Sequence[Memory],
    t: Any,
    p: Workspace,
    *others: Any,
    breaks: Sequence[Any] = (),
) -> Any:
    """u(t), where u = free(p, t, *others) + the memories. `breaks` are the ages at which `free` has kinks."""
    equation = p._run.curves.setdefault(name, Equation(free, memories))
    groups = Groups(p, others, breaks, t, sharing=False)
    numbers = equation.numbers(groups)
    equation.extend(groups, numbers)
    return p._run.given(equation.solution(p, t, groups.restored(numbers[groups.of_query]), *others))


class Equation(Curves):
    def __init__(self, free: Callable[..., Any], memories: Sequence[Memory]) -> None:
        super().__init__()
        self.free, self.memories = free, memories
        # For each curve: the age of its start, the next width, the steps tried, the integral of |u| so far, and the
        # error of the last step if it was rejected.
        self.start, self.width, self.steps, self.mass, self.rejected = np.empty((5, 0))

    def solution(self, p: Workspace, t: Any, number: Any, *others: Any) -> Any:
        early = np.asarray(t) <= self.start[np.asarray(number, int)]
        later = self.at(p._run, number, t)
        return np.where(early, self.free(p, t, *others), later) if early.any() else later

    def extend(self, groups: Groups, numbers: Array) -> None:
        old = np.array([self.start, self.width, self.steps, self.mass, self.rejected])
        new = np.repeat([[np.nan], [FIRST_WIDTH], [0], [0], [np.inf]], len(self.reach) - len(self.start), axis=1)
        self.start, self.width, self.steps, self.mass, self.rejected = np.hstack([old, new])
        top, run = farthest(groups), groups.workspace(np.zeros(1, int))._run
        if len(fresh := np.flatnonzero(np.isinf(self.reach[numbers]) & (top > -np.inf))):
            self._begin(groups, fresh, numbers[fresh])
        corners = _echoes(groups.fixed, groups.size)
        while True:
            short = self.reach[numbers] < top
            able = (self.steps[numbers] < STEPS_PER_PANEL_LIMIT * run.care.panels) & (run.left > 0)
            if not len(group := np.flatnonzero(short & able)):
                break
            low = self.reach[numbers[group]]
            corner = np.where(corners[group] > low[:, None] + LEAST_WIDTH, corners[group], np.inf).min(axis=1)
            high = np.minimum(low + self.width[numbers[group]], np.minimum(corner, top[group] + REACH_STEP))
            self._step(groups, group, numbers[group], low, high)
        if short.any():
            run.blame("the integral equation cannot be followed so far")

    def _begin(self, groups: Groups, group: Array, number: Array) -> None:
        """The solution is the free term, until the first of Picard's iterates differs from it."""
        p, others = groups.workspace(group[:, None]), [each[group, None] for each in groups.captured]
        free = np.broadcast_to(p._call(self.free, START_AGES, *others), (len(group), len(START_AGES)))
        change = self._remembered(
            lambda p, past, _, *others: self.free(p, past, *others), START_AGES, np.inf, p, 0, others
        )
        change = np.broadcast_to(change, free.shape)
        matters = abs(change) > SLIGHT * p._run.care.tolerance * abs(free)
        first = np.where(matters.any(axis=1), matters.argmax(axis=1), len(START_AGES))
        lost = (first == 0) | ~np.isfinite(change[np.arange(len(group)), first - 1])
        self.start[number], self.reach[number] = np.where(lost, 0, START_AGES[first - 1]), np.log(START_AGES[first - 1])
        self.steps[number] = np.where(lost, np.inf, 0)

    def _remembered(
        self, u: Callable[..., Any], t: Any, until: Any, p: Workspace, number: Any, others: list[Array]
    ) -> Array:
        """The memories of u before the age `until`. The later half runs over the gap, for a singular kernel."""
        total: Any = 0.0
        for kernel, ends in self.memories:
            lower, upper, *breaks = np.broadcast_arrays(*ends(p, p._run.given(t), *others), t)[:-1]
            upper = np.maximum(np.minimum(upper, until), lower)
            middle = np.clip(t / 2, lower, upper)

            def by_past(p: Workspace, past: Any, t: Any, number: Any, *others: Any, kernel: Any = kernel) -> Any:
                return kernel(p, past, t - past, *others) * u(p, past, number, *others)

            def by_gap(p: Workspace, gap: Any, t: Any, number: Any, *others: Any, kernel: Any = kernel) -> Any:
                return kernel(p, t - gap, gap, *others) * u(p, t - gap, number, *others)

            total = total + integral(by_past, lower, middle, p, t, number, *others, breaks=breaks or None)
            gaps = [t - each for each in breaks] or None
            total = total + integral(by_gap, t - upper, t - middle, p, t, number, *others, breaks=gaps)
        return np.asarray(total)

    def _response(self, t: Array, low: Array, high: Array, p: Workspace, others: list[Array]) -> Array:
        """The memories of each of the new panel's polynomials, with the axes (curve, point, degree)."""
        total: Any = 0.0
        for kernel, ends in self.memories:
            lower, upper, *breaks = np.broadcast_arrays(*ends(p, p._run.given(t), *others), t)[:-1]
            lower = np.minimum(np.maximum(lower, np.exp(low)), upper)

            def by_gap(
                p: Workspace, gap: Any, t: Any, low: Any, high: Any, _: Any, *others: Any, kernel: Any = kernel
            ) -> Any:
                z = np.clip(np.asarray((2 * np.log(t - gap) - low - high) / (high - low)), -1, 1)
                basis = polynomials(z.ravel())[:ORDER].T.reshape(*z.shape[:-1], ORDER) * _FADING
                return kernel(p, t - gap, gap, *others) * basis

            gaps = [t - each for each in breaks] or None
            total = total + integral(
                by_gap, t - upper, t - lower, p, t, low, high, np.arange(ORDER), *others, breaks=gaps
            )
        return np.asarray(total)

    def _step(self, groups: Groups, group: Array, number: Array, low: Array, high: Array) -> None:
        at, width = group[:, None, None], high - low
        p, others = groups.workspace(at), [each[at] for each in groups.captured]
        ends = low[:, None, None], high[:, None, None]
        # The ends step inside, to stay on their own side of a jump.
        t = np.exp(ends[0] + (ends[1] - ends[0]) * (np.clip(POINTS, LEAST_WIDTH - 1, 1 - LEAST_WIDTH)[:, None] + 1) / 2)
        known = p._call(self.free, t, *others) + self._remembered(
            self.solution, t, np.exp(ends[0]), p, number[:, None, None], others
        )
        matrix = _BASIS - self._response(t, *ends, p, others)
        finite = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(known).all(axis=(1, 2))
        inverse = np.linalg.inv(np.where(finite[:, None, None], matrix, _BASIS))
        series = (inverse @ known)[..., 0] * _FADING
        error, size = abs(series[:, -2:]).sum(axis=1), abs(series).sum(axis=1)
        allowed = TABLE_ALLOWANCE * p._run.care.tolerance * np.maximum(size, SLIGHT * self.mass[number] / np.exp(high))
        # A small error that a shorter step does not cure is noise. It is recorded, and the steps grow again.
        noise = (error > UNCURED * self.rejected[number]) & (error < self.rejected[number] / (1 - UNCURED))
        noise &= error < NOISE * size
        good = finite & ((error <= allowed) | noise | (width <= 2 * LEAST_WIDTH)) & (p._run.left > 0)
        self.rejected[number] = np.where(good, np.where(noise, self.rejected[number], np.inf), error)
        self.add(number[good], low[good], high[good], series[good], error[good])
        self.reach[number[good]] = high[good]
        self.mass[number[good]] += (abs(series[:, 0]) * (np.exp(high) - np.exp(low)))[good]
        # The error of a smooth function's series goes as a high power of the width; half the order is cautious.
        change = np.clip((STEP_SAFETY * allowed / error) ** (2 / ORDER), 1 / STEP_CHANGE, STEP_CHANGE)
        change = np.where(good, np.fmax(np.where((error == 0) | noise, STEP_CHANGE, change), 1), np.fmin(change, 1 / 2))
        self.width[number] = np.clip(
            np.where(good, np.maximum(width * change, self.width[number]), width * change), LEAST_WIDTH, GREATEST_WIDTH
        )
        magnified = abs(_BASIS @ inverse).sum(axis=2).max(axis=1) > MOST_MAGNIFIED * (10 if p._run.care.strict else 1)
        self.steps[number[magnified & (error < NOISE * size)]] = np.inf
        self.steps[number] += np.where(finite & ~noise, 1, FAILURE_STEPS)


def _echoes(breaks: Sequence[Array], size: int) -> Array:
    """The logarithms of each group's breaks, and of the sums of its first two."""
    multiples = (each for each in every_choice(range(ECHOES + 1), repeat=len(breaks[:2])) if 0 < sum(each) <= ECHOES)
    sums = [sum(count * age for count, age in zip(each, breaks, strict=False)) for each in multiples]
    return np.log(np.column_stack([np.full(size, np.inf), *breaks, *sums]))
