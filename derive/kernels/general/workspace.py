"""What printed formulas work with: parameters by name, remembered quantities, lists and cases.

A value that cannot be computed is nan. It spoils only the results that rest on it, and the run notes the cause.
"""

from collections.abc import Callable, Hashable, Mapping
from functools import wraps
from typing import Any

import numpy as np

from derive.kernels.general.care import Care, noise, roughened
from derive.kernels.parameters import Array

# Arrays up to this size are recognised by their contents, and larger ones by their identity.
SMALL_ARRAY = 8_192
MOST_REMEMBERED = 4_000_000
# A call of NumPy costs as much as this many values in an array.
CALL_COST = 500
# Refinement stops when the budget is spent. Unrefined work may go on to this multiple of it.
OVERRUN = 2
POINTS_PER_BUDGET = 100


class Exhausted(Exception):
    """The evaluation has no value, since it would take too long."""


class Run:
    """One batch of parameter sets at one level of care. Each parameter is a scalar, or has a value for each row."""

    def __init__(self, parameters: Mapping[str, Any], care: Care) -> None:
        self.parameters, self.care = parameters, care
        self.curves: dict[str, Any] = {}
        self.lists, self.first_list = np.empty((0, 0)), 0
        self.slack = 0.0  # an absolute error that integrals may have, while they fill a table
        self.idle = False  # if so, terms and integrands are nan, and cost nothing
        self.restart(0)

    def restart(self, points: int) -> None:
        """Begin an evaluation. Only tabulated curves outlive the last."""
        self.left = self.budget = self.care.budget * (1 + points / POINTS_PER_BUDGET)
        self.place, self.cause, self.depth = "", "", 0
        self.steps: dict[Hashable, Any] = {}
        self.lists, self.first_list = np.empty((0, 0)), self.first_list + len(self.lists)

    def spend(self, size: float) -> None:
        self.left -= size + CALL_COST
        if self.left < (1 - OVERRUN) * self.budget:
            raise Exhausted

    def blame(self, cause: str) -> None:
        self.cause = self.cause or f"{self.place}: {cause}"

    def given(self, values: Any) -> Any:
        """Values as a formula is to receive them."""
        return roughened(values) if self.care.noisy else values

    def found(self, values: Any, error: Any) -> Any:
        """The same for a kernel's result, which may be off by `error`."""
        return roughened(values + noise() * error) if self.care.noisy else values

    def handles(self, lists: Array) -> Array:
        """Formulas pass a list around as one number, so that it broadcasts as any other argument does."""
        rows, before = lists.reshape(-1, lists.shape[-1]), self.lists
        self.lists = np.full((len(before) + len(rows), max(before.shape[1], rows.shape[1])), np.nan)
        self.lists[: len(before), : before.shape[1]], self.lists[len(before) :, : rows.shape[1]] = before, rows
        return self.first_list + len(before) + np.arange(len(rows), dtype=float).reshape(lists.shape[:-1])


class Workspace:
    """The parameters of some rows, as attributes. The generated subclass adds the quantities, as methods.

    Users' names begin with a letter, so these members cannot clash with them.
    """

    def __init__(self, run: Run, rows: Any) -> None:
        self._run, self._rows = run, rows
        self._memory: dict[Hashable, Any] = {}
        self._held = 0

    def __getattr__(self, name: str) -> Any:
        if name not in self._run.parameters:
            raise AttributeError(name)
        value = self._run.parameters[name]
        setattr(self, name, self._run.given(value[self._rows] if value.ndim else value))
        return getattr(self, name)

    def _at(self, rows: Any) -> "Workspace":
        return type(self)(self._run, rows)

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Array:
        """A kernel's call of a printed formula."""
        if self._run.idle:
            return np.full(np.broadcast_shapes(*map(np.shape, arguments)), np.nan)
        values = np.asarray(function(self, *map(self._run.given, arguments)))
        self._run.spend(values.size)
        return values


def contents(value: Any) -> Hashable:
    value = np.asarray(value)
    return (value.shape, value.dtype.kind, value.tobytes()) if value.ndim else value.item()


def quantity(key: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a method a quantity, which is worked out once for the same arguments. `key` is its place in the model."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def remembered(p: Workspace, *given: Any) -> Any:
            run = p._run
            arguments = [run.given(np.float64(each)) if isinstance(each, int | float) else each for each in given]
            name = (method, *(contents(each) if each.size <= SMALL_ARRAY else (id(each),) for each in arguments))
            if name not in p._memory:
                outer, run.place = run.place, key
                try:
                    value = method(p, *arguments)
                finally:
                    run.place = outer
                value = np.float64(value) if isinstance(value, int | float) else value
                p._held += value.size + CALL_COST
                if p._held > MOST_REMEMBERED:
                    p._memory, p._held = {}, 0
                p._memory[name] = value, arguments  # the arguments are kept so that their identities stay their own
            return p._memory[name][0]

        return remembered

    return decorate


def entry(p: Workspace, handle: Any, position: Any) -> Any:
    """The value at a position, from 1, in a list."""
    run = p._run
    row, column = np.asarray(handle) - run.first_list, np.asarray(position) - 1
    valid = (row >= 0) & (column >= 0) & (column < run.lists.shape[1]) & (column == np.floor(column))
    values = np.where(
        valid, run.lists[np.where(valid, row, 0).astype(int), np.where(valid, column, 0).astype(int)], np.nan
    )
    if np.isnan(values).any():
        run.blame("a formula asks for an entry that the list does not have")
    return run.given(values)


def either(p: Workspace, holds: Any, then: Callable[..., Any], otherwise: Callable[..., Any], *tested: Any) -> Any:
    """Cases that are costly, or that end a recurrence. Where a branch is not taken, its tested variables are nan."""
    if not np.ndim(holds):
        return (then if holds else otherwise)(*tested) if all(each == each for each in tested) else np.float64("nan")
    alive = np.ones((), bool)
    for each in tested:
        alive = alive & (np.asarray(each) == np.asarray(each))
    result = np.full(np.shape(holds), np.nan)
    for taken, branch in ((holds & alive, then), (~holds & alive, otherwise)):
        if taken.any():
            seen = tested if taken.all() else [np.where(_reach(taken, each), each, np.nan) for each in tested]
            result = np.where(taken, branch(*map(p._run.given, seen)), result)
    return p._run.given(result)


def _reach(taken: Array, variable: Any) -> Array:
    """Where a value of the variable is needed at all. It keeps its shape, and so any sharing of work."""
    shape = (1,) * (taken.ndim - np.ndim(variable)) + np.shape(variable)
    return taken.any(axis=tuple(axis for axis, size in enumerate(shape) if size == 1), keepdims=True).reshape(
        np.shape(variable)
    )


def unless_missing(value: Any, *tested: Any) -> Any:
    """A comparison with nan is false, and would choose a case in silence."""
    for each in tested:
        value = np.where(np.isnan(each), np.nan, value)
    return value
