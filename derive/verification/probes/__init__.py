"""What a family knows about where, and how strictly, its models are to be checked."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from statistics import median
from typing import Any

from derive.errors import AccuracyError
from derive.models.model import Model
from derive.models.reader import with_policy
from derive.verification.comparison import Limits, Trial
from derive.verification.simulation import Simulation, run
from derive.verification.simulation.ledger import Event

TOLERANCE = 1e-9
# The count, and the number of cycles, from which a typical time is taken.
COUNT, CYCLES = 3, 201


@dataclass(frozen=True)
class Probes:
    """The defaults suit a model with no process.

    `trials` gives the policy's limits at which the model is lively, and then others, from the first. `singular` names
    parameters whose formulas change at 0. `chances` are those of each kind of event in a cycle. `laws` gives further
    comparisons by name, each with its words, from the derivation, its mpmath evaluator, the limits and the values.
    """

    typical: Callable[[Model], Limits] = lambda _: {}
    trials: Callable[[Limits], list[Limits]] = lambda _: []
    tolerance: Callable[[Model], float] = lambda _: TOLERANCE
    singular: Callable[[Model], Iterable[str]] = lambda _: ()
    chances: Callable[[Simulation], Iterable[float]] = lambda _: ()
    laws: Callable[..., Iterable[tuple[str, str, Trial]]] = lambda *_: ()


def probes_of(model: Model) -> Probes:
    return model.family.part("probes") or Probes()


def typical_time(model: Model, clock: Callable[[tuple[Event, ...]], float]) -> float:
    """A time that ends about half the cycles of a few failures. It comes from simulation, and not from the theory."""
    with suppress(AccuracyError):
        paths = run(with_policy(model, "N"), {"N": COUNT}, CYCLES, paths=CYCLES).paths
        return median([spent for path in paths if (spent := clock(path))] or [1.0])
    return 1.0


def scaled(limits: Limits, factor: float, N: float | None = None) -> Limits:
    """Other limits, with times of three digits."""

    def time(value: Any) -> Any:
        return tuple(map(time, value)) if isinstance(value, tuple) else float(f"{value * factor:.3g}")

    return {name: (N or value) if name == "N" else time(value) for name, value in limits.items()}


def small_and_large(typical: Limits) -> list[Limits]:
    return [scaled(typical, 1e-3, 1), scaled(typical, 2, 6)]
