"""What only an intensity model's optimum calls for: the bounds on the best age, and whether thresholds are best."""

from collections.abc import Iterator
from dataclasses import replace
from types import ModuleType

import numpy as np
import sympy as sp

from derive.errors import AccuracyError
from derive.models.model import IntensityModel
from derive.solving.arguments import as_derivation, numbers_of
from derive.solving.optimum import optimum_of
from derive.solving.results import Solution

# The optimum and its bounds come from separate searches, each of which finds an age to about this accuracy.
_AGE_TOLERANCE = 1e-7


def notes(solution: Solution, evaluator: ModuleType) -> Iterator[str]:
    """The evaluator takes `numbers_of` the model. It may be a general one, with none of the fast path's extras."""
    if not solution.model.held and hasattr(evaluator, "marginal_never_falls"):
        yield _on_thresholds(evaluator.marginal_never_falls(**numbers_of(solution.model)))
    if solution.bounds:
        yield _on_bounds(float(solution.T), *solution.bounds)


def row_notes(model: IntensityModel, evaluator: ModuleType, values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For a sweep: each remark, and the rows that it holds of."""
    if model.held or not hasattr(evaluator, "marginal_never_falls"):
        return {}
    return {_on_thresholds(never_falls=False): evaluator.marginal_never_falls(**values) == 0}


def bounds(model: IntensityModel) -> tuple[float, float] | None:
    """The best ages if every repair had the highest cost, and if the lowest."""
    repairs = {failure.repair for failure in model.failures}
    if model.policy.name != "T" or repairs != {"polya", "minimal"} or model.declared or model.goal or model.held:
        return None
    ages = []
    for extreme in (sp.Max, sp.Min):
        cost = extreme(*{failure.cost for failure in model.failures}, evaluate=False)
        variant = replace(model, failures=tuple(replace(failure, cost=cost) for failure in model.failures))
        try:
            ages.append(optimum_of(as_derivation(variant)).T)
        except AccuracyError:
            return None
    return ages[0], ages[1]


def _on_bounds(age: float, lower: float, upper: float) -> str:
    inside = lower * (1 - _AGE_TOLERANCE) <= age <= upper * (1 + _AGE_TOLERANCE)
    return (
        f"The optimum lies {'within' if inside else 'outside'} the bounds of Cha and Finkelstein 2023: "
        f"T** = {lower:.7g} if every repair had the highest cost, and T* = {upper:.7g} if the lowest."
    ) + " They need not hold when the share of Polya repairs varies with age." * (not inside)


def _on_thresholds(never_falls: bool) -> str:
    if never_falls:
        return "The marginal cost rate never falls at the ages sampled, so no replacement rule does better."
    return (
        "The marginal cost rate falls at some ages, so the condition for the optimality of thresholds does not hold: "
        "these are the best found, and another rule may do better."
    )
