"""The figures that only a stage model has."""

from collections.abc import Sequence

import numpy as np

from derive.models.model import StageModel
from derive.present.plots.paths import Stretches, paths_of
from derive.verification.simulation.ledger import Event


def _working_age(_: StageModel, events: Sequence[Event]) -> Stretches:
    clock = np.array([0, *(event.time for event in events)])
    working = [True, *(event.kind == "repair" for event in events[:-1])]
    ages = np.cumsum([0, *(np.diff(clock) * working)])
    return [clock[i : i + 2] for i in range(len(events))], [ages[i : i + 2] for i in range(len(events))]


FIGURES = {"paths": paths_of(_working_age, "Time since the last replacement", "Working age (level during repairs)")}
