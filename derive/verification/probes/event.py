"""How event models are to be checked."""

from collections.abc import Iterator

from derive.models.event import EventModel
from derive.verification.probes import Probes
from derive.verification.simulation import Simulation


def _chances(sample: Simulation) -> Iterator[float]:
    """Of each random event, and each ending that was seen. One that was not may be ruled out by the decisions."""
    assert isinstance(sample.model, EventModel)
    yield from (sample.events[each.name] for each in sample.model.events if each.intensity is not None)
    yield from (chance for rule in sample.model.rules if (chance := sample.events[rule.key]))


PROBES = Probes(chances=_chances)
