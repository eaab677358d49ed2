"""What only an intensity model's optimum calls for: how firm it is, the bounds on its age, and whether it is best."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from types import ModuleType

import numpy as np
import sympy as sp

from derive.errors import AccuracyError
from derive.kernels.parameters import MAX_N
from derive.models.model import IntensityModel
from derive.solving.arguments import as_derivation, is_plain, numbers_of
from derive.solving.optimum import optimum_of
from derive.solving.results import Solution

# The optimum and its bounds come from separate searches, each of which finds an age to about this accuracy.
_AGE_TOLERANCE = 1e-7
_RATE_TOLERANCE = 1e-9  # the promised error of a cost rate
_NEGLIGIBLE = 1e-6  # a limit whose doubling changes the cycle by less than this share is all but never reached
_NEARBY = 0.1  # the share by which an age is moved to see whether the cost rate is flat


def notes(solution: Solution, evaluator: ModuleType) -> Iterator[str]:
    """The evaluator takes `numbers_of` the model. It may be a general one, with none of the fast path's extras."""
    if not solution.model.held and hasattr(evaluator, "marginal_never_falls"):
        yield _on_thresholds(evaluator.marginal_never_falls(**numbers_of(solution.model)))
    if solution.bounds:
        yield _on_bounds(float(solution.T), *solution.bounds)
    if is_plain(solution.model) and solution.thresholds is None:
        yield from _on_endless_cycle(solution)
        for name in sorted(solution.limits.keys() - dict(solution.model.held).keys()):
            with suppress(AccuracyError):
                yield from _on_firmness(solution, evaluator, name)


def _on_endless_cycle(solution: Solution) -> Iterator[str]:
    """With no limit and no perfect repair, an endless cycle is no news."""
    model = solution.model
    assert isinstance(model, IntensityModel)
    if solution.cycle_length == math.inf and (model.has("perfect") or math.inf > solution.N):
        held = "--set T=AGE" if "T" in solution.limits else "--policy T,N --set T=AGE"
        yield (
            "The mean cycle is infinite, since a system may go on too long without the failure that would end it, and "
            f"the cost rate is its limit. To see what a finite life costs, try {held}."
        )


def _on_firmness(solution: Solution, evaluator: ModuleType, name: str) -> Iterator[str]:
    best = float(solution.limits[name])
    if best == math.inf or (name == "N" and best == MAX_N):
        return
    if name == "N":
        tried = [best, min(2 * best, MAX_N), best + 1, best - 1 or best + 1]
    else:
        tried = [best, 2 * best, best * (1 + _NEARBY), best * (1 - _NEARBY)]
    values = {key: float(value) for key, value in solution.limits.items()} | numbers_of(solution.model)
    rates = evaluator.cost_rate(**values | {name: tried})
    lengths = evaluator.cycle_length(**values | {name: tried[:2]})
    if np.isclose(lengths[1], lengths[0], _NEGLIGIBLE, 0) and np.isclose(rates[1], rates[0], _NEGLIGIBLE, 0):
        simpler = {"N": "--policy T", "T": "--policy N"}[name] if len(solution.limits) > 1 else f"--set {name}=inf"
        yield (
            f"The limit {name} is reached with negligible chance: doubling it changes the cycle and its cost rate by "
            f"less than one part in a million. To do without it, try {simpler}."
        )
    elif np.isclose(rates[2:], rates[0], _RATE_TOLERANCE, 0).all():
        step = "by one" if name == "N" else f"by {_NEARBY:.0%}"
        yield (
            f"The optimum is flat: moving {name} {step} changes the cost rate by less than its error of 1e-9. "
            f"So the cost rate is sure, but other values of {name} do as well."
        )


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
