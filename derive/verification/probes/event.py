"""How event models are to be checked."""

from collections.abc import Iterator

from derive.models.event import EventModel
from derive.models.model import Model
from derive.theory import derivation_of
from derive.theory.event.exact import FORWARD
from derive.verification.probes import TOLERANCE, Probes
from derive.verification.simulation import Simulation

# What is promised of integral equations and convolutions, which rest on tables.
TABULATED = 1e-7


def _chances(sample: Simulation) -> Iterator[float]:
    """Of each random event, and each ending that was seen. One that was not may be ruled out by the decisions."""
    assert isinstance(sample.model, EventModel)
    yield from (sample.events[each.name] for each in sample.model.events if each.intensity is not None)
    yield from (chance for rule in sample.model.rules if (chance := sample.events[rule.key]))


def _tolerance(model: Model) -> float:
    return TOLERANCE if derivation_of(model).method == FORWARD else TABULATED


PROBES = Probes(chances=_chances, tolerance=_tolerance)
