"""What the printed quantities share at one precision: parameters, remembered values and tabulated integrals."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, wraps
from typing import Any

from mpmath import mp, mpc, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.antiderivative import Antiderivative
from derive.kernels.precise.laplace import Transform
from derive.kernels.precise.settling import TOO_MUCH_EFFORT
from derive.kernels.precise.special import indices, series

MOST_REMEMBERED = 100_000


def remembered(method: Callable[..., Any]) -> Callable[..., Any]:
    """Make a method a quantity: its arguments and its value are mpmath numbers, and it is computed once."""

    @wraps(method)
    def quantity(self: "Workspace", *arguments: Any) -> Any:
        memory = self.memory[method.__name__]
        key = tuple(
            [getattr(argument, "_mpf_", None) or getattr(argument, "_mpc_", argument) for argument in arguments]
        )
        if key not in memory:
            self.spend(1)
            if len(memory) > MOST_REMEMBERED:
                self.memory[method.__name__] = memory = dict(list(memory.items())[MOST_REMEMBERED // 2 :])
            memory[key] = mp.convert(method(self, *map(mp.convert, arguments)))
        return memory[key]

    return quantity


class Workspace:
    """Integrals, series and inversions aim at `digits` digits, and each nested integral at a `margin` more."""

    def __init__(self, given: dict[str, mpf], digits: int, margin: int) -> None:
        self.given, self.digits, self.margin = given, digits, margin
        self.effort, self.depth = float("inf"), 0
        self.memory: defaultdict[str, dict[Hashable, Any]] = defaultdict(dict)
        self.tables: dict[Hashable, Any] = {}

    def spend(self, effort: int) -> None:
        self.effort -= effort
        if self.effort < 0:
            raise AccuracyError(TOO_MUCH_EFFORT)

    def wear(self, t: mpf) -> mpf:
        """The rate of events in each e-fold of time, or a like number: it is small until they become likely."""
        raise NotImplementedError

    @cached_property
    def time_scale(self) -> mpf:
        """An age just before those events, from which integrals set out both ways."""
        # The model's formulas may hold integrals themselves, so a rough copy does the search.
        scout = type(self)(self.given, 5, 0)
        scout.time_scale, scout.effort = mpf(1), self.effort
        # No age is a round number, at which an intensity may be infinite.
        best, most = mpf(0.97), mpf(0)
        for age in (mp.ldexp(0.97, level) for level in range(-1024, 1024, 4)):
            try:
                wear = abs(scout.wear(age))
            except ZeroDivisionError:
                continue
            if wear > 0.1:
                # Where wear sets in steeply, an earlier start would resolve values that are too small to matter.
                earlier = (age / 1.1**k for k in range(29, 0, -1))
                return next((each for each in earlier if abs(scout.wear(each)) > 1e-6), age)
            best, most = (age, wear) if wear > 2 * most else (best, most)
        return best

    def sum(self, term: Callable[[mpf], Any], first: mpf, last: mpf) -> Any:
        if last == mp.inf:
            return series(term, first, self.digits)
        self.spend(int(max(0, last - first)) // 4)
        return mp.fsum(map(term, indices(first, last)))

    def integral(
        self,
        name: Hashable,
        lower: mpf,
        upper: mpf,
        factor: Callable[[mpf], mpf],
        weight: Callable[[mpf], mpf] | None = None,
        switches: Callable[[mpf], Sequence[mpf]] | None = None,
        singular: bool = False,
    ) -> mpf:
        """See Antiderivative. Calls with one `name` have one integrand."""
        if not mp.isfinite(lower):
            raise AccuracyError("an integral must start at a finite point")
        sign = 1 if upper >= lower else -1

        def shifted(f: Any) -> Any:
            return f if f is None or (not lower and sign > 0) else lambda y: f(lower + sign * y)

        def charged(x: mpf) -> mpf:
            self.spend(1)
            return mp.convert(factor(x))

        if not self.depth and 0 < abs(upper - lower) < self.time_scale / 100:
            # What was tabulated for later ages is too coarse for this one.
            self.time_scale = abs(upper - lower)
            self.tables.clear()
            self.memory.clear()
        key, digits = (name, lower, sign), self.digits + self.depth * self.margin
        if key not in self.tables or self.tables[key].digits < digits:
            if len(self.tables) > MOST_REMEMBERED // 20:
                self.tables.clear()
            parts = shifted(charged), shifted(weight), shifted(switches)
            self.tables[key] = Antiderivative(*parts, self.time_scale, digits, None if lower else self.wear)
        self.depth += 1
        try:
            return sign * self.tables[key](mpf(abs(upper - lower)), singular)
        finally:
            self.depth -= 1

    def laplace(self, name: Hashable, f: Callable[[mpf], mpf], s: mpc) -> mpc:
        """The transform of f at a point that an inversion asks for."""
        self.spend(200)
        if name not in self.tables:
            self.tables[name] = Transform(f, 3 * self.digits // 2)
        return self.tables[name](s)
