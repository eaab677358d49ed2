"""Where a stage model is checked."""

import math
from typing import Any

from derive.models.model import Model
from derive.verification.comparison import Limits
from derive.verification.probes import COUNT, TOLERANCE, Probes, scaled, small_and_large, typical_time
from derive.verification.simulation.formulas import parameter_values, value_of
from derive.verification.simulation.ledger import Event

# For a limit on the time of periods whose transform has no closed form.
INVERSION_TOLERANCE = 1e-7


def _typical(model: Model) -> Limits:
    kind = "repair" if model.policy.clock == "U" else "failure"

    def clock(path: tuple[Event, ...]) -> float:
        starts = (0.0, *(event.time for event in path))
        return sum(event.time - start for start, event in zip(starts, path, strict=False) if event.kind == kind)

    time = typical_time(model, clock)
    return scaled({name: COUNT if name == "N" else time for name in model.policy.limits}, 1)


def _trials(typical: Limits) -> list[Limits]:
    return small_and_large(typical) + [scaled(typical, math.inf, 2)] * (len(typical) > 1)


def _tolerance(model: Any) -> float:
    law = {"T": model.working.law, "U": model.repair.law}.get(model.policy.clock)
    return TOLERANCE if law is None or law.name in ("exponential", "gamma") else INVERSION_TOLERANCE


def _chances(sample: Any) -> list[float]:
    model, values = sample.model, parameter_values(sample.model)
    chances = [state.probability for state in (*model.working.states, *model.repair.states)]
    return [
        chance for each in (*chances, 1 - model.repair.negligible_probability) if (chance := value_of(each, values))
    ]


PROBES = Probes(_typical, _trials, _tolerance, chances=_chances)
