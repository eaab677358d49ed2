"""The usual size of a time, where working and repair periods alternate."""

import math

from derive.codegen.general.floats import Floats
from derive.formula.symbols import U
from derive.theory.derivation import Derivation


def first_period(derivation: Derivation, value: Floats, name: str) -> float:
    """The first working period; or the first repair, for the limit on the time of repairs."""
    sides = ("repair", "working") if name == U.name else ("working",)
    means = (float(value(derivation[f"{side}_mean"](1))) for side in sides)
    return next((mean for mean in means if 0 < mean < math.inf), 1.0)
