"""Each kind of result as a document."""

from collections.abc import Callable, Iterable
from importlib import import_module
from typing import Any

from derive.present.document import Block
from derive.present.formats.markdown import to_markdown
from derive.present.formats.text import to_text

# The class of a result: its view. They are named, not imported, so that showing an optimum loads no verifier.
VIEWS = {
    "Model": "models.model_view",
    "Derivation": "models.derivation_view",
    "Point": "optima.point_view",
    "Solution": "optima.solution_view",
    "Comparison": "optima.comparison_view",
    "Sweep": "sweeps.sweep_view",
    "Simulation": "verdicts.simulation_view",
    "Check": "verdicts.check_view",
    "Verification": "verdicts.verification_view",
    "Finding": "claims.finding_view",
    "Audit": "claims.audit_view",
}


def document_of(result: Any, **detail: bool) -> list[Block]:
    module, name = next(VIEWS[kind.__name__] for kind in type(result).__mro__ if kind.__name__ in VIEWS).split(".")
    view: Callable[..., Iterable[Block]] = getattr(import_module(f"{__name__}.{module}"), name)
    return list(view(result, **detail))


def as_text(result: Any) -> str:
    return to_text(document_of(result))


def as_markdown(result: Any) -> str:
    return to_markdown(document_of(result))
