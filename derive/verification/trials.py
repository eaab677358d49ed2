"""Where the numerical checks look: decisions at which a model is lively, and parameters across its range."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import ModuleType
from typing import Any

import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.models.decisions import Decision
from derive.models.model import Model
from derive.models.parameters import exact_values, own_parameters, with_values
from derive.solving.arguments import as_derivation, changed, numbers_of, shared_evaluator
from derive.solving.held import as_decided, free_decisions, held_values
from derive.solving.optimum import named, optimum_of
from derive.theory.derivation import Derivation
from derive.verification.comparison import Limits
from derive.verification.probes import probes_of

MAX_VARIED, MAX_MOVED = 8, 50
# So small that 1 plus it is 1 in floating point.
NEXT_TO_ZERO = 1e-17
# The factors by which decisions are moved from their lower ends, for a smaller and a larger point.
SPREAD = (0.4, 1.7)


def held_limits(model: Model) -> Limits:
    held = held_values(model)
    return {each.name: as_decided(each, held[each.name]) for each in model.decisions if each.name in held}


@lru_cache(maxsize=64)
def _optimum(module: ModuleType, values: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    return named(module.optimize(**dict(values)))


def optimum_by(module: ModuleType, derivation: Derivation, **held: Any) -> Limits:
    """The decisions and the goal's value by a NumPy evaluator, with these held as well as the model's own."""
    model, target = derivation.model, derivation.goal.target
    held = held_limits(model) | held
    best = _optimum(module, tuple((held | numbers_of(model)).items())) | held
    return {each.name: as_decided(each, best[each.name]) for each in model.decisions} | {target: float(best[target])}


def best_limits(derivation: Derivation) -> Limits:
    if not free_decisions(derivation.model):
        return held_limits(derivation.model)
    if derivation.is_simulated:
        return optimum_of(derivation).limits
    best = optimum_by(shared_evaluator(derivation), derivation)
    return {each.name: best[each.name] for each in derivation.decisions}


def with_declared(model: Model, limits: Limits) -> Model:
    """The model whose process has its own decisions at these values."""
    return with_values(model, {each.name: limits[each.name] for each in model.declared if each.name in limits})


def typical_limits(model: Model) -> Limits:
    """The model's own decisions lie near their optimum. The family says where a policy's limits are lively."""
    best, held = {}, held_limits(model)
    with suppress(AccuracyError, InputError):
        best = best_limits(as_derivation(model)) if model.declared else {}
    own = moved(model, held | best, 1)
    return moved(model, own | probes_of(model).typical(with_declared(model, own)) | held, None)


def limit_trials(model: Model, typical: Limits) -> list[Limits]:
    of_policy = probes_of(model).trials({name: typical[name] for name in model.policy.limits})
    trials = [typical, *(typical | each for each in of_policy), *(moved(model, typical, each) for each in SPREAD)]
    return [trial for index, trial in enumerate(trials) if trial not in trials[:index]]


def formula_value(model: Model, formula: sp.Expr, limits: Limits) -> float:
    """Of an end or a size, at these decisions."""
    scalars = (each for each in model.decisions if each.name in limits and not each.is_list)
    known = exact_values(model) | {each.symbol: sp.S(limits[each.name]) for each in scalars}
    try:
        return float(formula.xreplace(known))
    except TypeError:
        raise AccuracyError("the range of a decision is too intricate for points to be chosen in it") from None


def moved(model: Model, limits: Limits, factor: float | None) -> Limits:
    """The model's own decisions, moved from their lower ends to finite values within their ranges. None keeps them."""
    point = {name: limits[name] for name in model.policy.limits if name in limits}
    for decision in model.declared:
        value = limits.get(decision.name, math.inf)
        known = dict.fromkeys(model.policy.limits, 1) | point
        lower, upper = (formula_value(model, end, known) for end in (decision.lower, decision.upper))
        entries = list(value) if isinstance(value, tuple) and value else [value or 0]
        if decision.is_list:
            size = int(formula_value(model, decision.size, known))
            entries = (entries + entries[-1:] * size)[:size]
        inside = [_inside(decision, entry, lower, upper, factor) for entry in entries]
        point[decision.name] = tuple(inside) if decision.is_list else inside[0]
    return point


def _inside(decision: Decision, value: float, lower: float, upper: float, factor: float | None) -> float:
    if factor is None and lower <= value <= upper:
        return value
    base, factor = lower if math.isfinite(lower) else 0, factor or 1
    if decision.integer:
        count = base + ((value if math.isfinite(value) else base + 2) - base + 1) * factor - 1
        return int(min(max(round(count), math.ceil(lower)), upper if math.isinf(upper) else math.floor(upper)))
    middle = (lower + upper) / 2 if math.isfinite(lower + upper) else min(base + 1, upper - 1)
    start = value if lower < value < upper else middle
    further = base + (start - base) * factor
    further = further if lower < further < upper else (start + upper) / 2
    rounded = float(f"{further:.3g}")
    return rounded if lower < rounded < upper else further


def range_trials(model: Model) -> Iterator[dict[str, float]]:
    """Three seeded draws, each of which moves as many parameters as it validly can by a factor of up to 3."""
    generator = random.Random(0)
    for _ in range(3):
        changes: dict[str, float] = {}
        for name, value in _free(model).items():
            trial = changes | {name: float(f"{value * 3 ** generator.uniform(-1, 1) or generator.random():.3g}")}
            changes = trial if _is_valid(model, trial) else changes
        if changes:
            yield changes


def edge_trials(model: Model) -> Iterator[dict[str, float]]:
    """Parameters at the ends of their ranges, and next to zero where a formula changes there."""
    free, costs = _free(model), _costs(model)
    trials = [{name: NEXT_TO_ZERO} for name in probes_of(model).singular(model) if name in free]
    for name in (name for name in free if name not in costs):
        trials += [{name: edge} for edge in (0.0, 1.0) if edge != free[name] and (not edge or 0 < free[name] < 1)]
    yield from [trial for trial in trials if _is_valid(model, trial)][:MAX_VARIED]


def _free(model: Model) -> dict[str, float]:
    values = numbers_of(model)
    return {
        each.name: values[each.name] for each, formula in own_parameters(model)[:MAX_MOVED] if not formula.free_symbols
    }


def _costs(model: Model) -> set[str]:
    """The cost rate is linear in these parameters, so they have no edge."""
    keyed = [(each.key.endswith(("cost", "_rate")), each.value) for each in model.requirements]
    costs, others = (
        {str(name) for key, value in keyed if key == kind for name in value.free_symbols} for kind in (1, 0)
    )
    return costs - others


def _is_valid(model: Model, changes: dict[str, float]) -> bool:
    try:
        changed(model, None, changes)
    except InputError:
        return False
    return True
