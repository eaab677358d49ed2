"""What a user should be told about a result, in plain sentences."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import sympy as sp

from derive.errors import AccuracyError
from derive.models.decisions import Decision
from derive.models.parameters import exact_values
from derive.solving.arguments import is_plain, shared_evaluator
from derive.solving.constraints import binding, broken, spelt
from derive.solving.held import free_decisions
from derive.solving.optimum import point_of
from derive.solving.results import Point, Solution
from derive.theory.derivation import Derivation

# An optimum at an end is the end itself, but for rounding.
AT_AN_END = 1e-12


def noted(solution: Solution, derived: Derivation) -> Solution:
    model, family = solution.model, solution.model.family
    if bounds := family.part("bounds"):
        solution = replace(solution, bounds=bounds(model))
    notes = [*_on_infinity(solution), *_on_ends(solution)] if free_decisions(model) else [_ALL_HELD]
    if derived.is_simulated:
        hedged = (note if note == _ALL_HELD else f"{note[:-1]}, as far as the simulation can tell." for note in notes)
        return replace(solution, notes=(*solution.notes, *hedged, *model.notes))
    with suppress(AccuracyError):
        notes += [f"The constraint {spelt(each, derived)} binds." for each in binding(solution, derived)]
    if own_notes := family.part("notes"):
        notes += own_notes(solution, shared_evaluator(derived))
    return replace(_tallied(solution, derived), notes=tuple(dict.fromkeys((*notes, *model.notes))))


def noted_point(derived: Derivation, digits: int | None = None) -> Point:
    point = point_of(derived, digits)
    if derived.is_simulated:
        return replace(point, notes=(*point.notes, *derived.model.notes))
    notes = []
    with suppress(AccuracyError):
        notes += [f"The constraint {spelt(each, derived)} does not hold here." for each in broken(point, derived)]
    return replace(_tallied(point, derived), notes=(*notes, *derived.model.notes))


def _tallied(point: Point, derived: Derivation) -> Any:
    with_tallies = derived.model.family.part("tallies")
    return with_tallies(point, derived.model, derived) if with_tallies else point


_ALL_HELD = "Every decision is held, so nothing is optimized."


def is_endless(point: Point, decision: Decision) -> bool:
    """A list of limits that starts with inf is never applied only if the cycle is endless too."""
    value = point.limits[decision.name]
    if decision.is_list:
        return decision.size == sp.oo and value[:1] == (math.inf,) and point.cycle_length == math.inf
    return math.isinf(value)


def _on_infinity(solution: Solution) -> Iterator[str]:
    model = solution.model
    endless = [decision.name for decision in free_decisions(model) if is_endless(solution, decision)]
    if len(endless) == len(model.decisions) and is_plain(model):
        yield "No finite optimum: no limit does better than none, and the cost rate shown is that with none."
    elif len(endless) == len(model.decisions):
        yield f"No finite optimum: the results shown are the limits with {' and '.join(endless)} infinite."
    elif is_plain(model):
        yield from (f"A limit {name} does not lower the cost rate, so the best {name} is infinite." for name in endless)
    else:
        yield from (f"The best {name} is infinite: no finite value does better." for name in endless)


def _on_ends(solution: Solution) -> Iterator[str]:
    """A policy's own limits have ranges that no one chose, so their ends are no news."""
    model = solution.model
    scalars = {each.symbol: sp.S(solution.limits[each.name]) for each in model.decisions if not each.is_list}
    known = exact_values(model) | scalars
    for decision in (decision for decision in free_decisions(model) if decision in model.declared):
        value = solution.limits[decision.name]
        entries = {f"{decision.name}({k})": each for k, each in enumerate(value, 1)} if decision.is_list else {}
        for side, end in (("lower", decision.lower), ("upper", decision.upper)):
            at = _whole_end(side, end.xreplace(known)) if decision.integer else end.xreplace(known)
            there = [name for name, each in (entries or {decision.name: value}).items() if _is_at(each, at)]
            if there:
                are = (
                    f"{there[0]} is at the {side} end of its"
                    if len(there) == 1
                    else f"{_some(there)} are at the {side} end of their"
                )
                yield f"The best {are} range, {'' if end.is_number else f'{end} = '}{float(at):.7g}."
                break


def _whole_end(side: str, end: sp.Expr) -> sp.Expr:
    return sp.ceiling(end) if side == "lower" else sp.floor(end)


def _is_at(value: float, end: sp.Expr) -> bool:
    finite = end.is_number and end.is_finite and end.is_real and not isinstance(value, tuple)
    return bool(finite) and math.isclose(value, float(end), rel_tol=AT_AN_END)


def _some(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)
