"""Quantities that call themselves. Each step is worked out once, for whole arrays of the other arguments."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from derive.kernels.general.groups import distinct
from derive.kernels.general.workspace import CALL_COST, SMALL_ARRAY, Workspace, contents
from derive.kernels.parameters import Array

# Python's stack would not hold a long recurrence. Past this depth, the deeper step is done first and the call retried.
DEEPEST_CALL = 24
# A recurrence that gets this far below 0, or takes this many steps, has missed its start.
LOWEST_INDEX, MOST_STEPS = -256, 140_000
STEP_COST = CALL_COST

Method = Callable[..., Any]


class Deeper(Exception):
    """Its argument is a step that must be done first."""


def recurrence(*counts: int, remember: bool = True) -> Callable[[Method], Method]:
    """`counts` are the positions of the arguments that step. The method gets those one value at a time."""

    def decorate(method: Method) -> Method:
        def step(p: Workspace, arguments: list[Any], others: Any) -> Any:
            run, index = p._run, tuple(float(arguments[i]) for i in counts)
            if (known := run.steps.get(name := (method, index, others))) is not None:
                return known
            if not all(LOWEST_INDEX < each < MOST_STEPS for each in index):
                if all(each == each for each in index):
                    run.blame(f"the recurrence never reaches its start, or needs more than {MOST_STEPS:,} steps")
                return np.float64("nan")

            def work() -> Any:
                run.spend(STEP_COST)
                run.depth += 1
                try:
                    value = method(p, *arguments)
                finally:
                    run.depth -= 1
                run.spend(np.size(value))
                if remember:
                    run.steps[name] = value
                return value

            if run.depth >= DEEPEST_CALL and (remember or (method, index) not in run.steps):
                run.steps[method, index] = None
                raise Deeper(work)
            return work() if run.depth else _unwound(p, work)

        @wraps(method)
        def stepping(p: Workspace, *arguments: Any) -> Any:
            rest = (p._rows, *(each for i, each in enumerate(arguments) if i not in counts))
            others = tuple(_recognised(p, each) for each in rest) if remember else ()
            if not any(np.ndim(arguments[i]) for i in counts):
                return step(p, list(arguments), others)
            indices = np.broadcast_arrays(*(np.asarray(arguments[i]) for i in counts))
            first, which = distinct([each.ravel() for each in indices])
            values = []
            for place in first:
                given = dict(zip(counts, (p._run.given(each.flat[place]) for each in indices), strict=True))
                values.append(np.asarray(step(p, [given.get(i, each) for i, each in enumerate(arguments)], others)))
            return p._run.given(_gathered(values, which.reshape(indices[0].shape)))

        return stepping

    return decorate


def _recognised(p: Workspace, value: Any) -> Any:
    """The same contents get the same key, which is quick to compare."""
    if np.size(value) <= SMALL_ARRAY // 64:
        return contents(value)
    steps = p._run.steps
    if id(value) not in steps:
        steps[id(value)] = steps.setdefault(contents(value), (len(steps),)), value
    return steps[id(value)][0]


def _unwound(p: Workspace, work: Callable[[], Any]) -> Any:
    pending = [work]
    while True:
        try:
            value = pending[-1]()
        except Deeper as deeper:
            pending.append(deeper.args[0])
            if len(pending) * DEEPEST_CALL > MOST_STEPS:
                p._run.blame(f"the recurrence never reaches its start, or needs more than {MOST_STEPS:,} steps")
                return np.float64("nan")
        else:
            pending.pop()
            if not pending:
                return value


def _gathered(values: list[Array], which: Array) -> Array:
    """Each entry from the values of its own step."""
    shape = np.broadcast_shapes((1,) * which.ndim, *{each.shape for each in values})
    stack = np.empty((len(values), *shape), np.result_type(*{each.dtype for each in values}, float))
    for index, each in enumerate(values):
        stack[index] = each
    return np.take_along_axis(stack, which.reshape((1,) * (stack.ndim - which.ndim) + which.shape), axis=0)[0]
