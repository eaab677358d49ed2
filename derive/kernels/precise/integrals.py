"""How each integral is done: once by the tanh-sinh rule, or from a table when it is asked for again and again."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError
from derive.kernels.precise.antiderivative import DEADLY, Antiderivative
from derive.kernels.precise.memory import Effort, Memory
from derive.kernels.precise.quadrature import Integrand, definite, peak_of
from derive.kernels.precise.roots import Switches
from derive.kernels.precise.settling import unless_undefined

MOST_TABLES = 20_000
# A table serves ages down to this fraction of its scale, since its errors are relative to its values there.
FINEST = 0.01
# Levels of nesting that each get a margin of digits. Deeper ones rely on the estimates of error being cautious.
MARGINS = 2


class Integral:
    """The integrand is `factor` times `weight`: see Antiderivative. Integrals with one `name` have one integrand."""

    def __init__(self, name: Hashable, factor: Integrand, weight: Integrand | None, switches: Switches | None) -> None:
        self.name, self.factor, self.weight, self.switches = name, factor, weight, switches

    def __call__(self, x: mpf) -> mpf:
        return self.factor(x) * self.weight(x) if self.weight else self.factor(x)

    def through(self, label: Hashable, place: Integrand, pace: Integrand | None = None) -> "Integral":
        """In a new variable, of which `place` gives the old one and `pace` its derivative."""

        def moved(f: Any) -> Any:
            return f and (lambda y: f(place(y)))

        factor = (lambda y: self.factor(place(y)) * pace(y)) if pace else moved(self.factor)
        return Integral((self.name, label), factor, moved(self.weight), moved(self.switches))


class Integrator(Memory):
    """Integrals aim at `digits` digits, and each nested one at a `margin` more.

    An outermost integral finds the `horizon`, the age about which it gathers its value. Those within it are tabulated
    on no coarser a scale.
    """

    # The rate of events in each e-fold of time, and an age just before they become likely, if the family knows them.
    wear: Callable[[mpf], mpf] | None = None
    time_scale: mpf | None = None

    def __init__(self, effort: Effort, digits: int, margin: int) -> None:
        super().__init__(effort)
        self.digits, self.margin, self.depth = digits, margin, 0
        self.horizon, self.coarsest = mp.inf, mpf(0)
        self.tables: dict[Hashable, Any] = {}
        self.latest: dict[Hashable, tuple[mpf, int, mpf]] = {}

    @property
    def aim(self) -> int:
        return self.digits + min(self.depth, MARGINS) * self.margin

    @contextmanager
    def nested(self) -> Iterator[None]:
        """A recurrence starts afresh within, since unwinding it would leave a table half built."""
        outer, self.nesting = self.nesting, Counter()
        self.depth += 1
        try:
            yield
        finally:
            self.depth, self.nesting = self.depth - 1, outer

    def forget(self) -> None:
        for store in (self.tables, self.latest, self.memory):
            store.clear()
        self.coarsest = mpf(0)

    def focus(self, horizon: mpf) -> bool:
        """Whether what was tabulated is too coarse for this horizon, and has been dropped."""
        self.horizon = horizon
        if stale := horizon < self.coarsest * FINEST:
            self.forget()
        return bool(stale)

    @contextmanager
    def tabulating(self, key: Hashable) -> Iterator[None]:
        """A failure may leave the table half built."""
        try:
            with self.nested():
                yield
        except BaseException:
            self.tables.pop(key, None)
            raise

    def integral(
        self,
        name: Hashable,
        lower: mpf,
        upper: mpf,
        factor: Integrand,
        weight: Integrand | None = None,
        switches: Switches | None = None,
        singular: bool = False,
    ) -> mpf:
        """`singular` allows the integrand to be so at the upper end."""

        def charged(x: mpf) -> mpf:
            self.effort.spend(1)
            return mp.convert(factor(x))

        if len(self.tables) + len(self.latest) > MOST_TABLES and not self.depth:
            self.forget()
        return self._between(Integral(name, charged, weight, switches), lower, upper, singular)

    def _between(self, f: Integral, lower: mpf, upper: mpf, singular: bool) -> mpf:
        if lower == upper:
            return mpf(0)
        if mp.isnan(upper - lower):
            raise AccuracyError("an end of an integral is undefined")
        if mp.isinf(lower) and mp.isinf(upper):
            return self._between(f, mpf(0), upper, False) - self._between(f, mpf(0), lower, False)
        if mp.isinf(lower):
            return -self._between(f, upper, lower, False)
        if upper < lower:
            return -self._between(f.through("reversed", lambda y: -y), -lower, -upper, singular)
        key = (f.name, lower)
        end, digits, value = self.latest.get(key, (None, 0, None))
        if end == upper and digits >= self.aim:
            return value
        value = self._from_upper_end(f, lower, upper) if end is None and self.depth and lower > 0 else None
        if value is None:
            value = self._from_lower_end(f, lower, upper, singular, again=end not in (None, upper))
        if len(self.latest) < MOST_TABLES or end is not None:
            self.latest[key] = upper, self.aim, value
        return value

    def _from_lower_end(self, f: Integral, lower: mpf, upper: mpf, singular: bool, again: bool) -> mpf:
        key, span, digits = (f.name, lower), upper - lower, self.aim
        moved = f.through("moved", lambda y: lower + y) if lower else f
        table = self.tables.get(key)
        if table and table.digits >= digits and (self.depth or span >= table.scale * FINEST):
            self.horizon = self.horizon if self.depth else table.scale
        else:
            scale = min(self.horizon, span) if self.depth else self._find_horizon(moved, lower, span)
            if not again and not self._outlives(f, upper):
                with self.nested():
                    value = unless_undefined(lambda: definite(f, lower, upper, f.switches, scale, digits))
                if value is not None:
                    return value
            table = self.tables[key] = Antiderivative(
                moved.factor, moved.weight, moved.switches, scale, digits, None if lower else self.wear
            )
            self.coarsest = max(self.coarsest, scale) if self.depth else self.coarsest
        with self.tabulating(key):
            return table(span, singular)

    def _outlives(self, f: Integral, upper: mpf) -> bool:
        """Long after a process has died out its probabilities are costly, and only a table stops in time."""
        if not (self.wear and self.time_scale):
            return False
        wear = self.wear
        return upper == mp.inf or bool(f.weight and not (unless_undefined(lambda: wear(upper)) or DEADLY) < DEADLY)

    def _find_horizon(self, f: Integral, lower: mpf, span: mpf) -> mpf:
        if self.time_scale:
            self.focus(min(self.time_scale, span))
            return self.horizon
        horizon = span if span < mp.inf else abs(lower) or mpf(1)
        self.horizon = horizon
        while True:
            with self.nested():
                horizon = peak_of(f, horizon, span) or horizon
            if not self.focus(horizon):
                return horizon

    def _from_upper_end(self, f: Integral, lower: mpf, upper: mpf) -> mpf | None:
        """For a lower end that moves, a table in 1/x. It is None far out in a tail, where that has too few digits."""
        key, span, digits = (f.name, "down from", upper), 1 / lower - 1 / upper, self.aim
        if key not in self.tables:
            self.tables[key] = None
            return None
        with self.tabulating(key):
            if not self.tables[key] or self.tables[key].digits < digits:
                mirrored = f.through("mirrored", lambda y: 1 / (y + 1 / upper), lambda y: (y + 1 / upper) ** -2)
                scale = peak_of(mirrored, span, mp.inf) or span
                self.tables[key] = Antiderivative(mirrored, None, mirrored.switches, scale, digits)
                self.tables[key](scale)
            value = self.tables[key](span)
        return value if upper < mp.inf or abs(value) * 10**self.margin > self.tables[key].size else None
