"""From a caller's arguments, of any shape, to results that can be trusted."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial  # noqa: F401  (the template caches its class)
from typing import Any, NamedTuple  # noqa: F401  (the template's Optimum is one)

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.general.batch import Batch, Formula, Point, Range, picked, shape_at
from derive.kernels.general.care import ROUGH
from derive.kernels.general.ends import from_within, with_limits
from derive.kernels.general.landscape import SLACK, Problem
from derive.kernels.general.optimum import best_point
from derive.kernels.general.workspace import Workspace
from derive.kernels.parameters import MAX_N, Array, Parameters, as_floats, as_rows, shape_of, take_rows, whole

# Parameter sets that are searched at once, so that memory stays flat.
SEARCH_ROWS, BOX_ROWS = 256, 16
# A search may take about half a minute, and as long again for each few parameter sets.
SEARCH_BUDGET, ROWS_PER_BUDGET = 4e8, 4


def batch_of(quantities: type[Workspace], ranges: Sequence[Range], p: Parameters) -> tuple[Batch, Array]:
    """The batch, and the row of each entry of the parameters."""
    shape = shape_of(p)
    return Batch(quantities, ranges, as_rows(p, shape)), np.arange(math.prod(shape)).reshape(shape)


def as_decision(decision: Range, given: Any) -> Array:
    values = np.asarray(as_floats(decision.name, given))
    if decision.size and not (values.ndim and values.shape[-1]):
        raise InputError(f"{decision.name}: must be a list of numbers, or an array with the list along its last axis")
    if not decision.size and np.isnan(values).any():
        raise InputError(f"{decision.name}: must be a number, but is nan")
    if decision.whole and len(broken := values[values != np.floor(values)]):
        raise InputError(f"{decision.name}: must be a whole number or inf, but is {broken[0]:.15g}")
    if decision.whole and ((values > MAX_N) & (values < np.inf)).any():
        raise InputError(f"{decision.name}: the limit is {MAX_N:,}; use inf for no limit on the count")
    return values if decision.size else values[..., None]


def check_point(batch: Batch, rows: Array, point: Point, given: Sequence[int]) -> None:
    """That the given decisions lie within their ranges, as far as the others are known."""
    try:
        shape_at(rows, point)
    except ValueError:
        raise InputError("the arguments' shapes do not broadcast together") from None
    for decision in batch.ranges:
        lower, upper = batch.raw(decision.widest or decision.ends, rows, point, ROUGH)
        if (empty := (np.ceil(lower) if decision.whole else lower) > upper).any():
            ends = f"from {lower[empty][0]:.10g} to {upper[empty][0]:.10g}"
            raise InputError(f"decide.{decision.name}: the range is empty; it runs {ends}")
    for index in given:
        decision, values = batch.ranges[index], point[index]
        lower, upper = batch.raw(decision.ends, rows, point, ROUGH)[..., None]
        if decision.widest:
            least, most = batch.raw(decision.widest, rows, point, ROUGH)[..., None]
            lower, upper = np.fmax(lower, least), np.fmin(upper, most)
        slack = SLACK * np.where(np.isfinite(values), abs(values), 0)
        outside = (values + slack < lower) | (values - slack > upper) | (decision.open & (values == lower))
        if outside.any():
            value, low, high = (np.broadcast_to(each, outside.shape)[outside][0] for each in (values, lower, upper))
            wanted = (
                f"at most {high:.15g}" if value > high else f"{'above' if decision.open else 'at least'} {low:.15g}"
            )
            raise InputError(f"{decision.name}: must be {wanted}, but is {value:.15g}")
        if decision.size:
            size, count = np.broadcast_arrays(
                batch.raw(decision.size, rows, point, ROUGH)[0], (values == values).sum(axis=-1)
            )
            if (wrong := (size != count) & (size == size)).any():
                raise InputError(f"{decision.name}: must have {size[wrong][0]:g} entries, but has {count[wrong][0]}")


def values_at(batch: Batch, formula: Formula, rows: Array, point: Point, floor: Any = 0.0) -> Array:
    """Trusted values, or nan. At an end where a formula has no value, that is its limit."""
    # Most rungs of a ladder to infinity are not needed, so none is worth the utmost care.
    endless = any(np.isinf(each).any() for each in point)
    evaluate = partial(with_limits, partial(batch.trusted, formula, floor=floor, insist=not endless), batch.ranges)
    values = evaluate(rows, point)
    finite = np.all(np.broadcast_arrays(*(~np.isinf(each).any(axis=-1) for each in point), True), axis=0)
    if endless and (again := np.isnan(values).any(axis=0) & finite).any():
        values[:, again] = batch.trusted(formula, *picked(rows, point, again), floor)
    for index, decision in enumerate(batch.ranges):
        if not decision.whole and (blank := np.isnan(values).any(axis=0)).any():
            cause, (lower, upper) = batch.cause, batch.raw(decision.ends, rows, point, ROUGH)[..., None]
            inward = ((point[index] == lower) * 1.0 - (point[index] == upper)) * np.isfinite(point[index])
            if (blank := blank & inward.any(axis=-1)).any():
                limits = from_within(evaluate, *picked(rows, point, blank), index, inward[blank])
                values[:, blank] = np.where(np.isnan(values[:, blank]), limits, values[:, blank])
            batch.cause = cause
    return values


def demanded(
    batch: Batch, formula: Formula, names: Sequence[str], rows: Array, point: Point, floor: Any = 0.0
) -> Array:
    """The values, or an error that says where one is lacking, and why."""
    values = values_at(batch, formula, rows, point, floor)
    if not (blank := np.isnan(values).any(axis=0)).any():
        return values
    rows, point = picked(rows, point, blank)
    rows, point = rows[:1], [each[:1] for each in point]
    name = names[int(np.isnan(values[:, blank][:, 0]).argmax())]
    endless = any(np.isinf(each).any() for each in point)
    if not endless:
        batch.trusted(formula, rows, point)
    cause = "no limit can be found" if endless else batch.cause or "a formula is undefined there, or overflows"
    place = (
        f"{each.name} = {', '.join(f'{x:.9g}' for x in at[0, :8] if x == x)}"
        for each, at in zip(batch.ranges, point, strict=True)
    )
    raise AccuracyError(f"{name} cannot be computed at {', '.join(place)}: {cause}")


@np.errstate(all="ignore")
def arguments_of(
    problem: Problem,
    checked: Callable[[Any], Parameters],
    aliases: Mapping[str, str],
    held: Mapping[str, Any],
    decisions: Sequence[Any],
    values: Mapping[str, Any],
) -> tuple[Parameters, dict[int, Array]]:
    """The parameters, and the decisions that are given or else held, by their places."""
    names, named = (
        [each.name for each in problem.ranges],
        {aliases.get(key, key): value for key, value in values.items()},
    )
    if len(decisions) > len(names) or named.keys() & names[: len(decisions)]:
        raise InputError(f"a decision is given twice, or there are too many; the decisions are {', '.join(names)}")
    given = {**held, **dict(zip(names, decisions, strict=False)), **named}
    p = checked({key: value for key, value in named.items() if key not in names})
    found = {i: given[name] for i, name in enumerate(names) if given.get(name) is not None}
    return p, {i: as_decision(problem.ranges[i], each(p) if callable(each) else each) for i, each in found.items()}


@np.errstate(all="ignore")
def check_values(problem: Problem, p: Parameters, given: dict[int, Array]) -> tuple[Batch, Array, Point]:
    batch, rows = batch_of(problem.quantities, problem.ranges, p)
    point = [given.get(i, np.full(1, np.nan)) for i in range(len(problem.ranges))]
    check_point(batch, rows, point, list(given))
    return batch, rows, point


@np.errstate(all="ignore")
def result_at(problem: Problem, name: str, formula: Formula, p: Parameters, given: dict[int, Array]) -> Any:
    if missing := [each.name for i, each in enumerate(problem.ranges) if i not in given]:
        raise InputError(f"{missing[0]}: {name} needs a value of this decision")
    batch, rows, point = check_values(problem, p, given)
    if 0 in (shape := shape_at(rows, point)):
        return np.empty(shape)
    return demanded(batch, formula, [name], rows, point)[0][()]


@np.errstate(all="ignore")
def optimum_of(problem: Problem, results: Mapping[str, Formula], p: Parameters, given: dict[int, Array]) -> list[Any]:
    """The best decisions, with those that are given held, and then the results there."""
    ranges, names = problem.ranges, list(results)
    shape = shape_of(p, *(each[..., 0] for each in given.values()))
    p, size = as_rows(p, shape), math.prod(shape)
    given = {i: np.broadcast_to(each, (*shape, each.shape[-1])).reshape(size, -1) for i, each in given.items()}
    parts = []
    boxed = problem.conditions and all(each.whole or i in given for i, each in enumerate(ranges))
    for rows in np.array_split(np.arange(size), math.ceil(size / (BOX_ROWS if boxed else SEARCH_ROWS))) if size else ():
        batch = Batch(problem.quantities, ranges, take_rows(p, rows))
        parts.append(_solved(problem, batch, len(rows), {i: each[rows] for i, each in given.items()}, results))
    fields = [_joined([part[i] for part in parts]) for i in range(len(ranges) + len(names))]
    lists = [bool(each.size) for each in ranges] + [False] * len(names)
    fields = [
        each.reshape(*shape, -1) if is_list else each.reshape(shape)[()]
        for each, is_list in zip(fields, lists, strict=True)
    ]
    return [whole(value) if i < len(ranges) and ranges[i].whole else value for i, value in enumerate(fields)]


def _solved(problem: Problem, batch: Batch, size: int, held: dict[int, Array], results: Mapping[str, Formula]) -> Point:
    rows, ranges, names = np.arange(size), problem.ranges, list(results)
    for i in [i for i in held if ranges[i].size]:
        held |= _count_of_list(batch, rows, held, i)
    point = [held.get(i, np.full((1, 1), np.nan)) for i in range(len(ranges))]
    check_point(batch, rows, point, list(held))
    batch.allowance = SEARCH_BUDGET * (1 + size / ROWS_PER_BUDGET)
    point, floor = best_point(problem, batch, size, held)
    floors = np.outer([name == ("objective" if "objective" in names else "cost_rate") for name in names], floor)

    def every_result(*given: Any) -> list[Any]:
        return [formula(*given)[0] for formula in results.values()]

    return [*point, *demanded(batch, every_result, names, rows, point, floors)[..., None]]


def _count_of_list(batch: Batch, rows: Array, held: dict[int, Array], index: int) -> dict[int, Array]:
    """A list that is held holds the count that is its size, too."""
    size: Any = batch.ranges[index].size
    length, blank = (held[index] == held[index]).sum(axis=1, keepdims=True) * 1.0, np.full((1, 1), np.nan)
    point = [held.get(i, blank) for i in range(len(batch.ranges))]
    if not np.isnan(batch.raw(size, rows, point, ROUGH)).any():
        return {}
    for count in (i for i, each in enumerate(batch.ranges) if each.whole and i not in held):
        shift = (
            batch.raw(size, rows, [length if i == count else each for i, each in enumerate(point)], ROUGH).T - length
        )
        if not np.isnan(shift).any():
            return {count: length - shift}
    raise InputError(f"{batch.ranges[index].name}: to hold this list, hold the decisions that give its size too")


def _joined(parts: list[Array]) -> Array:
    """Lists are padded with nan to the longest."""
    width = max((int((part == part).sum(axis=1).max(initial=1)) for part in parts), default=1)
    padded = (
        np.pad(part[:, :width], ((0, 0), (0, max(width - part.shape[1], 0))), constant_values=np.nan) for part in parts
    )
    return np.concatenate([np.empty((0, width)), *padded])


@np.errstate(all="ignore")
def formulas_at(
    quantities: type[Workspace],
    formula: Formula,
    p: Parameters,
    arguments: Sequence[Any],
    kinds: Sequence[Sequence[bool]],
) -> Array:
    """Any formula's values, with nan where none can be trusted. `kinds` says if each argument is whole, and a list."""

    def anywhere(*_: Any) -> list[float]:
        return [-np.inf, np.inf]

    ranges = [Range("", anywhere, whole=whole, size=anywhere if listed else None) for whole, listed in kinds]
    batch, rows = batch_of(quantities, ranges, p)
    point = [
        np.asarray(given, float)[(..., *[None] * (not each.size))]
        for each, given in zip(ranges, arguments, strict=True)
    ]
    return values_at(batch, formula, rows, point)
