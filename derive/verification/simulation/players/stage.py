"""The player of a stage model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from derive.models.model import StageModel
from derive.verification.simulation.players import Player
from derive.verification.simulation.stage import stage_cycles


def player(model: StageModel, limits: Mapping[str, Any]) -> Player:
    return partial(stage_cycles, model, limits)
