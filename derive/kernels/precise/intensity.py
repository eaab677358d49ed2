"""What is known of an intensity model's limits, thresholds among them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import ClassVar

from mpmath import mp, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.memory import Entries
from derive.kernels.precise.optimum import DIFFERENCE_STRETCH, MOST_MOVES, Search
from derive.kernels.precise.policies import TOTALS, PolicyProblem, sign_change
from derive.kernels.precise.problem import Point
from derive.kernels.precise.roots import Switches, samples_between, sign_changes
from derive.kernels.precise.settling import unless_undefined

MOST_THRESHOLDS = 2_000
# t λ(t) must fall by more than this fraction towards 0, for λ to have an integral there.
LEAST_FALL = 1e-9


class IntensityProblem(PolicyProblem):
    # The name of each failure's intensity, by its key.
    intensities: ClassVar[dict[str, str]]
    denominators: Switches
    Lambda: Callable[[mpf], mpf]

    def result(self, name: str, point: Point) -> mpf:
        if not any(mp.isinf(point[each]) for each in self.decisions if each in self.given):
            self.applied(lambda q, *_: q.check_intensities(point.get("T", mp.inf)), point, checked=True)
        return super().result(name, point)

    def check_intensities(self, end: mpf) -> None:
        """A closed form would hide an intensity that is negative or has no integral, so each is sampled."""
        # Round ages are avoided, since an intensity may be infinite at one.
        last = (end if end < mp.inf else 1000 * self.time_scale) * (1 - mp.pi / 10**9)
        self._check_poles(last)
        for key, intensity in ((key, getattr(self, name)) for key, name in self.intensities.items()):
            for age in (*(last * k / 32 for k in range(1, 33)), *(last / 4**k for k in range(3, 20))):
                if mp.im(intensity(age)) or intensity(age) * age < -(mpf(10) ** -self.digits):
                    raise InputError(f"{key}: the intensity is negative or not real at t = {mp.nstr(age, 6)}")
            with suppress(ZeroDivisionError):
                near, nearer = (age * intensity(age) for age in (mp.ldexp(last, -2000), mp.ldexp(last, -4000)))
                if nearer > near * (1 - LEAST_FALL) > 0:
                    raise InputError(f"{key}: the intensity has no finite integral near t = 0")

    def _check_poles(self, end: mpf) -> None:
        """A closed form may come back from infinity after a pole that has no integral."""
        for pole in sign_changes(self.denominators, samples_between(mpf(0), end)):
            gaps = [mp.ldexp(pole, -mp.prec // part) for part in (4, 2)]
            wears = (unless_undefined(partial(self.wear, pole - gap)) or 0 for gap in gaps)
            near, nearer = map(mp.fmul, gaps, wears)
            if nearer > near * (1 - LEAST_FALL) > 0 and self.Lambda(pole + gaps[0]) != mp.inf:
                age = mp.nstr(pole, 6)
                raise AccuracyError(f"an intensity has no integral past t = {age}; for more digits, keep T below that")

    def form(self, name: str, N: mpf, time: mpf) -> mpf:
        if mp.isinf(N):
            return getattr(self, "unlimited_" * ("N" in self.decisions) + name)(time)
        return getattr(self, name)(N, *[time] * ("T" in self.decisions))

    def total(self, name: str, N: mpf, time: mpf) -> mpf:
        """If the mean cycle has no end, an undiscounted cost rate is the limit of the marginal one."""
        known = name == "cost_rate" and time == mp.inf and (mp.isinf(N) or "T" in self.decisions)
        known = known and not hasattr(self, "discounted_length")
        if known and self.form("cycle_length", N, time) == mp.inf:
            return final_value(lambda age: self.form("marginal_cost", N, age), self.time_scale, self.digits)
        return self.form(name, N, time)

    @property
    def stretch(self) -> float:
        return 1 if self.is_plain else DIFFERENCE_STRETCH

    def slope(self, N: mpf, time: mpf) -> mpf:
        return self.form("marginal_cost", N, time) - self.form("cost_rate", N, time)


class ThresholdProblem(IntensityProblem):
    Q: Callable[..., mpf]
    marginal_cost: Callable[..., mpf]
    unlimited_marginal_cost: Callable[[mpf], mpf]

    def check_range(self, name: str, point: Point) -> None:
        ages = point[name].values
        if not ages[0] > 0 or any(not 0 <= later <= age for age, later in pairwise(ages)):
            raise InputError("thresholds: the first must be positive, and no later one may be greater or negative")

    def result(self, name: str, point: Point) -> mpf:
        return self._under(name, point["thresholds"].values)

    def _under(self, name: str, ages: Sequence[mpf]) -> mpf:
        self.check_intensities(ages[0])
        self.threshold = lambda n: ages[int(n)]
        self.running.clear()
        for total in (*TOTALS, "cycle_cost"):
            self.memory.pop(total, None)
        totals = {each: getattr(self, each) for each in TOTALS}
        if name == "cost_rate" and totals["cycle_length"](len(ages)) == mp.inf and not hasattr(self, "P"):
            return final_value(self.unlimited_marginal_cost, self.time_scale, self.digits)
        return totals[name](len(ages))

    def best(self, held: Point, search: Search) -> Point:
        """Each age makes the marginal cost equal the cost rate, which then falls: Dinkelbach's iteration.

        Counts too rare for the start to list still take part, and are left out of the answer.
        """
        if held:
            return {**held, **{name: self.result(name, held) for name in TOTALS}}
        ages = [mpf(age) for age in search()["thresholds"] if age > 0]
        tolerance, listed, rate = mpf(10) ** (2 - self.digits), len(ages), self._under("cost_rate", ages)

        def age_for(count: int, near: mpf) -> mpf:
            if mp.isinf(near):
                return near
            return sign_change(lambda age: self.marginal_cost(count, age) - rate, near, tolerance)

        for _ in range(MOST_MOVES):
            ages = [age for count, near in enumerate(ages) if (age := age_for(count, near))]
            while len(ages) < MOST_THRESHOLDS and ages[-1] < mp.inf:
                if self.Q(len(ages) - 1, ages[-1]) <= tolerance / 100 or not (age := age_for(len(ages), ages[-1])):
                    break
                ages.append(age)
            ages = [min(ages[: count + 1]) for count in range(len(ages))]
            previous, rate = rate, self._under("cost_rate", ages)
            if abs(previous - rate) <= tolerance * abs(rate) and listed <= len(ages) < MOST_THRESHOLDS:
                best = Entries("thresholds", ages[:listed])
                return {"thresholds": best, "cost_rate": rate, "cycle_length": self._under("cycle_length", ages)}
        raise AccuracyError("the thresholds do not settle to so many digits")


def final_value(f: Callable[[mpf], mpf], scale: mpf, digits: int) -> mpf:
    """The limit at infinity of a function that settles, or else falls or rises at least as fast as a small power."""
    for bits in (100, 1500):
        far, further = (f(mp.ldexp(scale, k * bits)) for k in (1, 2))
        if abs(further - far) <= abs(far) / 10**digits:
            return further
        fall, rise = (mp.ldexp(1, sign * (10 if bits > 100 else 10_000)) * abs(far) for sign in (-1, 1))
        if not fall < abs(further) < rise:
            return mpf(0) if abs(further) <= fall else further * mp.inf
    raise AccuracyError("the cost rate has no limit that can be found as the cycle grows without end")
