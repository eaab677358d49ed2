"""Derive, generate, verify and optimize replacement policies for repairable systems.

The names in `__all__` are the whole public API. Each is imported when first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from derive.errors import AccuracyError, InputError
from derive.version import __version__

if TYPE_CHECKING:
    from derive.claims import check
    from derive.present.plots import plot
    from derive.present.report import report
    from derive.solving.api import compare, define, derivation, evaluate, evaluator, generate, load, solve
    from derive.solving.sweeping import sweep
    from derive.verification import simulate, verify

_HOMES = {
    **dict.fromkeys(("load", "define", "derivation", "generate", "evaluator"), "solving.api"),
    **dict.fromkeys(("evaluate", "solve", "compare"), "solving.api"),
    "sweep": "solving.sweeping",
    "verify": "verification",
    "simulate": "verification",
    "check": "claims",
    "plot": "present.plots",
    "report": "present.report",
}
__all__ = [
    "AccuracyError",
    "InputError",
    "__version__",
    "check",
    "compare",
    "define",
    "derivation",
    "evaluate",
    "evaluator",
    "generate",
    "load",
    "plot",
    "report",
    "simulate",
    "solve",
    "sweep",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    from derive.turns import TURN, in_turn

    with TURN:  # importing uses SymPy too
        function = in_turn(getattr(import_module(f"derive.{_HOMES[name]}"), name))
    function.__module__ = __name__  # where pickle will find it
    return globals().setdefault(name, function)


def __dir__() -> list[str]:
    return __all__
