"""The player of an intensity model, with its clock tabulated once for all blocks."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.models.model import IntensityModel
from derive.verification.simulation.intensity import clock_of, intensity_cycles
from derive.verification.simulation.players import Player


def player(model: IntensityModel, limits: Mapping[str, Any]) -> Player:
    ages = list(limits.get("thresholds", [limits.get("T", np.inf)]))
    if not ages or not ages[0] or ages != sorted(ages, reverse=True):
        raise InputError("thresholds: the first must be positive, and none may exceed the one before")
    with np.errstate(all="ignore"):
        return partial(intensity_cycles, model, limits, clock_of(model, ages[0]))
