"""What simulation does for a model that has exact formulas: it finds faults in the rules, and stands in at need.

Formulas would give a number even where an intensity is negative, and are slow to find that a cycle never ends.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from derive.errors import AccuracyError, InputError, located
from derive.solving.held import as_decided, free_decisions, held_values
from derive.solving.results import Point
from derive.solving.simulated.samples import Limits, Sampler
from derive.solving.simulated.search import require_a_start
from derive.theory.derivation import Derivation, Goal
from derive.theory.goals import with_goal

CYCLES, EFFORT = 200, 0.25  # the effort is in the sampler's seconds

Result = TypeVar("Result", bound=Point)


def guarded(ask: Callable[[Derivation], Result], derived: Derivation, may_stand_in: bool) -> Result:
    """The exact answer, if simulated cycles meet no fault before it or at it. Or else a simulated one."""
    model, simulated = derived.model, derived.model.family.part("simulated")
    plain = replace(simulated(model, ""), goal=Goal("cycle_length"))
    with located(model.source):
        held = held_values(model)
        limits = {each.name: as_decided(each, held[each.name]) for each in model.decisions if each.name in held}
        if not free_decisions(model):
            _play(plain, limits)
        elif not _is_a_limit(limits):
            require_a_start(Sampler(plain), limits, CYCLES)
    try:
        result = ask(derived)
    except AccuracyError as error:
        if not may_stand_in:
            raise
        cause = str(error).removeprefix(f"{model.source}: ").rstrip(".")
        try:
            stand_in = with_goal(simulated(model, f"its exact formulas are out of reach here ({cause})"))
        except InputError:
            # The goal names a quantity that only the exact theory has.
            raise error from None
        return ask(stand_in)
    if free_decisions(model):
        with located(model.source):
            _play(plain, result.limits)
    return result


def _play(plain: Derivation, limits: Limits) -> None:
    """At 0 or infinity the formulas give a limit, which may exist though no cycle can be played there."""
    sampler = Sampler(plain)
    try:
        with suppress(AccuracyError):
            sampler.sample(limits, CYCLES, EFFORT)
    except InputError as error:
        if isinstance(error, sampler.simulator.NegativeValue) or not _is_a_limit(limits):
            raise


def _is_a_limit(limits: Limits) -> bool:
    entries = (entry for value in limits.values() for entry in (value if isinstance(value, tuple) else [value]))
    return any(entry == 0 or math.isinf(entry) for entry in entries)
