"""An optimum beside others: those of simpler policies, or of the same one with a decision at infinity."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.models.model import Model
from derive.models.policies import policies_of
from derive.solving.arguments import as_derivation, is_plain
from derive.solving.held import free_decisions, is_size
from derive.solving.notes import noted
from derive.solving.optimum import optimum_of
from derive.solving.results import Comparison, Solution
from derive.theory.derivation import Derivation


def solution_of(derived: Derivation, digits: int | None = None) -> Solution:
    solution = noted(optimum_of(derived, digits), derived)
    if not is_plain(derived.model):
        return replace(solution, alternatives=_without_each_decision(solution, derived))
    others, failures = _under(derived, derived.model.policy.simpler)
    return replace(solution, alternatives=tuple(others), notes=(*solution.notes, *_not_compared(failures)))


def comparison_of(derived: Derivation) -> Comparison:
    if not (names := policies_for(derived.model)):
        solution = solution_of(derived)
        return Comparison((replace(solution, alternatives=()), *solution.alternatives))
    solutions, failures = _under(as_derivation(derived.model), names)
    if not solutions:
        raise next(iter(failures.values()))
    first, *others = (noted(solution, as_derivation(solution.model)) for solution in solutions)
    return Comparison((replace(first, notes=(*first.notes, *_not_compared(failures))), *others))


def policies_for(model: Model) -> list[str]:
    """The policies of its family that the model can take."""
    names = []
    for policy in policies_of(model.kind):
        with suppress(InputError):
            model.check_policy(policy)
            names.append(policy.name)
    return names


def _under(derived: Derivation, policies: Iterable[str]) -> tuple[list[Solution], dict[str, Exception]]:
    """The optima, and why the others have none. A goal may be out of a policy's reach, or name what it lacks."""
    excused = AccuracyError if is_plain(derived.model) else (AccuracyError, InputError)
    solutions, failures = [], dict[str, Exception]()
    for name in policies:
        try:
            solutions.append(optimum_of(as_derivation(derived, name)))
        except excused as error:
            failures[name] = error
    return solutions, failures


def _not_compared(failures: dict[str, Exception]) -> list[str]:
    return [f"Policy {name} is not compared: {error}." for name, error in failures.items()]


def _without_each_decision(solution: Solution, derived: Derivation) -> tuple[Solution, ...]:
    """A decision at infinity is a limit that is never applied. Where that has no value, it is left out."""
    others = []
    for decision in free_decisions(derived.model):
        endless = decision.upper == sp.oo and not decision.is_list and not is_size(decision, derived.model)
        if endless and math.isfinite(solution.limits[decision.name]):
            with suppress(AccuracyError, InputError):
                others.append(optimum_of(as_derivation(derived, **{decision.name: sp.oo})))
    return tuple(other for other in others if math.isfinite(other.value))
