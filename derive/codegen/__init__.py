"""From a derivation to an evaluator: stable rewriting, printing, templates and kernels."""

from functools import lru_cache
from types import ModuleType

from derive.codegen.loading import loaded
from derive.errors import unknown
from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation

BACKENDS = ("numpy", "mpmath")


@lru_cache(maxsize=64)
def source_of(derivation: Derivation, backend: str = "numpy") -> str:
    """Each back end is imported when it is used, which keeps a first command quick."""
    if backend not in BACKENDS:
        raise unknown("back end", backend, BACKENDS)
    if backend == "mpmath":
        from derive.codegen.precise import precise_source

        return precise_source(derivation)
    if isinstance(derivation.model, IntensityModel):
        from derive.codegen.intensity import intensity_source

        return intensity_source(derivation)
    from derive.codegen.stage import stage_source

    return stage_source(derivation)


@lru_cache(maxsize=64)
def module_of(derivation: Derivation, backend: str = "numpy") -> ModuleType:
    return loaded(source_of(derivation, backend))
