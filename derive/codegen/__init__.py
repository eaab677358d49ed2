"""From a derivation to an evaluator: stable rewriting, printing, templates and kernels."""

from contextlib import suppress
from functools import lru_cache
from types import ModuleType

from derive.codegen.loading import loaded
from derive.errors import InputError, unknown
from derive.theory.derivation import Derivation

BACKENDS = ("numpy", "mpmath")


@lru_cache(maxsize=64)
def source_of(derivation: Derivation, backend: str = "numpy") -> str:
    """Each back end is imported when it is used, which keeps a first command quick."""
    if backend not in BACKENDS:
        raise unknown("back end", backend, BACKENDS)
    if derivation.is_simulated:
        raise InputError(
            "no exact method fits this model, so it has no evaluator and no further digits; "
            "eval, solve and sweep simulate it, and show says why"
        )
    if backend == "mpmath":
        from derive.codegen.precise import precise_source

        return precise_source(derivation)
    model = derivation.model
    if not (model.declared or model.goal) and (fast_path := model.family.part("fast_path")):
        # It refuses a derivation whose form it does not know. So does the compiler, if the fault is the model's.
        with suppress(InputError):
            return str(fast_path(derivation))
    from derive.codegen.general import general_source

    return general_source(derivation)


@lru_cache(maxsize=64)
def module_of(derivation: Derivation, backend: str = "numpy") -> ModuleType:
    return loaded(source_of(derivation, backend))
