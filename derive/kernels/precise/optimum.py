"""Refining an optimum that was found in floating point."""

from collections import namedtuple  # noqa: F401  (the template's Optimum is one)
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.evaluator import Evaluator
from derive.kernels.precise.memory import Entries, entries_of
from derive.kernels.precise.problem import Point, Problem
from derive.kernels.precise.stationary import loss, polished, relative_slack
from derive.turns import TURN

# The decisions at the floating-point optimum, with any that are named held.
Search = Callable[..., dict[str, Any]]
MOST_MOVES = 30
# A neighbouring count is refined too if its floating-point optimum is within this fraction of the best.
NEARLY = 1e-7
# A central difference keeps two thirds of the digits.
DIFFERENCE_STRETCH = 1.6
TOO_FLAT_IN_COUNT = "the goal is too flat in {} for its optimum to be found to so many digits"


def refined(
    evaluator: Evaluator, optimize: Callable[..., Any], digits: int, values: Mapping[str, Any], checked: bool = True
) -> dict[str, Any]:
    """The decisions and results by name, as `optimize` gives them roughly. A decision among the values is held."""
    held, parameters = evaluator.split(values)
    with TURN, mp.workdps(30):
        q = evaluator.workspace(parameters)
        fixed = evaluator.point(q, held)
        # The search checks the ranges, if there is anything to search for.
        for name in fixed if len(fixed) == len(q.decisions) else ():
            q.check_range(name, fixed)
        floats = {
            name: _floats(value)
            for name, value in (q.given | fixed).items()
            if name in fixed or name not in q.decisions
        }

    @cache
    def search(**counts: float) -> dict[str, Any]:
        """The search has its own copies of the two errors."""
        try:
            found = optimize(**floats | counts) if len(fixed) + len(counts) < len(q.decisions) else counts
        except (ValueError, ArithmeticError) as error:
            raise (InputError if isinstance(error, ValueError) else AccuracyError)(str(error)) from None
        return {name: _floats(found[name]) for name in q.decisions if name not in fixed}

    def formula(q: Problem, point: Point) -> list[mpf]:
        best = (getattr(q, "best", None) or (lambda *given: best_point(q, *given)))(point, search)
        lists = [entries_of(best[name]) for name in (*q.decisions, *q.results)]
        return [each for entries in lists for each in (mpf(len(entries)), *entries)]

    stretch = getattr(q, "stretch", DIFFERENCE_STRETCH)
    flat, best = iter(evaluator.values(formula, held, digits, parameters, checked, stretch)), {}
    for name in (*q.decisions, *q.results):
        entries, choice = tuple(next(flat) for _ in range(int(next(flat)))), q.decisions.get(name)
        whole = choice and choice.integer and mp.isfinite(entries[0])
        best[name] = entries if choice and choice.size else int(entries[0]) if whole else entries[0]
    return best


def _floats(value: Any) -> Any:
    """A list may be padded with nan."""
    if callable(value):
        value = value.values
    if getattr(value, "ndim", isinstance(value, list | tuple)):
        return [float(each) for each in value if each == each]
    return float(value)


def exact_point(found: Mapping[str, Any]) -> dict[str, Any]:
    return {name: Entries(name, map(mpf, x)) if isinstance(x, list) else mpf(x) for name, x in found.items()}


def is_better(q: Problem, new: mpf, old: mpf) -> bool:
    """By more than the error."""
    return bool(new < old - abs(old) * mpf(10) ** (3 - q.digits))


def best_point(q: Problem, held: Point, search: Search) -> Point:
    """Move the counts while a neighbour, with its own best real decisions, does better."""
    counts = [name for name, choice in q.decisions.items() if choice.integer and name not in held]
    reals = [name for name in q.decisions if name not in (*held, *counts)]
    point = polished(q, start := {**exact_point(search()), **held}, reals)
    if reals and loss(q, point) > (rough := loss(q, start)) + NEARLY * abs(rough) and is_feasible(q, start):
        raise AccuracyError("the optimum lies at a jump of the goal, so it cannot be found to so many digits")
    for _ in range(MOST_MOVES):
        least = loss(q, point)
        close = (
            each for each in _neighbours(q, point, counts, held, search) if loss(q, each) < least + NEARLY * abs(least)
        )
        rivals = [each for each in (polished(q, each, reals) for each in close) if is_feasible(q, each)]
        rival = min(rivals, key=lambda each: loss(q, each), default=None)
        if rival is None or not is_better(q, loss(q, rival), least):
            if not is_feasible(q, point):
                raise AccuracyError("the optimum in floating point breaks a constraint by a rounding error")
            return {**point, **{name: q.result(name, point) for name in q.results}}
        point = rival
    raise AccuracyError(TOO_FLAT_IN_COUNT.format(" and ".join(counts)))


def is_feasible(q: Problem, point: Point) -> bool:
    return all(relative_slack(q, each, point) > -(mpf(10) ** (5 - 2 * q.digits // 3)) for each in q.margins)


def _neighbours(q: Problem, point: Point, counts: list[str], held: Point, search: Search) -> Iterator[Point]:
    for name in (name for name in counts if mp.isfinite(point[name])):
        lower, upper = q.ends(name, point)
        for count in (each for each in (point[name] - 1, point[name] + 1) if lower <= each <= upper):
            try:
                found = search(**{each: float(count if each == name else point[each]) for each in counts})
            except InputError:
                # No point with these counts meets the constraints.
                continue
            yield {**exact_point(found), **held}
