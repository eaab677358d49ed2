"""The usual size of a real variable, from which a search sets out. A family with a process names its own rule."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from derive.formula.symbols import U, t
from derive.theory.derivation import Derivation

AGES = np.geomspace(1e-12, 1e15, 2_000)
# Rates are cut off here, so that their running sum stays finite.
GREATEST_RATE = 1e100

Evaluate = Callable[..., Any]


def first_failure(derivation: Derivation, value: Evaluate, _: str) -> float:
    """The age at which the baseline intensity brings one failure."""
    rates = value(derivation["lambda"](t), {t: AGES}) * value(derivation["beta"]())
    counts = np.cumsum(np.clip(np.nan_to_num(rates), 0, GREATEST_RATE) * np.gradient(AGES))
    return float(AGES[np.argmax(counts >= min(1, counts[-1] / 2))])


def first_period(derivation: Derivation, value: Evaluate, name: str) -> float:
    """The first working period; or the first repair, for the limit on the time of repairs."""
    sides = ("repair", "working") if name == U.name else ("working",)
    means = (float(value(derivation[f"{side}_mean"](1))) for side in sides)
    return next((mean for mean in means if 0 < mean < math.inf), 1.0)
