"""From a derivation to an evaluator: stable rewriting, printing, templates and kernels."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from types import ModuleType

from derive.codegen.loading import loaded
from derive.errors import InputError, unknown
from derive.theory import derivation_of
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
        with suppress(InputError, RecursionError):
            source: str = fast_path(derivation)
            if not _misses_an_edit(derivation, fast_path, source):
                return source
    from derive.codegen.general import general_source

    return general_source(derivation)


def _misses_an_edit(derivation: Derivation, fast_path: Callable[[Derivation], str], source: str) -> bool:
    """Whether the source would be the same without one of the edits that the cost rate rests on."""
    standard = derivation_of(derivation.model)
    if derivation.quantities == standard.quantities:
        return False
    for name in derivation.needs(derivation["cost_rate"].head):
        if name in standard and derivation[name].definition != standard[name].definition:
            undone = fast_path(derivation.replace(name, standard[name].definition))
            # The header has a hash of all the formulas.
            if undone.partition("\nTITLE")[2] == source.partition("\nTITLE")[2]:
                return True
    return False


@lru_cache(maxsize=64)
def module_of(derivation: Derivation, backend: str = "numpy") -> ModuleType:
    return loaded(source_of(derivation, backend))
