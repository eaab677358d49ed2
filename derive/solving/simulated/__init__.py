"""Points and optima of a model that no exact method fits, by simulation."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from derive.errors import AccuracyError
from derive.solving.constraints import spelt
from derive.solving.held import as_decided, free_decisions, held_values
from derive.solving.results import Estimate
from derive.solving.simulated.coordinates import KNOTS
from derive.solving.simulated.samples import BLOCK, Sample, Sampler, excess
from derive.solving.simulated.search import searched
from derive.theory.derivation import Derivation

# The search picks the decisions that were luckiest in its own cycles, so results come from others.
FRESH = 1
PILOT, MOST_CYCLES = 2_000, 32 * BLOCK
EFFORT = 3.0  # in the sampler's seconds
# If one cycle makes a larger share of the variance, the normal law is a poor guide to the error.
MOST_DOMINANCE = 0.1


@lru_cache(maxsize=16)
def estimated(derived: Derivation, most_cycles: int = MOST_CYCLES) -> Mapping[str, Any]:
    """The fields of a result at the held decisions, and at the best that can be found of the rest.

    The first note says that it is simulated.
    """
    model, held = derived.model, held_values(derived.model)
    limits = {each.name: as_decided(each, held[each.name]) for each in model.decisions if each.name in held}
    notes: list[str] = []
    if free_decisions(model):
        limits, notes = searched(Sampler(derived), limits)
    sampler = Sampler(derived, FRESH)
    pilot = sampler.sample(limits, PILOT)
    cycles = int(np.clip(pilot.affordable(EFFORT), PILOT, most_cycles))
    sample = sampler.sample(limits, int(float(f"{cycles:.2g}")))
    results: dict[str, Any] = {name: Estimate.of(sample.values[name], sample.errors[name]) for name in derived.results}
    for name in (name for name, value in results.items() if math.isnan(value)):
        raise AccuracyError(f"the simulated {name} has no value, as when every cycle ends at its start")
    notes = [_opening(derived, sample), *notes, *_on_lists(derived, limits), *_on_trust(derived, sample)]
    notes += _on_constraints(derived, sample)
    # A rule's key is no name.
    counts = {name: mean for name, mean in sample.tallies.items() if name.isidentifier()}
    results |= {"counts": counts, "endings": {key: mean for key, mean in sample.tallies.items() if key not in counts}}
    return {"model": model, "limits": limits, "goal": derived.goal, "notes": tuple(notes), **results}


def _opening(derived: Derivation, sample: Sample) -> str:
    note = f"This is simulated, since {derived.reason}. Each ± gives a 95% interval, from {sample.cycles:,} cycles"
    return (
        note + " that the search did not use. The decisions are approximate" * bool(free_decisions(derived.model)) + "."
    )


def _on_lists(derived: Derivation, limits: dict[str, Any]) -> Iterator[str]:
    for each in free_decisions(derived.model):
        if each.is_list and len(limits[each.name]) > KNOTS:
            yield f"The search took the entries of {each.name} between the first and the last to follow a steady trend."


def _on_trust(derived: Derivation, sample: Sample) -> Iterator[str]:
    if sample.dominance > MOST_DOMINANCE:
        yield "A few rare cycles weigh so much that the interval may be too narrow."
    if sample.unseen:
        yield f"No simulated cycle had {' or '.join(sample.unseen)}, so the interval does not allow for that."


def _on_constraints(derived: Derivation, sample: Sample) -> Iterator[str]:
    for constraint in derived.goal.constraints:
        if excess(constraint, sample.gaps(-1)) > 0:
            yield f"The constraint {spelt(constraint, derived)} does not hold here."
        elif excess(constraint, sample.gaps(1)) > 0:
            yield f"The constraint {spelt(constraint, derived)} is within the simulation's error of failing."
