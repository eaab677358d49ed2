"""A stage model at a batch of parameter sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.trends import SURE_UP_TO
from derive.kernels.stage.wide import Wide, as_wide, shifted

# The places of each side's time among the terms.
TIME_TERMS = (0, 2)
# Trends are checked at every near count and a few far ones. One that is monotone cannot change its sign.
CHECKED_COUNTS = np.append(np.arange(1.0, SURE_UP_TO + 1), 2.0 ** np.arange(9, 14))[:, None]
CHECKED_IF_MONOTONE = CHECKED_COUNTS[:3]


@dataclass(frozen=True)
class Stages:
    """Stage n is period n of side 0, and period n - 1 of side 1. Arrays have the axes (n, set).

    A period has terms: time and money for side 0, then time, money and count for side 1. `whole(n)` gives all five with
    no limit, `timed` gives them from the clock's curves, and `accrued` turns them into cost and length.

    The generator has shown, if `monotone`, that each side's mean only rises or only falls from n = 2; and, if
    `independent`, that the timed periods are working periods that tell nothing of those to come.
    """

    size: int
    take: Callable[[np.ndarray], "Stages"]
    fixed: tuple[Any, Any]
    accrued: Callable[..., tuple[Wide, Wide]]
    rate: Callable[[Wide, Wide], Wide]
    whole: Callable[[np.ndarray], Sequence[Any]]
    tolerance: float
    monotone: bool = False
    independent: bool = False
    timed: Callable[..., Sequence[Any]] | None = None
    clock: Clock | None = None

    def check(self) -> None:
        """Trends refuse bad values when they are used."""
        self.whole(CHECKED_IF_MONOTONE if self.monotone else CHECKED_COUNTS)

    def terms(self, n: np.ndarray) -> list[Wide]:
        return [as_wide(term, (len(n), self.size)) for term in self.whole(n)]

    def in_stages(self, terms: Sequence[Any], count: int) -> tuple[Wide, Wide]:
        """The cost and the length that each stage adds, from the terms of the first periods."""
        terms = [as_wide(term, (count, self.size)) for term in terms]
        return self.accrued(*terms[:2], *map(shifted, terms[2:]))

    def later_stages(self, n: np.ndarray) -> tuple[Wide, Wide]:
        """The same with no limit, for any stages after the first."""
        return self.accrued(*self.terms(n)[:2], *self.terms(n - 1)[2:])

    def one_side(self, terms: Sequence[Wide], places: Sequence[int]) -> tuple[Wide, Wide]:
        """The cost and the length that come of the terms in these places alone."""
        nothing = Wide(np.zeros(terms[0].value.shape))
        return self.accrued(*(term if place in places else nothing for place, term in enumerate(terms)))

    @property
    def fee(self) -> np.ndarray:
        """The cost of each period counted."""
        return self.one_side([Wide(np.ones(self.size))] * 5, [4])[0].plain
