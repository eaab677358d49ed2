"""The limit of a sequence, by Aitken's extrapolation, with a bound on its error."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import mpmath

# Steps must shrink at least by this ratio for the rest of them to be summed.
SHRINKING = 0.97
# Terms without bound keep at least this share of their rate of growth from one step to the next.
SLACKENING = 0.5
# The error is taken as this multiple of the change from one extrapolation to the next.
SAFETY = 4


@dataclass(frozen=True)
class Trend:
    """An infinite `value` means steps that do not shrink; each is then at least `growth` times the one before."""

    terms: Sequence[Any]
    value: Any
    error: Any = 0
    growth: Any = 0

    @property
    def share(self) -> Any:
        """The error beside the value; or beside the first term, if the value may be 0."""
        size = abs(self.value) if abs(self.value) > self.error else abs(self.terms[0])
        return self.error and (self.error / size if size else mpmath.inf)

    def admits(self, value: Any, error: Any) -> bool:
        return bool(value == self.value or abs(value - self.value) <= self.error + error)


def trend(terms: Sequence[Any], noise: float) -> Trend | None:
    """Where the terms are heading, if they show it. `noise` is their relative error."""
    if len(terms) < 3:
        return None
    last = terms[-1]
    if mpmath.isinf(last):
        rising = all(abs(a) <= abs(b) and a * b > 0 for a, b in pairwise(terms[-3:]))
        return Trend(terms, last, growth=mpmath.inf) if rising else None
    steps = [b - a for a, b in pairwise(terms[-4:])]
    if all(abs(step) <= noise * abs(last) for step in steps[-2:]):
        return Trend(terms, last, SAFETY * noise * abs(last))
    if len(steps) < 3 or not all(steps[:2]) or not all(map(mpmath.isfinite, steps)):
        return None
    early, late = steps[1] / steps[0], steps[2] / steps[1]
    if min(early, late) > SHRINKING and abs(last) > abs(terms[-2]):
        return None if _slackens(terms[-3:]) else Trend(terms, mpmath.inf * steps[2], growth=min(early, late))
    if max(abs(early), abs(late)) > SHRINKING:
        return None
    before, now = terms[-2] + steps[1] * early / (1 - early), last + steps[2] * late / (1 - late)
    return Trend(terms, now, SAFETY * (abs(now - before) + noise * abs(last)))


def _slackens(terms: Sequence[Any]) -> bool:
    """Whether the logarithms converge. Those of exp(-1e60/x) do, while the terms still grow by huge ratios."""
    if any(a * b <= 0 for a, b in pairwise(terms)):
        return False
    early, late = (mpmath.log(b / a) for a, b in pairwise(terms))
    return bool(late < SLACKENING * early)


def swings(terms: Sequence[Any], between: Any, noise: float) -> bool:
    """Whether a value from between the last two terms strays further than their step can account for."""
    return bool(abs(between - terms[-1]) > SAFETY * (abs(terms[-1] - terms[-2]) + noise * abs(terms[-1])))
