"""Where the numerical checks look: limits at which a model is lively, and parameters across its range."""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from statistics import median
from typing import Any

from derive.errors import AccuracyError, InputError
from derive.models.model import IntensityModel, Model
from derive.models.reader import with_policy
from derive.solving.arguments import as_model, numbers_of
from derive.verification.simulation import run
from derive.verification.simulation.ledger import Event

Limits = dict[str, Any]
COUNT = 3
MAX_VARIED = 8


def typical_limits(model: Model) -> Limits:
    """N = 3, and a time that ends about half of such cycles. They come from a short simulation, not from the theory."""
    time = 1.0
    with suppress(AccuracyError):
        paths = run(with_policy(model, "N"), {"N": COUNT}, 201, paths=201).paths
        times = [spent for path in paths if (spent := _clock(model, path))]
        time = median(times) if times else 1.0
    if isinstance(model, IntensityModel) and model.policy.name == "T":
        time = _before_any_avalanche(model, time)
    every = {"N": COUNT, "T": time, "U": time, "thresholds": (time * 1.5, time, time / 2)}
    return scaled({name: every[name] for name in model.policy.limits}, 1)


def _clock(model: Model, path: tuple[Event, ...]) -> float:
    """The time that the policy's limit measures, over a whole cycle."""
    if isinstance(model, IntensityModel):
        return path[-1].time
    kind, starts = "repair" if model.policy.clock == "U" else "failure", (0.0, *(event.time for event in path))
    return sum(event.time - start for start, event in zip(starts, path, strict=False) if event.kind == kind)


def _before_any_avalanche(model: Model, time: float) -> float:
    """With no limit N, Polya repairs feed on one another. Go back to an age at which no cycle has had many."""
    with suppress(AccuracyError):
        paths = run(with_policy(model, "T,N"), {"N": 40, "T": time}, 500, paths=500).paths
        return min((path[-1].time for path in paths if len(path) > 40), default=time)
    return time


def scaled(limits: Limits, factor: float, N: float | None = None) -> Limits:
    """Other limits, with times of three digits."""

    def time(value: float) -> float:
        return float(f"{value * factor:.3g}")

    times = {name: tuple(map(time, value)) if name == "thresholds" else time(value) for name, value in limits.items()}
    return times | ({"N": N or limits["N"]} if "N" in limits else {})


def limit_trials(model: Model, typical: Limits) -> list[Limits]:
    trials = [typical, scaled(typical, 1e-3, 1), scaled(typical, 2, 6)]
    if "T" in typical and "N" in typical and isinstance(model, IntensityModel):
        trials.append(scaled(typical, 1, math.inf))
    if "thresholds" in typical or ("N" in typical and model.policy.clock):
        trials.append(scaled(typical, math.inf, 2))
    return [trial for index, trial in enumerate(trials) if trial not in trials[:index]]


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
    singular = model.alpha.free_symbols if isinstance(model, IntensityModel) else set()
    trials = [{str(name): 1e-17} for name in sorted(singular, key=str) if str(name) in free]
    for name in (name for name in free if name not in costs):
        trials += [{name: edge} for edge in (0.0, 1.0) if edge != free[name] and (not edge or 0 < free[name] < 1)]
    yield from [trial for trial in trials if _is_valid(model, trial)][:MAX_VARIED]


def _free(model: Model) -> dict[str, float]:
    values = numbers_of(model)
    return {name: values[name] for name, formula in list(model.defaults.items())[:50] if not formula.free_symbols}


def _costs(model: Model) -> set[str]:
    """The cost rate is linear in these parameters, so they have no edge."""
    keyed = [(each.key.endswith(("cost", "_rate")), each.value) for each in model.requirements]
    costs, others = (
        {str(name) for key, value in keyed if key == kind for name in value.free_symbols} for kind in (1, 0)
    )
    return costs - others


def _is_valid(model: Model, changes: dict[str, float]) -> bool:
    try:
        as_model(model, None, **changes)
    except InputError:
        return False
    return True


def described(values: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return "(" + ", ".join(map(text, value[:4])) + ", …" * (len(value) > 4) + ")"
        return f"{value:.12g}"

    return ", ".join(f"{name} = {text(value)}" for name, value in values.items())
