"""What only a stage model's optimum calls for: what is infinite, what is uncertain, and what to try."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import ModuleType

from derive.errors import AccuracyError
from derive.solving.arguments import numbers_of
from derive.solving.results import Solution

# An optimal limit is promised to 1e-7, and an evaluator's range for a sharp one is under three times that either way.
SHARP_RANGE = 6e-7
# A limit that changes the cycle's length and its cost rate by less than these shares is seldom reached.
SELDOM, SLIGHT = 1e-4, 1e-6

# Takes limits by name, in place of those of the optimum.
Nearby = Callable[..., float]


def notes(solution: Solution, evaluator: ModuleType) -> Iterator[str]:
    """The evaluator takes `numbers_of` the model. It may be a general one, with none of the fast path's extras."""
    policy = solution.model.policy
    limits = {name: float(solution.limits[name]) for name in policy.limits}
    if not hasattr(evaluator, "limit_range"):
        if solution.cycle_length == math.inf:
            yield _on_infinite_length(limits, endless_throughout=False)
        return
    at = {**numbers_of(solution.model), **limits}
    rate, length = partial(evaluator.cost_rate, **at), partial(evaluator.cycle_length, **at)
    free = limits.keys() - dict(solution.model.held).keys()
    if solution.cycle_length == math.inf:
        yield _on_infinite_length(limits, _endless_throughout(limits, length))
    elif (clock := policy.clock) and 0 < limits[clock] < math.inf:
        # The optimum stands, even if the points beside it that these notes need are out of reach.
        if clock in free and not solution.digits:
            with suppress(AccuracyError):
                yield from _on_flatness(clock, limits[clock], *evaluator.limit_range(**at))
        for name in sorted(free):
            with suppress(AccuracyError):
                yield from _on_rarity(name, limits, rate, length)


def _endless_throughout(limits: dict[str, float], length: Nearby) -> bool:
    """Whether, with no limit on the count, even the shortest limit on time leaves the mean cycle infinite."""
    if "N" in limits:
        return False
    try:
        return length(T=sys.float_info.min) == math.inf
    except AccuracyError:
        return False


def _on_infinite_length(limits: dict[str, float], endless_throughout: bool) -> str:
    if limits.get("N", math.inf) < math.inf:
        return "The expected cycle length is infinite or beyond floating point, and the cost rate is its limit."
    if not endless_throughout and min(limits.values()) == math.inf:
        return (
            "A system that is never replaced has an infinite cycle, and the cost rate is its limit as N grows. "
            "To see how near a finite count comes, hold it under a policy with N, as in --set N=100."
        )
    return (
        f"The mean cycle is infinite {'for every T' if endless_throughout else 'at this limit'}: endless failures can "
        "fit before the limit, or the periods after them grow faster than their chance falls. So the cost rate is "
        "that of those periods alone, however rare they are. Try a limit on the count too: "
        + ("policy T,N or N." if "N" not in limits else "a finite N.")
    )


def _on_flatness(name: str, limit: float, low: float, high: float) -> Iterator[str]:
    if high - low <= SHARP_RANGE * limit:
        return
    digits = max(3, 2 - math.floor(math.log10(min(limit - low, high - limit) / limit)))
    ends = [f"above {low:.{digits}g}"] * bool(low > 0) + [f"below {high:.{digits}g}"] * bool(high < math.inf)
    known = f"is only known to lie {' and '.join(ends)}" if ends else "could lie anywhere near"
    yield f"The optimum is flat in {name}. The cost rate is as accurate as ever, but the best {name} {known}."


def _on_rarity(name: str, limits: dict[str, float], rate: Nearby, length: Nearby) -> Iterator[str]:
    """A limit on time is compared with none. A count is compared with the next, since with none sums may diverge."""
    if limits.get("N", math.inf) == math.inf:
        return
    relaxed = {name: limits[name] + 1 if name == "N" else math.inf}
    if not math.isclose(length(**relaxed), length(), rel_tol=SELDOM):
        return
    own, other = rate(), rate(**relaxed)
    if not math.isclose(own, other, rel_tol=SLIGHT):
        return
    if name == "N":
        yield f"Failure N is seldom reached before the limit on time, so N = {relaxed[name]:g} does all but as well."
    else:
        saving = abs(other / own - 1)
        yield (
            f"The cost rate is nearly flat in {name}, which is seldom reached and saves only {saving:.0e} of it. "
            f"Any larger {name} does all but as well, and so does the simpler policy N."
        )
