"""Where an intensity model is checked."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from types import ModuleType
from typing import Any

from derive.errors import AccuracyError
from derive.models.model import IntensityModel, Model
from derive.models.reader import with_policy
from derive.solving.arguments import numbers_of
from derive.theory.derivation import Derivation
from derive.verification.comparison import Limits, Trial, described
from derive.verification.probes import COUNT, Probes, scaled, small_and_large, typical_time
from derive.verification.simulation import run

# Failures in one cycle that make an avalanche, and the cycles in which one is sought.
AVALANCHE, CYCLES = 40, 500
DIGITS = 8


def _typical(model: Model) -> Limits:
    time = typical_time(model, lambda path: path[-1].time)
    if model.policy.name == "T":
        time = _before_any_avalanche(model, time)
    every = {"N": COUNT, "T": time, "thresholds": (time * 1.5, time, time / 2)}
    return scaled({name: every[name] for name in model.policy.limits}, 1)


def _before_any_avalanche(model: Model, time: float) -> float:
    """With no limit N, Polya repairs feed on one another. Go back to an age at which no cycle has had many."""
    with suppress(AccuracyError):
        paths = run(with_policy(model, "T,N"), {"N": AVALANCHE, "T": time}, CYCLES, paths=CYCLES).paths
        return min((path[-1].time for path in paths if len(path) > AVALANCHE), default=time)
    return time


def _trials(typical: Limits) -> list[Limits]:
    both = "T" in typical and "N" in typical
    endless = [scaled(typical, 1, math.inf)] * both + [scaled(typical, math.inf, 2)] * (both or "thresholds" in typical)
    return [*small_and_large(typical), *endless]


def _singular(model: Any) -> list[str]:
    return sorted(map(str, model.alpha.free_symbols))


def _laws(
    derivation: Derivation, module: ModuleType, evaluator: Any, typical: Limits
) -> Iterator[tuple[str, str, Trial]]:
    """Only the family's own evaluator gives the laws of the counts."""
    model = derivation.model
    assert isinstance(model, IntensityModel)
    if not hasattr(module, "count_distribution"):
        return
    age = typical.get("T") or typical.get("thresholds", [math.inf])[0]
    age = age if age < math.inf else float(f"{float(16 * evaluator.workspace({}).time_scale):.3g}")
    laws: list[tuple[str, str, tuple[int, ...]]] = [("count_distribution", "Q", (count,)) for count in (0, 2)]
    if "joint_law" in derivation:
        laws += [("joint_distribution", "joint_law", (2, 1)), ("minimal_distribution", "minimal_law", (2,))]
    names = [f"{function}{counts}".replace(",)", ")") for function, _, counts in laws]
    names += [f"expected failures of type {i}" for i, _ in enumerate(model.failures, 1)]

    def fast() -> dict[str, Any]:
        values = numbers_of(model)
        chances = [getattr(module, function)(*counts, age, **values) for function, _, counts in laws]
        return dict(zip(names, [*chances, *module.expected_counts(age, **values).values()], strict=True))

    def formula(q: Any, at: Limits) -> Sequence[Any]:
        means = [getattr(q, f"expected_count_{i}")(at["t"]) for i, _ in enumerate(model.failures, 1)]
        return [*(getattr(q, quantity)(*counts, at["t"]) for _, quantity, counts in laws), *means]

    def exact(checked: bool) -> dict[str, Any]:
        return dict(zip(names, evaluator.values(formula, {"t": age}, DIGITS + 3 * checked, {}, checked), strict=True))

    yield "distributions", "on the counts' laws and means", Trial(described({"t": age}), fast, exact)


def _chances(sample: Any) -> list[float]:
    return [sample.events[failure.name] for failure in sample.model.failures]


PROBES = Probes(_typical, _trials, singular=_singular, chances=_chances, laws=_laws)
