"""Numbers as they are shown: to no more digits than evaluators promise."""

from typing import Any

from derive.models.model import Model
from derive.models.policies import MEANINGS
from derive.present.document import Inline, Numeral, listed

LIMIT_DIGITS = 7


def rounded(value: Any, digits: int) -> Numeral:
    return Numeral(f"{float(value):#.{digits}g}".replace(".e", "e").removesuffix("."))


def given(value: Any, digits: int = 15) -> Numeral:
    return Numeral(f"{float(value):.{digits}g}")


def percent(fraction: float, sign: str = "") -> Numeral:
    return Numeral(
        f"{100 * float(fraction):{sign}.3g}%" if abs(fraction) < 9 else f"{100 * float(fraction):{sign}.0f}%"
    )


def amount(value: Any, model: Model) -> Numeral:
    """A result, such as a cost rate."""
    return rounded(value, model.family.digits)


def limit(name: str, value: Any) -> Inline:
    """The best value of a decision, short enough for a cell."""
    if isinstance(value, tuple | list):
        entries = [rounded(entry, 4) for entry in value]
        return (
            listed(entries)
            if len(entries) <= 2
            else (f"{len(entries)} {MEANINGS.get(name, 'values')} from ", entries[0])
        )
    return Numeral(value) if isinstance(value, int) else rounded(value, LIMIT_DIGITS)
