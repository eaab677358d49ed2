"""What the intensity and stage families share: a limit N on the count, and one on time, either of which may be inf."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.optimum import (
    DIFFERENCE_STRETCH,
    MOST_MOVES,
    TOO_FLAT_IN_COUNT,
    Search,
    best_point,
    exact_point,
    is_better,
)
from derive.kernels.precise.problem import Point, Problem
from derive.kernels.precise.roots import bracketed_root

TOTALS = ("cost_rate", "cycle_length")
# The wear by which events are likely, and that below which they do not matter yet.
LIKELY, SLIGHT = 0.1, 1e-6
# No age that is tried is a round number, at which an intensity may be infinite.
UNROUND = 0.97
# In powers of e: how far from its start a root is sought.
BRACKETS = (1e-6, 0.01, 0.1, 0.4, 1, 2, 4, 8)
# A floating-point optimum within this fraction of a step from a jump is at it.
AT_JUMP = 1e-9


class PolicyProblem(Problem):
    clock: ClassVar[str]
    wear: Callable[[mpf], mpf]

    def total(self, name: str, N: mpf, time: mpf) -> mpf:
        """The cost rate or the cycle length, in the form that it takes at these limits."""
        raise NotImplementedError

    def jump_spacing(self) -> mpf:
        """The cost rate may jump at multiples of this limit on time."""
        return mpf(0)

    @cached_property
    def time_scale(self) -> mpf:  # type: ignore[override]
        # The model's formulas may hold integrals themselves, so a rough copy does the search.
        scout = type(self)(self.given, 5, 0, self.effort)
        scout.time_scale = mpf(1)
        best, most = mpf(UNROUND), mpf(0)
        for age in (mp.ldexp(UNROUND, level) for level in range(-1024, 1024, 4)):
            try:
                wear = abs(scout.wear(age))
            except ZeroDivisionError:
                continue
            if wear > LIKELY:
                # Where wear sets in steeply, an earlier start would resolve values that are too small to matter.
                earlier = (age / 1.1**k for k in range(29, 0, -1))
                return next((each for each in earlier if abs(scout.wear(each)) > SLIGHT), age)
            best, most = (age, wear) if wear > 2 * most else (best, most)
        return best

    def result(self, name: str, point: Point) -> mpf:
        if name not in TOTALS:
            return super().result(name, point)

        def total(at: Point) -> Any:
            limits = at.get("N", mp.inf) if "N" not in self.given else mp.inf, at.get(self.clock, mp.inf)
            return self.applied(lambda q, *_: q.total(name, *limits), at, checked=True)

        return self.limiting(total, point, exempt=("N", self.clock))

    @property
    def is_plain(self) -> bool:
        """Whether the goal is the least cost rate, over the policy's limits alone."""
        return (
            self.target == "cost_rate" and self.sense > 0 and not (self.margins or self.decisions.keys() & self.given)
        )

    @property
    def stretch(self) -> float:
        return DIFFERENCE_STRETCH if self.clock in self.decisions or not self.is_plain else 1

    def slope(self, N: mpf, time: mpf) -> mpf:
        """A number with the sign of the cost rate's derivative in the limit on time."""
        step = time / 10 ** (self.digits // 3)
        return self.total("cost_rate", N, time + step) - self.total("cost_rate", N, time - step)

    def best(self, held: Point, search: Search) -> Point:
        """Move N while a neighbour, at its own best time, is cheaper. With one real decision, its root is bracketed."""
        if not self.is_plain:
            return best_point(self, held, search)

        def best_at(count: mpf, near: mpf, tolerance: mpf) -> tuple[mpf, mpf]:
            if self.clock not in held and 0 < near < mp.inf:
                if (step := self.jump_spacing()) and abs(near / step - mp.nint(near / step)) < AT_JUMP:
                    near = step * mp.nint(near / step)
                else:
                    near = sign_change(lambda limit: self.slope(count, limit), near, tolerance)
            return self.total("cost_rate", count, near), near

        start = {**exact_point(search()), **held}
        N, time = (start.get(name, mp.inf) for name in ("N", self.clock))
        tolerance = mpf(10) ** (2 - (self.digits if self.stretch == 1 else 2 * self.digits // 3))
        for _ in range(MOST_MOVES):
            rate, time = best_at(N, time, tolerance)
            # The cost rate is stationary, so half the digits of the time give all of its own.
            near = [n for n in (N - 1, N + 1) if 1 <= n < mp.inf and "N" not in held]
            others = [(*best_at(n, time, mp.sqrt(tolerance)), n) for n in near]
            if not others or not is_better(self, min(others)[0], rate):
                return {
                    "N": N,
                    self.clock: time,
                    "cost_rate": rate,
                    "cycle_length": self.total("cycle_length", N, time),
                }
            _, time, N = min(others)
        raise AccuracyError(TOO_FLAT_IN_COUNT.format("N"))


def sign_change(f: Callable[[mpf], mpf], start: mpf, tolerance: mpf) -> mpf:
    """The nearest point downhill of the start at which the slope f turns positive; 0 or inf if there is none."""
    rising, near = f(start) > 0, start
    for distance in BRACKETS:
        far = start * mp.exp(-distance if rising else distance)
        if (f(far) > 0) != rising:
            return bracketed_root(f, min(near, far), max(near, far), tolerance)
        near = far
    return mpf(0) if rising else mp.inf
