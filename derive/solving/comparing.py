"""An optimum beside others: those of simpler policies, or of the same one with a decision at infinity."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from derive.effort import Exhausted, bounded_effort
from derive.errors import AccuracyError, InputError
from derive.formula.symbols import Convolution
from derive.models.model import Model
from derive.models.policies import policies_of
from derive.models.recursion import is_volterra
from derive.solving.arguments import as_derivation, is_plain
from derive.solving.held import free_decisions, is_size
from derive.solving.notes import noted
from derive.solving.optimum import optimum_of
from derive.solving.results import Comparison, Solution
from derive.theory.derivation import Derivation

# The function calls that optima with a decision at infinity may take: unless they were asked for, about two seconds.
UNASKED_EFFORT, ASKED_EFFORT = 400_000, 4_000_000
# With one decision at infinity, each other that may be infinite takes a limit within a limit.
MOST_NESTED = 3


def solution_of(derived: Derivation, digits: int | None = None) -> Solution:
    solution = noted(optimum_of(derived, digits), derived)
    if not is_plain(derived.model):
        others = _at_infinity(solution, derived, UNASKED_EFFORT)[0] if _has_quick_limits(derived) else []
        return replace(solution, alternatives=tuple(others))
    others, failures = _under(derived, derived.model.policy.simpler)
    return replace(solution, alternatives=tuple(others), notes=(*solution.notes, *_not_compared(failures)))


def comparison_of(derived: Derivation) -> Comparison:
    if not (names := policies_for(derived.model)):
        first = noted(optimum_of(derived), derived)
        others, failures = _at_infinity(first, derived, ASKED_EFFORT)
    else:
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
    return [f"Policy {name} is not compared: {str(error).rstrip('.')}." for name, error in failures.items()]


def _has_quick_limits(derived: Derivation) -> bool:
    """A limit takes many values far out, where a process, an endless sum or an integral equation is slow."""
    formulas = sp.Tuple(*(quantity.definition for quantity in derived))
    endless = any(limit[2] == sp.oo for each in formulas.atoms(sp.Sum, sp.Product) for limit in each.limits)
    equations = any(each.is_recursive and is_volterra(each.head, each.body) for each in derived.model.definitions)
    nested = sum(each.upper == sp.oo for each in free_decisions(derived.model)) > MOST_NESTED
    slow = endless or equations or nested or formulas.has(Convolution)
    return not (derived.is_simulated or derived.model.policy.limits or slow)


def _at_infinity(solution: Solution, derived: Derivation, effort: int) -> tuple[list[Solution], dict[str, Exception]]:
    """The optimum with each decision in turn infinite, as a limit that is never applied, and why any is lacking."""
    rivals = {
        f"{each.name} = inf": as_derivation(derived, **{each.name: sp.oo})
        for each in free_decisions(derived.model)
        if each.upper == sp.oo and not each.is_list and not is_size(each, derived.model)
        if math.isfinite(solution.limits[each.name])
    }
    others = []
    failures: dict[str, Exception] = dict.fromkeys(rivals, AccuracyError("it would take too long; try it with --set"))
    with suppress(Exhausted), bounded_effort(effort):
        for label, rival in rivals.items():
            try:
                other = optimum_of(rival)
            except (AccuracyError, InputError) as error:
                failures[label] = error
                continue
            del failures[label]
            others += [other] * math.isfinite(other.value)
    return others, failures
