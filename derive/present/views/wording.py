"""What decisions, results and laws are called."""

from collections.abc import Callable, Sequence
from typing import Any

from derive.models.decisions import RESULTS
from derive.models.model import Law, Model
from derive.present.document import Inline, listed
from derive.present.notation import Notation, symbol_of


def own_view(model: Model, name: str, default: Callable[..., Any] = lambda *_: ()) -> Callable[..., Any]:
    """The family's way of showing something, if it has one."""
    return getattr(model.family.part("view"), name, default)


def in_words(items: Sequence[Inline]) -> Inline:
    """a, b and c"""
    return (listed(items[:-1]), " and ", items[-1]) if len(items) > 1 else tuple(items)


def column_title(name: str, model: Model) -> Inline:
    if len(name) == 1 or any(decision.name == name for decision in model.declared):
        return symbol_of(name)
    return name.replace("_", " ").capitalize()


def goal_result(model: Model, target: str) -> str:
    """The result that the goal is about. An objective that is just another result goes by that one's name."""
    written = [str(text).strip() for key, text in model.goal if key in ("minimize", "maximize")]
    return written[0] if written and written[0] in RESULTS else target


def shown_results(model: Model, results: Any) -> list[str]:
    """Those of the results that say something of their own."""
    return [name for name in results if name != "objective" or goal_result(model, name) == name]


def law_words(law: Law | None, notation: Notation, sign: str = " ") -> Inline:
    if law is None:
        return "take no time"
    if not law.arguments:
        return "survival function ", notation.math(law.survival)
    name = "Weibull" if law.name == "weibull" else law.name
    return listed([name, *((key + sign, notation.math(value)) for key, value in law.arguments)])
