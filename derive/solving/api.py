"""The functions that take a model through the pipeline.

A model is a path, a bundled name, or the result of `load`, `define` or `derivation`. Keyword values replace the
defaults of its parameters; they are numbers, or formulas as text, and are kept exact.
"""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from derive.codegen import module_of, source_of
from derive.errors import AccuracyError, located
from derive.files import write_atomically
from derive.models.model import IntensityModel, Model
from derive.models.policies import policies_of
from derive.models.reader import family_of, read_model
from derive.solving.arguments import (
    ModelLike,
    as_derivation,
    as_model,
    as_number,
    checked_digits,
    numbers_of,
    shared_evaluator,
    split_limits,
)
from derive.solving.notes import notes_on
from derive.solving.optimum import optimum_of
from derive.solving.results import Comparison, Point, Solution
from derive.theory.derivation import Derivation

_SIMPLER = {"T": (), "N": (), "T,N": ("T", "N"), "threshold": ("T,N", "T", "N")}


def load(model: ModelLike, /, policy: str | None = None, **values: Any) -> Model:
    """Read and check a model, perhaps with another policy or other values."""
    return as_model(model, policy, **values)


def define(**tables: Any) -> Model:
    """Build a model from the tables that a file would have. A formula may be text or a SymPy expression."""
    return as_model(read_model(tables))


def derivation(model: ModelLike, /, policy: str | None = None, **values: Any) -> Derivation:
    """The model's named quantities, from its definition to its cost rate."""
    return as_derivation(model, policy, **values)


def generate(model: ModelLike, /, path: str | PathLike[str] | None = None, backend: str = "numpy") -> str:
    """The source of an evaluator that stands alone, which is also written to `path` if one is given."""
    derived = as_derivation(model)
    with located(derived.model.source):
        source = source_of(derived, backend)
    if path is not None:
        write_atomically(Path(path), source)
    return source


def evaluator(model: ModelLike, /, backend: str = "numpy") -> ModuleType:
    """The generated evaluator as a module, with cost_rate, cycle_length and optimize."""
    derived = as_derivation(model)
    with located(derived.model.source):
        return module_of(derived, backend)


def evaluate(model: ModelLike, /, policy: str | None = None, digits: int | None = None, **values: Any) -> Point:
    """The cost rate and cycle length at the policy's limits, which are given by name among the values."""
    digits = checked_digits(digits)
    known = model if isinstance(model, Model | Derivation) else as_model(model)
    limits, values = split_limits(as_model(known, policy), values)
    derived = as_derivation(known, policy, **values)
    shown = {name: as_number(name, value, digits) for name, value in limits.items()}
    with located(derived.model.source):
        if digits:
            module, arguments = module_of(derived, "mpmath"), {**limits, "digits": digits}
        else:
            module, arguments = shared_evaluator(derived), {**shown, **numbers_of(derived.model)}
        rate, length = (as_number("", f(**arguments), digits) for f in (module.cost_rate, module.cycle_length))
    return Point(derived.model, shown, rate, length, digits)


def solve(model: ModelLike, /, policy: str | None = None, digits: int | None = None, **values: Any) -> Solution:
    """The limits with the lowest long-run cost rate, and what they save against simpler policies."""
    digits = checked_digits(digits)
    derived = as_derivation(model, policy, **values)
    solution = _annotated(optimum_of(derived, digits), derived)
    for name in _SIMPLER.get(solution.policy, ("N",)):
        try:
            solution = replace(
                solution, alternatives=(*solution.alternatives, optimum_of(as_derivation(derived, name)))
            )
        except AccuracyError as error:
            solution = replace(solution, notes=(*solution.notes, f"Policy {name} is not compared: {error}."))
    return solution


def compare(model: ModelLike, /, **values: Any) -> Comparison:
    """The optimum under every policy that the model can take."""
    known = as_model(model, **values)
    names = [policy.name for policy in policies_of(family_of(known))]
    if isinstance(known, IntensityModel) and not known.repair_last_failure:
        names.remove("threshold")
    solutions, failures = [], []
    for derived in (as_derivation(known, name) for name in names):
        try:
            solutions.append(_annotated(optimum_of(derived), derived))
        except AccuracyError as error:
            failures.append((derived.model.policy.name, error))
    if not solutions:
        raise failures[0][1]
    missing = (f"Policy {name} is not compared: {error}." for name, error in failures)
    return Comparison((replace(solutions[0], notes=(*solutions[0].notes, *missing)), *solutions[1:]))


def _annotated(solution: Solution, derived: Derivation) -> Solution:
    family = solution.model.family
    if bounds := family.part("bounds"):
        solution = replace(solution, bounds=bounds(solution.model))
    own = notes(solution, shared_evaluator(derived)) if (notes := family.part("notes")) else ()
    return replace(solution, notes=(*notes_on(solution), *own))
