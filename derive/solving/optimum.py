"""One point or one optimum of a derivation, with nothing said about it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from derive.codegen import module_of
from derive.codegen.printer import python_name
from derive.errors import InputError, located
from derive.solving.arguments import changed, checked_digits, numbers_of, shared_evaluator
from derive.solving.held import as_decided, as_real, free_decisions, held_values
from derive.solving.results import Point, Solution
from derive.theory.derivation import Derivation


def point_of(derived: Derivation, digits: int | None = None) -> Point:
    """The results where every decision is held."""
    model, digits = derived.model, checked_digits(digits)
    for decision in free_decisions(model):
        if decision in model.declared:
            raise InputError(f"{decision.name}: this decision needs a value, as in --set {decision.name}=VALUE")
        needs = f"needs this limit, which may be inf; its limits are {' and '.join(model.policy.limits)}"
        raise InputError(f"{decision.name}: policy {model.policy.name} {needs}")
    if derived.is_simulated:
        return Point(**_simulated(derived, digits))
    with located(model.source):
        held, evaluator, arguments = _call(derived, digits)
        results = {name: getattr(evaluator, name)(**arguments) for name in derived.results}
    return Point(**_fields(derived, results | held, digits))


def optimum_of(derived: Derivation, digits: int | None = None) -> Solution:
    """The best values of the decisions that are not held."""
    digits = checked_digits(digits)
    if derived.is_simulated:
        return Solution(**_simulated(derived, digits))
    if not free_decisions(derived.model) and not derived.goal.constraints:
        return Solution(**vars(point_of(derived, digits)))
    with located(derived.model.source):
        held, evaluator, arguments = _call(derived, digits)
        best = Solution(**_fields(derived, named(evaluator.optimize(**arguments)) | held, digits))
        # A range may take in values at which the process makes no sense, such as a negative intensity.
        chosen = {each.name: float(best.limits[each.name]) for each in derived.model.declared if each.is_parameter}
        if inner := {name: value for name, value in chosen.items() if math.isfinite(value) and value}:
            with located("at the best " + ", ".join(f"{name} = {value:.7g}" for name, value in inner.items())):
                changed(replace(derived.model, source=""), None, inner)
    return best


def _simulated(derived: Derivation, digits: int | None) -> dict[str, Any]:
    # Imported here, since few models need it.
    from derive.solving.simulated import estimated

    with located(derived.model.source):
        if digits:
            raise InputError("digits: no exact method fits this model, so it is simulated, and has no further digits")
        fields = estimated(derived)
    return {**fields, "model": derived.model, "limits": dict(fields["limits"])}


def named(optimum: Any) -> dict[str, Any]:
    """The fields of an evaluator's optimum. One that is named like a word of Python has an underscore after it."""
    return {name.removesuffix("_"): value for name, value in optimum._asdict().items()}


def keywords(derived: Derivation, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as a NumPy evaluator takes them, with its own spelling of each decision."""
    decisions = {decision.name for decision in derived.decisions}
    return {python_name(name) if name in decisions else name: value for name, value in values.items()}


def _call(derived: Derivation, digits: int | None) -> tuple[dict[str, Any], ModuleType, dict[str, Any]]:
    """The held decisions, an evaluator, and its arguments."""
    model, held = derived.model, held_values(derived.model)
    if digits:
        return held, module_of(replace(derived, model=replace(model, held=())), "mpmath"), {**held, "digits": digits}
    plain = {each.name: as_decided(each, held[each.name]) for each in model.decisions if each.name in held}
    return held, shared_evaluator(derived), keywords(derived, plain | numbers_of(model))


def _fields(derived: Derivation, values: dict[str, Any], digits: int | None) -> dict[str, Any]:
    limits = {each.name: as_decided(each, values[each.name], digits) for each in derived.decisions}
    results = {name: as_real(values[name], digits) for name in derived.results}
    if derived.model.declared and results.get("cycle_length", 0) < 0:
        place = ", ".join(f"{name} = {str(value)[:40]}" for name, value in limits.items())
        raise InputError(f"the mean cycle length is negative at {place}; give the decisions ranges in which it is not")
    return {"model": derived.model, "limits": limits, "digits": digits, "goal": derived.goal, **results}
