"""What callers pass for a model, its parameters and its limits, brought to one checked form."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy as sp

from derive.codegen import module_of
from derive.errors import AccuracyError, InputError, located
from derive.foreign import native
from derive.kernels.parameters import demand
from derive.models.library import open_model
from derive.models.model import Model
from derive.models.parameters import exact_values, own_parameters, with_values
from derive.models.ranges import check_not_empty
from derive.models.reader import with_policy
from derive.theory import derivation_of
from derive.theory.derivation import Derivation

ModelLike = str | PathLike[str] | Model | Derivation
MAX_DIGITS = 1_000


def as_model(model: ModelLike, /, policy: Any = None, **values: Any) -> Model:
    """The model with this policy and these defaults, once it is seen to make sense."""
    model = opened(model)
    if is_own(model, "policy", policy):
        policy, values = None, {**values, "policy": policy}
    return changed(model, policy, values)


def opened(model: ModelLike) -> Model:
    if isinstance(model, str | PathLike):
        return open_model(Path(model))
    if not isinstance(model, Model | Derivation):
        raise InputError(f"a model is a path, a bundled name or the result of load or define, not {repr(model)[:40]}")
    return model.model if isinstance(model, Derivation) else model


def is_own(model: ModelLike, keyword: str, given: Any) -> bool:
    """Whether a keyword of ours was given, but is also a name in the model, whose own names come first."""
    if given is None:
        return False
    known = opened(model)
    return keyword in known.defaults or any(decision.name == keyword for decision in known.declared)


def changed(model: ModelLike, policy: str | None, values: Mapping[str, Any]) -> Model:
    """As `as_model`, for values whose names may be anything."""
    model = opened(model)
    with located(model.source):
        if policy is not None:
            with located("policy"):
                model = with_policy(model, str(policy))
        model = with_values(model, values) if values else model
        _check(replace(model, held=()))
    return model


def as_derivation(model: ModelLike, /, policy: Any = None, **values: Any) -> Derivation:
    """A derivation that is passed in keeps any changes made to it, unless another policy is asked for."""
    known = as_model(model, policy, **values)
    with located(known.source):
        if isinstance(model, Derivation) and known.policy == model.model.policy:
            return replace(model, model=known)
        derived = _derived(known)
        return replace(derived, model=replace(known, requirements=derived.model.requirements))


def _derived(model: Model) -> Derivation:
    """A theory that takes signs from the values needs the real ones, and adds what it assumed to the requirements."""
    return derivation_of(replace(model, title="", held=()) if model.family.reads_values else _form(model))


def is_plain(model: Model) -> bool:
    """Whether its only decisions are its policy's limits, and its goal is the least cost rate."""
    return not (model.declared or model.goal)


@lru_cache(maxsize=256)
def _check(model: Model) -> None:
    """Only a fast path is quick enough to make for this. Any other evaluator checks again when it is called."""
    numbers_of(model)
    _derived(model)
    if model.family.fast_path:
        # The process is checked as if its decisions were parameters, and it had no goal.
        process = replace(model, declared=(), goal=(), late=())
        # Whatever needs an accuracy that is out of reach will say so itself.
        with suppress(AccuracyError):
            module_of(derivation_of(_form(process))).check_parameters(**numbers_of(process))
    if is_plain(model):
        return
    known = exact_values(model)
    for each in (each for each in model.requirements if not each.is_assumed):
        if (value := each.value.xreplace(known)).is_number:
            number = value.evalf()
            demand(each.key, each.subject, each.must_be, float(number) if number.is_extended_real else math.nan)
    for decision in model.declared:
        with located(f"decide.{decision.name}"):
            check_not_empty(decision, known)


def _form(model: Model) -> Model:
    """The model without its values, so that one evaluator serves for them all."""
    return replace(model, title="", held=(), parameters=tuple((name, sp.S.One) for name, _ in model.parameters))


def shared_evaluator(derivation: Derivation) -> ModuleType:
    """An evaluator to be called with `numbers_of` the model. It holds no decision but those that it is given."""
    return module_of(replace(derivation, model=_form(derivation.model)))


def numbers_of(model: Model) -> dict[str, float]:
    known: dict[sp.Symbol, sp.Expr] = {}
    for parameter, formula in own_parameters(model):
        with located(f"parameters.{parameter.name}"):
            known[parameter] = _real(formula.xreplace(known))
    return {parameter.name: float(value) for parameter, value in known.items()}


def _real(formula: sp.Expr) -> sp.Float:
    value = formula.evalf(30)
    if value.has(sp.zoo, sp.nan):
        raise InputError("must be a finite real number, but the formula divides by zero or is undefined")
    if value.has(sp.I):
        raise InputError("must be a finite real number, but takes a root or a logarithm of a negative number")
    if not (value.is_Number and math.isfinite(value)):
        raise InputError(f"must be a finite real number, but is {str(value.evalf(6)).replace('oo', 'inf')[:40]}")
    return sp.Float(value, 30)


def checked_digits(given: Any) -> int | None:
    digits = native(given)
    if given is not None and (isinstance(digits, bool) or not isinstance(digits, int) or not 0 < digits <= MAX_DIGITS):
        raise InputError(f"digits: must be a whole number from 1 to {MAX_DIGITS:,}, but is {repr(given)[:40]}")
    return digits
