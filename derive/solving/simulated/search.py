"""The best decisions of a simulated model, by retrospective approximation with common random numbers.

Each decision is first scanned over all scales with few cycles. Response surfaces in a trust region then close in on
the optimum, with more cycles as the region shrinks. Last, each decision is tried at the ends of its range.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.solving.constraints import spelt
from derive.solving.simulated.closing import closed_in
from derive.solving.simulated.samples import Sampler, excess
from derive.solving.simulated.scanning import scanned
from derive.solving.simulated.trials import STRIDE, Search, Trial


def searched(sampler: Sampler, held: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """Every decision, and what should be said of the search."""
    with np.errstate(all="ignore"):
        search = Search(sampler, held)
        best = _at_ends(search, closed_in(search, scanned(search, search.start())))
        if best.sample and excess(search.condition, best.sample.gaps(-1)) > 0:
            failing = " and ".join(spelt(each, sampler.derived) for each in sampler.derived.goal.constraints)
            nearest = ", ".join(f"{name} = {value}" for name, value in search.space.limits(best.point).items())
            raise InputError(f"goal.subject_to: simulation found no decisions with {failing}; the nearest is {nearest}")
        return search.space.limits(best.point), list(_remarks(search, best))


def require_a_start(sampler: Sampler, held: Mapping[str, Any], cycles: int) -> None:
    """Refuse a model whose cycles meet a fault at every guess at its decisions."""
    search = Search(sampler, held)
    search.cycles = cycles
    with np.errstate(all="ignore"):
        for point in search.guesses():
            search.tried(point)
            if not all(isinstance(each, InputError) for each in search.samples.values()):
                return
    for fault in [*search.samples.values()][:1]:
        assert isinstance(fault, InputError)
        raise fault


def _at_ends(search: Search, best: Trial) -> Trial:
    """An end is the simpler answer, so it is taken unless it is clearly worse. It is tried if the way there is."""
    for axis in search.leading:
        for sign in (1, -1) if not search.space.whole[axis] else (1,):
            if math.isfinite(best.point[axis]) and _is_open(search, best, axis, sign):
                end = search.tried(search.space.stepped(best.point, axis, sign * math.inf))
                if not end.is_clearly_worse_than(best):
                    best = end
                    break
    return best


def _is_open(search: Search, best: Trial, axis: int, sign: int) -> bool:
    """Whether a step this way is not clearly worse."""
    other = search.tried(search.space.stepped(best.point, axis, sign * STRIDE / 2))
    return other.too_long or not other.is_clearly_worse_than(best)


def _remarks(search: Search, best: Trial) -> Iterator[str]:
    for axis in (axis for axis in search.leading if math.isfinite(best.point[axis])):
        for sign, side in ((1, "larger"), (-1, "smaller")):
            if not _is_open(search, best, axis, sign):
                continue
            other = search.tried(search.space.stepped(best.point, axis, sign * STRIDE))
            name = search.space.axes[axis].decision.name
            if other.too_long:
                yield f"A much {side} {name} cannot be simulated, and may do better."
            elif other.sample is not best.sample and not other.is_clearly_worse_than(best):
                yield f"A much {side} {name} does no worse, as far as the simulation can tell."
    if not search.settled:
        yield "The search reached its limit of effort before it settled, so other decisions may do better."
