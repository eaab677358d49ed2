"""The functions that take a model through the pipeline.

A model is a path, a bundled name, or the result of `load`, `define` or `derivation`. Keyword values replace the
defaults of its parameters; they are numbers, or formulas as text, and are kept exact. A value for a decision holds it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from derive.codegen import module_of, source_of
from derive.codegen.holding import holding_source
from derive.codegen.loading import loaded
from derive.errors import located
from derive.files import write_atomically
from derive.models.model import Model
from derive.models.reader import read_model
from derive.solving.arguments import ModelLike, as_derivation, as_model, is_own, is_plain, opened
from derive.solving.comparing import comparison_of, solution_of
from derive.solving.held import held_values
from derive.solving.notes import noted_point
from derive.solving.results import Comparison, Point, Solution
from derive.theory.derivation import Derivation

Result = TypeVar("Result", bound=Point)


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
    source = _source(as_derivation(model), backend)
    if path is not None:
        write_atomically(Path(path), source)
    return source


def evaluator(model: ModelLike, /, backend: str = "numpy") -> ModuleType:
    """The generated evaluator as a module, with optimize and a function for each result, such as cost_rate."""
    derived = as_derivation(model)
    if derived.model.held:
        return loaded(_source(derived, backend))
    with located(derived.model.source):
        return module_of(derived, backend)


def _source(derived: Derivation, backend: str) -> str:
    model = derived.model
    with located(model.source):
        held_values(model)
        if model.held and is_plain(model) and backend == "numpy":
            return source_of(replace(derived, model=replace(model, held=()))) + holding_source(model)
        return source_of(derived, backend)


def evaluate(model: ModelLike, /, policy: str | None = None, digits: int | None = None, **values: Any) -> Point:
    """The cost rate and the other results at one point. The values give each decision by its name."""
    return _answer(noted_point, model, policy, digits, values)


def solve(model: ModelLike, /, policy: str | None = None, digits: int | None = None, **values: Any) -> Solution:
    """The best values of the decisions that are not held, and what they gain against simpler policies."""
    return _answer(solution_of, model, policy, digits, values)


def compare(model: ModelLike, /, **values: Any) -> Comparison:
    """The optimum under every policy that the model can take. If it has only one, also with each decision infinite."""
    return comparison_of(as_derivation(model, **values))


def _answer(ask: Callable[..., Result], model: ModelLike, policy: Any, digits: Any, values: dict[str, Any]) -> Result:
    known = model if isinstance(model, Derivation) else opened(model)
    if is_own(known, "digits", digits):
        digits, values = None, {**values, "digits": digits}
    derived = as_derivation(known, policy, **values)
    if derived.is_simulated or not derived.model.family.sampler:
        return ask(derived, digits)
    from derive.solving.simulated.guard import guarded

    # A derivation that is passed in may have been changed, and simulation would know nothing of that.
    return guarded(partial(ask, digits=digits), derived, not (digits or isinstance(known, Derivation)))
