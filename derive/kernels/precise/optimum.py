"""Refining an optimum that was found in floating point."""

from collections import namedtuple  # noqa: F401  (the template's Optimum is one)
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from mpmath import mp, mpf

from derive.errors import AccuracyError, InputError
from derive.kernels.precise.evaluator import Evaluator
from derive.kernels.precise.limits import by_limits, by_thresholds
from derive.kernels.precise.roots import bracketed_root
from derive.turns import TURN

MOST_MOVES = 30
MOST_THRESHOLDS = 2_000


def rough_optimum(
    evaluator: Evaluator, search: Callable[..., Any], limits: Sequence[str], parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """The limits that the search finds. It has its own copies of the two errors."""
    with TURN, mp.workdps(30):
        given = {name: float(value) for name, value in evaluator.workspace(parameters).given.items()}
    try:
        found = search(**given)._asdict()
    except (ValueError, ArithmeticError) as error:
        raise (InputError if isinstance(error, ValueError) else AccuracyError)(str(error)) from None
    return {name: found[name] for name in limits}


def refined(
    evaluator: Evaluator, start: dict[str, Any], digits: int, parameters: Any, checked: bool = True
) -> dict[str, Any]:
    """The limits, the cost rate and the cycle length. A limit that the start lacks stays infinite."""
    if "thresholds" in start:
        ages = [float(age) for age in start["thresholds"] if age > 0]
        *best, rate, length = evaluator.values(lambda q: best_thresholds(q, ages), {}, digits, parameters, checked)
        return {"thresholds": tuple(best), "cost_rate": rate, "cycle_length": length}
    clock = "U" if "U" in start else "T"
    point = {name: float(start.get(name, mp.inf)) for name in ("N", clock)}
    # With no marginal cost the slope is a central difference, which keeps two thirds of the digits.
    stretch = 1.6 if 0 < point[clock] < mp.inf and not hasattr(evaluator.quantities, "marginal_cost") else 1
    N, time, rate, length = evaluator.values(best_limits, point, digits, parameters, checked, stretch)
    return {"N": int(N) if mp.isfinite(N) else N, clock: time, "cost_rate": rate, "cycle_length": length}


def best_limits(q: Any, N: mpf, time: mpf) -> list[mpf]:
    """Move N while a neighbour, at its own best time, is cheaper by more than the error."""

    def best_at(count: mpf, near: mpf, tolerance: mpf) -> tuple[mpf, mpf]:
        if (step := q.jump_spacing()) and abs(near / step - mp.nint(near / step)) < 1e-9:
            near = step * mp.nint(near / step)
        elif 0 < near < mp.inf:
            near = sign_change(lambda limit: slope(q, count, limit), near, tolerance)
        return by_limits(q, "cost_rate", count, near), near

    tolerance = mpf(10) ** (2 - (q.digits if hasattr(q, "marginal_cost") else 2 * q.digits // 3))
    for _ in range(MOST_MOVES):
        rate, time = best_at(N, time, tolerance)
        # The cost rate is stationary, so half the digits of the time give all of its own.
        others = [(*best_at(n, time, mp.sqrt(tolerance)), n) for n in (N - 1, N + 1) if 1 <= n < mp.inf]
        if not others or min(others)[0] >= rate - abs(rate) * 10**3 / 10**q.digits:
            return [N, time, rate, by_limits(q, "cycle_length", N, time)]
        _, time, N = min(others)
    raise AccuracyError("the cost rate is too flat in N for its optimum to be found to so many digits")


def slope(q: Any, N: mpf, time: mpf) -> mpf:
    """A number with the sign of the cost rate's derivative in the limit on time."""
    if hasattr(q, "marginal_cost"):
        return q.under_limits("marginal_cost", N, time) - q.under_limits("cost_rate", N, time)
    step = time / 10 ** (q.digits // 3)
    return q.under_limits("cost_rate", N, time + step) - q.under_limits("cost_rate", N, time - step)


def sign_change(f: Callable[[mpf], mpf], start: mpf, tolerance: mpf) -> mpf:
    """The nearest point downhill of the start at which the slope f turns positive; 0 or inf if there is none."""
    rising, near = f(start) > 0, start
    for distance in (1e-6, 0.01, 0.1, 0.4, 1, 2, 4, 8):
        far = start * mp.exp(-distance if rising else distance)
        if (f(far) > 0) != rising:
            return bracketed_root(f, min(near, far), max(near, far), tolerance)
        near = far
    return mpf(0) if rising else mp.inf


def best_thresholds(q: Any, start: Sequence[float]) -> list[mpf]:
    """Each age makes the marginal cost equal the cost rate, which then falls: Dinkelbach's iteration.

    Counts too rare for the start to list still take part, and are left out of the answer.
    """
    tolerance, ages = mpf(10) ** (2 - q.digits), [mpf(age) for age in start]
    rate = by_thresholds(q, "cost_rate", ages)

    def age_for(count: int, near: mpf) -> mpf:
        return near if mp.isinf(near) else sign_change(lambda age: q.marginal_cost(count, age) - rate, near, tolerance)

    for _ in range(MOST_MOVES):
        ages = [age for count, near in enumerate(ages) if (age := age_for(count, near))]
        while len(ages) < MOST_THRESHOLDS and ages[-1] < mp.inf and q.Q(len(ages) - 1, ages[-1]) > tolerance / 100:
            if not (age := age_for(len(ages), ages[-1])):
                break
            ages.append(age)
        ages = [min(ages[: count + 1]) for count in range(len(ages))]
        previous, rate = rate, by_thresholds(q, "cost_rate", ages)
        if abs(previous - rate) <= tolerance * abs(rate) and len(start) <= len(ages) < MOST_THRESHOLDS:
            return [*ages[: len(start)], rate, by_thresholds(q, "cycle_length", ages)]
    raise AccuracyError("the thresholds do not settle to so many digits")
