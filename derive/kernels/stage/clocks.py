"""The periods that a limit times, in each of a batch of parameter sets."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from derive.kernels.stage.laws import ClosedLaws, Features, SampledLaws
from derive.kernels.stage.wide import Wide, as_wide, wide_exp

# A sum of periods all but never passes this many times its mean, plus twice the end of the law for each.
HORIZON_MEANS = 64


@dataclass(frozen=True)
class Clock:
    """Values are scalars, or have a last axis of sets. Sets of one `kind` have the same periods.

    `step(n, s, ratio, trend, law, before, late)` gives the histories after period n, then the transforms to invert.
    `before[i]` are the histories that lead there by state i, and `late[i]` those with one delay fewer. A period is a
    `delay` with the chance `negligible`. `standard` says that the formulas are the theory's own.
    `work_left` is one number, which the clock shares with all that are taken from it.
    """

    side: int
    kind: np.ndarray
    take: Callable[[np.ndarray], "Clock"]
    step: Callable[..., tuple[np.ndarray, ...]]
    work_left: np.ndarray
    key: str = ""
    law: ClosedLaws | SampledLaws | None = None
    trend: Callable[[np.ndarray], Any] = lambda n: 1.0
    base_mean: Callable[[np.ndarray], Any] = lambda n: 0.0
    probabilities: tuple[Any, ...] = (1.0,)
    ratios: tuple[Any, ...] = (1.0,)
    negligible: Any = 0.0
    delay: Any = 0.0
    needs_moment: bool = False
    starts_with_a_draw: bool = False
    standard: bool = True

    @property
    def states(self) -> int:
        return len(self.ratios)

    def draws(self, n: Any) -> Any:
        """The working side, 0, draws no state for its first period."""
        return n - 1 + self.side

    def for_each_set(self, value: Any) -> np.ndarray:
        return np.full(self.kind.shape, value)

    @cached_property
    def features(self) -> Features:
        return Features(*map(self.for_each_set, self.law.features if self.law else (0.0,) * 4))

    @cached_property
    def delays(self) -> np.ndarray:
        return self.for_each_set(np.where(self.negligible > 0, self.delay, 0.0))

    @cached_property
    def chances(self) -> np.ndarray:
        return np.array([self.for_each_set(chance) for chance in self.probabilities], dtype=float)

    @cached_property
    def log_ratios(self) -> np.ndarray:
        return np.log([self.for_each_set(ratio) for ratio in self.ratios], dtype=float)

    def trends(self, n: np.ndarray) -> Wide:
        return as_wide(self.trend(n), (len(n), len(self.kind)))

    def means(self, n: np.ndarray) -> Wide:
        """Of a full period, before any state's ratio."""
        return as_wide(self.base_mean(n), (len(n), len(self.kind)))

    def shortest(self, n: np.ndarray) -> Wide:
        """The least that a full period n can take."""
        fastest = np.where(self.chances > 0, self.log_ratios, -np.inf).max(axis=0)
        return wide_exp(-self.draws(n) * fastest) / self.trends(n) * self.features.start

    def horizons(self, n: np.ndarray) -> np.ndarray:
        """Limits that the first n periods never reach, to rounding."""
        reach = HORIZON_MEANS + 2 * self.features.end / self.features.mean if self.law else 0.0
        longest = self.means(n) * wide_exp(-self.draws(n) * self.log_ratios.min(axis=0))
        return np.cumsum(longest.plain * reach + 2 * self.delays, axis=0)
