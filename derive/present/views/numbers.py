"""Numbers as they are shown: to no more digits than evaluators promise."""

import math
from typing import Any

from derive.models.model import Model, StageModel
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
    """A cost rate or a cycle length."""
    return rounded(value, 7 if isinstance(model, StageModel) else 9)


def limit(name: str, value: Any) -> Inline:
    """An optimal limit, short enough for a cell."""
    if name == "thresholds":
        ages = [rounded(age, 4) for age in value]
        return listed(ages) if len(ages) <= 2 else (f"{len(ages)} ages from ", ages[0])
    return Numeral(f"{float(value):.0f}") if name == "N" or math.isinf(value) else rounded(value, LIMIT_DIGITS)
