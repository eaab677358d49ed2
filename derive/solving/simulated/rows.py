"""Many simulated results: the rows of a sweep, and the points of a figure."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.solving.arguments import changed
from derive.solving.results import Solution
from derive.solving.simulated import estimated
from derive.solving.simulated.samples import BLOCK, Sampler, excess
from derive.theory.derivation import Derivation

ROW_CYCLES = 4 * BLOCK
# In the sampler's seconds: for a point of a figure that costs what its optimum does, and the most for any.
POINT_EFFORT, MOST_POINT_EFFORT = 0.04, 0.4
LEAST_CYCLES = 500


def row_optimum(derived: Derivation, values: Mapping[str, Any]) -> Solution:
    """Every row has the same random numbers, so that rows differ by their values more than by their luck."""
    return Solution(**estimated(replace(derived, model=changed(derived.model, None, values)), ROW_CYCLES))


def goal_around(optimum: Solution, derived: Derivation, points: Mapping[str, np.ndarray]) -> tuple[Any, Any]:
    """The goal, or NaN where it cannot be simulated, and whether the constraints hold. The decisions broadcast."""
    cycles = _cycles(derived, tuple(optimum.limits.items()))

    def at(*values: Any) -> tuple[float, bool]:
        plain = (tuple(each) if np.ndim(each) else float(each) for each in values)
        return _goal_at(derived, tuple(zip(points, plain, strict=True)), cycles)

    lists = [each.name for each in derived.decisions if each.is_list]
    shapes = ",".join(f"(n{place})" if name in lists else "()" for place, name in enumerate(points))
    return tuple(np.vectorize(at, otypes=[float, bool], signature=f"{shapes}->(),()")(*points.values()))


@lru_cache(maxsize=16)
def _cycles(derived: Derivation, limits: tuple[tuple[str, Any], ...]) -> int:
    pilot = Sampler(derived).sample(dict(limits), LEAST_CYCLES)
    return int(np.clip(pilot.affordable(pilot.overhead + POINT_EFFORT), LEAST_CYCLES, BLOCK))


@lru_cache(maxsize=2**10)
def _goal_at(derived: Derivation, limits: tuple[tuple[str, Any], ...], cycles: int) -> tuple[float, bool]:
    with suppress(AccuracyError, InputError):
        sample = Sampler(derived).sample(dict(limits), cycles, MOST_POINT_EFFORT)
        return sample.values[derived.goal.target], bool(excess(sp.And(*derived.goal.constraints), sample.gaps(0)) <= 0)
    return math.nan, True
