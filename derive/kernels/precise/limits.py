"""The cost rate and the cycle length at given limits, any of which may be infinite."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.evaluator import Evaluator


def value_at(
    evaluator: Evaluator, name: str, limits: Mapping[str, Any], digits: int, parameters: Any, checked: bool = True
) -> mpf:
    if "thresholds" in limits:
        if isinstance(ages := limits["thresholds"], str) or not hasattr(ages, "__len__") or not len(ages):
            raise InputError("thresholds: must be a list of ages")
        point = {f"thresholds[{index}]": age for index, age in enumerate(ages)}
        return evaluator.values(lambda q, *ages: [by_thresholds(q, name, ages)], point, digits, parameters, checked)[0]
    clock = "U" if "U" in limits else "T"

    def formula(q: Any, N: mpf, time: mpf) -> list[mpf]:
        if not (N >= 1 and mp.floor(N) == N):
            raise InputError(f"N: must be a positive integer or inf, but is {mp.nstr(N, 15)}")
        if time < 0 or (time == 0 and q.intensities()):
            raise InputError(f"{clock}: must be positive, but is {mp.nstr(time, 15)}")
        check_intensities(q, time)
        return [by_limits(q, name, N, time)]

    point = {limit: limits.get(limit, mp.inf) for limit in ("N", clock)}
    return evaluator.values(formula, point, digits, parameters, checked)[0]


def check_intensities(q: Any, end: mpf) -> None:
    """A closed form would hide an intensity that is negative or has no integral, so each is sampled."""
    for key, intensity in q.intensities():
        # Round ages are avoided, since an intensity may be infinite at one.
        last = (end if end < mp.inf else 1000 * q.time_scale) * (1 - mp.pi / 10**9)
        for age in (*(last * k / 32 for k in range(1, 33)), *(last / 4**k for k in range(3, 20))):
            if mp.im(intensity(age)) or intensity(age) * age < -(mpf(10) ** -q.digits):
                raise InputError(f"{key}: the intensity is negative or not real at t = {mp.nstr(age, 6)}")
        with suppress(ZeroDivisionError):
            near, nearer = (age * intensity(age) for age in (mp.ldexp(last, -2000), mp.ldexp(last, -4000)))
            if nearer > near * (1 - 1e-9) > 0:
                raise InputError(f"{key}: the intensity has no finite integral near t = 0")


def check_sums(timed: Callable[[mpf], mpf], other: Callable[[mpf], mpf], fee: mpf) -> None:
    """Refuse sums over all periods whose terms could fade below any tolerance and still diverge.

    The arguments are the mean periods that the limit times, the others, and the fixed cost of a repair.
    """

    def growth(mean: Callable[[mpf], mpf]) -> mpf:
        """In bits, of n mean(n) from n = 2^30 to 2^60. It is negative if the means have a finite sum."""
        try:
            early, late = mean(mpf(2) ** 30), mean(mpf(2) ** 60)
        except ZeroDivisionError:
            return mp.inf
        return mp.log(late / early, 2) + 30 if late else -mp.inf

    if growth(other) > 2**80 or (growth(timed) < -1e-6 and (fee or growth(other) > -1e-6)):
        raise AccuracyError("with no limit N the mean time or cost of a cycle may be infinite; give N a limit")


def by_limits(q: Any, name: str, N: mpf, time: mpf) -> mpf:
    """If the mean cycle has no end, the cost rate is the limit of the marginal one."""
    endless = time == mp.inf and q.intensities() and q.under_limits("cycle_length", N, time) == mp.inf
    if name == "cost_rate" and endless and (mp.isinf(N) or hasattr(q, "marginal_cost")):
        return final_value(lambda age: q.under_limits("marginal_cost", N, age), q.time_scale, q.digits)
    return q.under_limits(name, N, time)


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


def by_thresholds(q: Any, name: str, ages: Sequence[mpf]) -> mpf:
    if not ages[0] > 0 or any(not 0 <= later <= age for age, later in pairwise(ages)):
        raise InputError("thresholds: the first must be positive, and no later one may be greater or negative")
    check_intensities(q, ages[0])
    q.threshold = lambda n: ages[int(n)]
    for total in ("cycle_length", "cycle_cost", "cost_rate"):
        q.memory.pop(total, None)
    if name == "cost_rate" and q.cycle_length(len(ages)) == mp.inf and not hasattr(q, "P"):
        return final_value(q.unlimited_marginal_cost, q.time_scale, q.digits)
    return q.under_limits(name, len(ages), mp.inf)
