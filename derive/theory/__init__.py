"""The symbolic theory: from a model to its derivation."""

from functools import lru_cache

from derive.models.model import IntensityModel, Model, StageModel
from derive.theory.derivation import Derivation
from derive.theory.intensity import intensity_derivation


@lru_cache(maxsize=64)
def derivation_of(model: Model) -> Derivation:
    if isinstance(model, IntensityModel):
        return intensity_derivation(model)
    assert isinstance(model, StageModel)
    from derive.theory.stage import stage_derivation

    return stage_derivation(model)
