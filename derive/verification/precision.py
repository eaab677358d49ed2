"""The NumPy evaluator against the mpmath one."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from types import ModuleType
from typing import Any

from derive.codegen.precise import reference_evaluator
from derive.errors import AccuracyError, InputError
from derive.kernels.precise.limits import value_at
from derive.kernels.precise.optimum import refined
from derive.kernels.precise.policies import TOTALS
from derive.models.parameters import with_values
from derive.solving.arguments import is_plain, numbers_of, shared_evaluator
from derive.solving.held import free_decisions
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.comparison import Limits, Trial, compared, described
from derive.verification.optimality import optimality_checks
from derive.verification.probes import TOLERANCE, probes_of
from derive.verification.trials import edge_trials, held_limits, limit_trials, moved, optimum_by, range_trials

__all__ = ["EFFORT", "TOTALS", "precision_checks"]

# Evaluations of quantities that mpmath may spend on one check.
EFFORT = 600_000
# What is promised of a policy's optimal limits, and of the decisions of any other optimum.
LIMIT_TOLERANCE, DECISION_TOLERANCE = 1e-7, 1e-6
# Digits that are added when a disagreement is looked at again.
SURER = 3


def precision_checks(derivation: Derivation, typical: Limits) -> Iterator[Check]:
    model, probes = derivation.model, probes_of(derivation.model)
    tolerance = probes.tolerance(model)
    evaluator, digits = reference_evaluator(derivation, EFFORT), 6 if tolerance > TOLERANCE else 8

    def at(limits: Limits, changes: dict[str, float]) -> Trial:
        other = with_values(model, changes)
        with suppress(AccuracyError):
            limits = moved(other, limits, None)

        def fast() -> dict[str, Any]:
            module, values = shared_evaluator(derivation), numbers_of(other)
            return {name: getattr(module, name)(**limits, **values) for name in derivation.results}

        def exact(checked: bool) -> dict[str, Any]:
            places = digits + SURER * checked
            return {name: value_at(evaluator, name, limits, places, changes, checked) for name in derivation.results}

        return Trial(described(limits | changes), fast, exact)

    def check(name: str, where: str, trials: Iterable[Trial]) -> Check:
        evaluator.budget = EFFORT
        return compared(name, f"NumPy and mpmath agree to {tolerance:.0e} {where}.", trials, tolerance)

    where = "at small, usual and infinite limits" if model.policy.limits else "at smaller and larger decisions"
    yield check("limits", where, (at(each, {}) for each in limit_trials(model, typical)))
    if changes := list(range_trials(model)):
        yield check("parameter range", "at other values of the parameters", (at(typical, each) for each in changes))
    if changes := list(edge_trials(model)):
        where = "at the edges of the parameters' ranges"
        yield check("parameter edges", where, (at(typical, each) for each in changes))
    try:
        module = shared_evaluator(derivation)
    except (AccuracyError, InputError) as error:
        yield Check("optimum", "NumPy and mpmath agree on the optimum.", "high precision", "undecided", f"{error}.")
        return
    for name, where, trial in probes.laws(derivation, module, evaluator, typical):
        yield check(name, where, [trial])
    if not free_decisions(model):
        return
    near, noun = (LIMIT_TOLERANCE, "limits") if is_plain(model) else (DECISION_TOLERANCE, "decisions")
    trial = _optimum(derivation, module, evaluator, digits, near)
    yield check("optimum", f"on the optimum, and to {near:.0e} on its {noun}", [trial])
    if not is_plain(model):
        yield from optimality_checks(derivation, module, evaluator, typical, tolerance)


def _optimum(derivation: Derivation, module: ModuleType, evaluator: Any, digits: int, near: float) -> Trial:
    model, target = derivation.model, derivation.goal.target
    counts = [each.name for each in model.decisions if each.integer]

    def fast() -> dict[str, Any]:
        return optimum_by(module, derivation)

    def search(**values: Any) -> dict[str, Any]:
        held = {each.name: values[each.name] for each in free_decisions(model) if each.name in values}
        return optimum_by(module, derivation, **held)

    def exact(checked: bool) -> dict[str, Any]:
        places, held, found = digits + SURER * checked, held_limits(model), fast()
        best = refined(evaluator, search, places, held, checked)
        if any(best[name] != found[name] for name in counts):
            # Counts whose values tie within the tolerance are equally good.
            tied = refined(evaluator, search, places, held | {name: found[name] for name in counts}, checked)
            if abs(tied[target] - best[target]) <= probes_of(model).tolerance(model) * abs(best[target]):
                return tied
        return best

    return Trial("the optimum", fast, exact, {each.name: near for each in model.decisions if not each.integer})
