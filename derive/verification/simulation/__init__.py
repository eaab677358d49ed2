"""The simulator. It reads a model's definition and never its derivation, so it is an independent witness."""

from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from derive.display import Displayed
from derive.errors import AccuracyError, InputError
from derive.models.model import Model
from derive.solving.executors import run_all
from derive.verification.simulation.ledger import Event, Ledger

BLOCK = 25_000
MAX_CYCLES = 10**9
# A relative standard error this small is only rounding, in cycles that are all alike.
ROUNDING = 1e-12


@dataclass(frozen=True, repr=False)
class Simulation(Displayed):
    """`events` holds the mean number of each kind in a cycle. Each of the `paths` is the events of one cycle."""

    model: Model
    limits: dict[str, Any]
    cycles: int
    seed: int
    cost_rate: float
    standard_error: float
    cycle_length: float
    cycle_length_error: float
    events: dict[str, float]
    paths: tuple[tuple[Event, ...], ...]
    # The most that one cycle adds to a variance, as a fraction. Standard errors mean little unless it is small.
    dominance: float = field(compare=False)
    availability: float | None = None
    availability_error: float | None = None

    @property
    def policy(self) -> str:
        return self.model.policy.name

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval for the cost rate."""
        half = NormalDist().inv_cdf(0.975) * self.standard_error
        return self.cost_rate - half, self.cost_rate + half

    def as_dict(self) -> dict[str, Any]:
        def strict(limit: Any) -> Any:
            return [strict(age) for age in limit] if np.ndim(limit) else "inf" if limit == np.inf else limit

        keys: tuple[str, ...] = (
            "cycles",
            "seed",
            "cost_rate",
            "standard_error",
            "cycle_length",
            "cycle_length_error",
            "events",
        )
        keys += ("availability", "availability_error") * (self.availability is not None)
        limits = {name: strict(limit) for name, limit in self.limits.items()}
        return {
            "policy": self.policy,
            **limits,
            **{key: getattr(self, key) for key in keys},
            "interval": [*self.interval],
        }


class Block(NamedTuple):
    """The mean cost, span, length and any uptime of some cycles, the products of deviations, and the largest."""

    cycles: int
    mean: np.ndarray
    scatter: np.ndarray
    extremes: np.ndarray
    events: Counter[str]
    paths: list[list[Event]]


def run(
    model: Model,
    limits: Mapping[str, Any],
    cycles: int,
    seed: int = 0,
    executor: Executor | None = None,
    paths: int = 0,
    progress: Callable[[int, int, str], None] | None = None,
) -> Simulation:
    """Each block of cycles has its own stream of random numbers, so no executor can change the result."""
    _require_whole("cycles", cycles, 2, MAX_CYCLES)
    _require_whole("seed", seed, 0, 2**128)
    _require_whole("paths", paths, 0, min(cycles, BLOCK))
    work = partial(_block, model.family.part("simulator")(model, limits), int(cycles), int(seed), int(paths))
    blocks: list[Block] = []
    for block in run_all(work, range(0, cycles, BLOCK), executor):
        blocks.append(block)
        if progress:
            progress(min(cycles, len(blocks) * BLOCK), cycles, "cycles")

    with np.errstate(all="ignore"):
        mean = np.sum([block.cycles * block.mean for block in blocks], axis=0) / cycles
        scatter = sum(b.scatter + b.cycles * np.outer(b.mean - mean, b.mean - mean) for b in blocks)
        estimates, weights = _ratios(*mean)
        squares = np.maximum(np.einsum("ij,jk,ik->i", weights, scatter, weights), 0)
        errors = np.sqrt(squares / (cycles * (cycles - 1.0)))
        extremes = np.hstack([weights @ (block.extremes - mean).T for block in blocks]) ** 2
        dominance = np.where(errors > ROUNDING * np.abs(estimates), extremes.max(axis=1) / squares, 0).max()
    if not np.isfinite([*mean, *errors]).all():
        raise AccuracyError("the simulated costs or times are undefined, or overflow")
    kinds = dict.fromkeys(kind for block in blocks for kind in block.events)
    events = {kind: sum(block.events[kind] for block in blocks) / cycles for kind in kinds}
    figures: list[Any] = np.column_stack([estimates, errors]).ravel().tolist()
    figures[4:4] = events, tuple(map(tuple, blocks[0].paths)), float(dominance)
    return Simulation(model, dict(limits), int(cycles), int(seed), *figures)


def _ratios(cost: float, span: float, length: float, *uptime: float) -> tuple[np.ndarray, np.ndarray]:
    """The cost rate, the cycle's length and any availability, with their gradients for the delta method."""
    estimates = [cost / span, length, *(each / length for each in uptime)]
    gradients = [
        [1 / span, -cost / span**2, 0, 0],
        [0, 0, 1, 0],
        *([0, 0, -up / length**2, 1 / length] for up in uptime),
    ]
    return np.array(estimates), np.array(gradients)[:, : 3 + len(uptime)]


def _require_whole(name: str, value: Any, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name}: must be a whole number from {least} to {most:,}, not {value!r:.40}")


def _block(play: Callable[..., None], cycles: int, seed: int, paths: int, start: int) -> Block:
    ledger = Ledger(min(BLOCK, cycles - start), 0 if start else paths)
    with np.errstate(all="ignore"):
        play(ledger, np.random.default_rng([start, seed]))
        columns = [each for each in (ledger.cost, ledger.span, ledger.time, ledger.uptime) if each is not None]
        totals, mean = np.column_stack(columns), np.array([column.mean() for column in columns])
        deviations = totals - mean
        extremes = totals[np.abs(deviations).argmax(axis=0)]
        scatter = (deviations[:, :, None] * deviations[:, None, :]).sum(axis=0)
    return Block(len(totals), mean, scatter, extremes, ledger.events, ledger.paths)
