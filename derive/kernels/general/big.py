"""Products whose factors overflow although the whole does not, and rounding that respects decimal inputs."""

from typing import Any

import numpy as np
from scipy import special

from derive.kernels.functions import gamma_rate  # noqa: F401  (printed formulas call it)
from derive.kernels.general.care import EPSILON

# 0.3/0.1 is 3, though its float falls short by a rounding. This allows for a few, and for exaggerated ones.
NEARLY_WHOLE = 64 * EPSILON
# Above this ratio of a to n, the logarithms of Γ(a + n) and Γ(a) would cancel.
LOPSIDED = 1e3


class Big:
    """sign × exp(log)."""

    def __init__(self, log: Any, sign: Any = 1.0) -> None:
        self.log, self.sign = log, sign

    def __mul__(self, other: "Big") -> "Big":
        return Big(self.log + other.log, self.sign * other.sign)

    def __truediv__(self, other: "Big") -> "Big":
        return Big(self.log - other.log, self.sign / other.sign)

    def __pow__(self, exponent: Any) -> "Big":
        log = exponent * self.log
        if not np.isfinite(self.log).all():
            log = np.where((exponent == 0) & ~np.isnan(self.log), 0.0, log)
        return Big(log, np.power(self.sign, np.asarray(exponent)) if np.any(self.sign != 1) else 1.0)

    @property
    def value(self) -> Any:
        size = np.exp(self.log)
        return size if isinstance(self.sign, float) and self.sign == 1 else self.sign * size


def big(value: Any) -> Big:
    if np.iscomplexobj(value) or not np.any(negative := np.asarray(value) < 0):
        return Big(np.log(value))
    return Big(np.log(abs(value)), np.where(negative, -1.0, 1.0))


def big_exp(exponent: Any) -> Big:
    return Big(exponent)


def big_expm1(exponent: Any) -> Big:
    """exp(y) - 1, which for positive y is exp(y) (1 - exp(-y))."""
    if np.iscomplexobj(exponent):
        return big(np.expm1(exponent))
    rest = big(np.where(exponent > 0, -1.0, 1.0) * np.expm1(-abs(exponent)))
    return Big(np.maximum(exponent, 0) + rest.log, rest.sign)


def big_gamma(value: Any) -> Big:
    plain = np.asarray(value)
    if not np.any(plain <= 0):
        return Big(special.gammaln(value))
    return Big(special.gammaln(value), np.where((plain < 0) & (np.ceil(plain) % 2 == 0), -1.0, 1.0))


def big_rising(start: Any, count: Any) -> Big:
    """Γ(start + count)/Γ(start)."""
    ratio = big_gamma(start + count) / big_gamma(start)
    if not np.any(lopsided := (start > LOPSIDED * count) & (count >= 0) & (start > LOPSIDED)):
        return ratio
    # The difference of two of Stirling's series, with what would cancel taken out.
    end = start + count
    series = (1 / end - 1 / start) / 12 - (end**-3.0 - start**-3.0) / 360
    stirling = (start - 0.5) * np.log1p(count / start) + count * (np.log(end) - 1) + series
    return Big(np.where(lopsided, stirling, ratio.log), ratio.sign)


def big_binomial(top: Any, bottom: Any) -> Big:
    direct = big(special.binom(top, bottom))
    if not np.any(overflows := direct.log == np.inf):
        return direct
    logs = big_rising(top - bottom + 1, bottom) / big_gamma(bottom + 1)
    return Big(np.where(overflows, logs.log, direct.log), direct.sign)


def rounded_down(value: Any) -> Any:
    plain = np.asarray(value)
    nearest = np.rint(plain)
    return np.where(abs(plain - nearest) <= NEARLY_WHOLE * abs(plain), nearest, np.floor(plain))[()]


def rounded_up(value: Any) -> Any:
    return 0.0 - rounded_down(-value)
