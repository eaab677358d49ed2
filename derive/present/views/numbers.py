"""Numbers as they are shown: to no more digits than evaluators promise."""

import math
from typing import Any

from derive.models.model import Model
from derive.models.policies import MEANINGS
from derive.present.document import Inline, Numeral, listed
from derive.solving.results import Estimate

LIMIT_DIGITS = 7
MOST_PLACES = 8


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
    return estimate(value) if isinstance(value, Estimate) else rounded(value, model.family.digits)


def estimate(value: Estimate) -> Numeral:
    """Such as 2.785 ± 0.004."""
    if not value.margin:
        return given(value, LIMIT_DIGITS)

    def known(number: float) -> str:
        if 0 <= value.places <= MOST_PLACES or not number:
            return f"{number:.{max(value.places, 0)}f}"
        return rounded(number, max(math.floor(math.log10(abs(number))) + value.places + 1, 1))

    return Numeral(f"{known(value)} ± {known(value.margin)}")


def limit(name: str, value: Any, simulated: bool = False) -> Inline:
    """The best value of a decision, short enough for a cell. One that simulation found has few digits already."""
    show = given if simulated else rounded
    if isinstance(value, tuple | list):
        entries = [show(entry, 4) for entry in value]
        return (
            listed(entries)
            if len(entries) <= 2
            else (f"{len(entries)} {MEANINGS.get(name, 'values')} from ", entries[0])
        )
    return Numeral(value) if isinstance(value, int) else show(value, LIMIT_DIGITS)
