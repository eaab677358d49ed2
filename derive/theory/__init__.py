"""The symbolic theory: from a model to its derivation."""

from functools import lru_cache

from derive.models.model import Model
from derive.theory.derivation import Derivation
from derive.theory.goals import with_goal


@lru_cache(maxsize=64)
def derivation_of(model: Model) -> Derivation:
    return with_goal(model.family.part("theory")(model))
