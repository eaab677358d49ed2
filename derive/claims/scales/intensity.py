"""The usual size of an age, where failures follow an intensity."""

import numpy as np

from derive.codegen.general.floats import Floats
from derive.formula.symbols import t
from derive.theory.derivation import Derivation

AGES = np.geomspace(1e-12, 1e15, 2_000)
# Rates are cut off here, so that their running sum stays finite.
GREATEST_RATE = 1e100


def first_failure(derivation: Derivation, value: Floats, _: str) -> float:
    """The age at which the baseline intensity brings one failure."""
    rates = value(derivation["lambda"](t), {t: AGES}) * value(derivation["beta"]())
    counts = np.cumsum(np.clip(np.nan_to_num(rates), 0, GREATEST_RATE) * np.gradient(AGES))
    return float(AGES[np.argmax(counts >= min(1, counts[-1] / 2))])
