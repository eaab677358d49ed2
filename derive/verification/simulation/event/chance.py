"""Random numbers that belong to a cycle and a purpose, so that two policies meet the same luck.

They are counter-based: each is SplitMix64's hash of the key, the purpose, the cycle and how often it has been asked.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from derive.formula.symbols import t
from derive.models.distributions import Law
from derive.verification.simulation.formulas import value_of
from derive.verification.simulation.stage import by_survival

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_ROUNDS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)), (31, np.uint64(1)))
FRACTION_BITS = 52


@dataclass(frozen=True)
class Chance:
    key: int

    def uniform(self, purpose: int, cycles: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """Strictly between 0 and 1."""
        bits = np.zeros(1, np.uint64)
        for part in (np.array([self.key]), np.array([purpose]), cycles, turns):
            bits = bits + _GOLDEN * (part.astype(np.uint64) + np.uint64(1))
            for shift, factor in _ROUNDS:
                bits = (bits ^ (bits >> np.uint64(shift))) * factor
        return np.asarray(((bits >> np.uint64(64 - FRACTION_BITS)) + 0.5) / 2.0**FRACTION_BITS)


def outlasted(law: Law, values: Mapping[Any, Any], chances: np.ndarray) -> np.ndarray:
    """The values that a draw exceeds with these chances. They are NaN where the law's arguments make no sense."""
    family = law.name.removeprefix("shifted ")
    given = {name: value_of(value, values) for name, value in law.arguments}
    location = given.pop("location", 0.0)
    signed = ("mu", "low", "high", *["mean"] * (family == "normal"))
    valid: Any = given.get("high", 1) >= given.get("low", 0)
    for name in given.keys() - signed:
        # A mean or a spread of 0 is the limit in which every draw is the same.
        valid = valid & (given[name] > 0 if name in ("shape", "rate") else given[name] >= 0)
    found = _standard(family, given, chances)
    if found is None:
        used = {name: value for name, value in values.items() if name != t and name in law.survival.free_symbols}
        return by_survival(law, used, chances)
    return np.where(valid, location + found, np.nan)


def _standard(family: str, given: Mapping[str, Any], chances: np.ndarray) -> Any:
    shape = given.get("shape", 1.0)

    def scale(mean_at_scale_one: Any = 1.0) -> Any:
        if "mean" in given:
            return given["mean"] / mean_at_scale_one
        return 1 / given["rate"] if "rate" in given else given["scale"]

    match family:
        case "exponential" | "weibull":
            return scale(special.gamma(1 + 1 / shape)) * (-np.log(chances)) ** (1 / shape)
        case "gamma":
            return scale(shape) * special.gammainccinv(shape, chances)
        case "lognormal":
            median = np.exp(given["mu"]) if "mu" in given else scale(np.exp(given["sigma"] ** 2 / 2))
            return median * np.exp(-given["sigma"] * special.ndtri(chances))
        case "normal":
            return given["mean"] - given["sd"] * special.ndtri(chances)
        case "uniform":
            return given["high"] - chances * (given["high"] - given["low"])
        case "loglogistic":
            return scale() * (1 / chances - 1) ** (1 / shape)
        case "gompertz":
            return scale() * np.log1p(-np.log(chances) / shape)
    return None
