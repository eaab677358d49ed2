"""Laplace inversion by a filtered Fourier series. One contour serves a whole octave of times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derive.kernels.stage.wide import ROUNDOFF

# The first two abscissae are real and serve only to bound errors; the series starts at the third.
BOUND, NUDGED, SERIES = 0, 1, slice(2, None)
# Rounding grows as exp(damping). Less than the usual needs a longer period, or its alias would be felt.
USUAL_DAMPING, GENTLE_DAMPING, GENTLE_STRETCH = 7.5, 1.25, 8


@dataclass(frozen=True)
class Contour:
    """For times from window/2 to window. More damping resolves smaller left tails, more resolution sharper features."""

    window: float
    damping: float
    resolution: int

    @property
    def stretch(self) -> int:
        return GENTLE_STRETCH if self.damping < USUAL_DAMPING else 1

    @property
    def terms(self) -> int:
        return self.resolution * self.stretch

    @property
    def period(self) -> float:
        return 5 * self.stretch * self.window

    @property
    def decay(self) -> float:
        return self.damping / self.window

    @cached_property
    def s(self) -> np.ndarray:
        series = self.decay + 2j * np.pi * np.arange(self.terms) / self.period
        return np.concatenate([[self.decay / 5, self.decay], series])

    @cached_property
    def weights(self) -> np.ndarray:
        """For the value, the slope, and what a narrower filter would change in each."""
        position = np.arange(self.terms) / self.terms
        smooth, narrower = (np.array([math.erfc(11.6 * (x - 0.5)) for x in position / cut]) for cut in (1, 0.88))
        rows = np.array([smooth, smooth - narrower]) * np.where(position == 0, 0.5, 1) / self.period
        return rows[:, None] * np.array([np.ones(self.terms), self.s[SERIES]])

    def lag(self, delay: float) -> np.ndarray:
        """The transform of a delay, nudged by its rounding, which 1 - lag magnifies."""
        return np.exp(-self.s * delay) * (1 + 4 * ROUNDOFF * (np.arange(len(self.s)) == NUDGED))

    def waves(self, times: np.ndarray) -> np.ndarray:
        return np.exp(1j * np.outer(self.s[SERIES].imag, times))

    def invert(self, transforms: np.ndarray, times: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors of f and f', over exp(decay × time), with shape (..., 2, times). f must not decrease."""
        terms = transforms[..., None, None, SERIES] * self.weights
        sums = (terms.reshape(-1, self.terms) @ waves).reshape(*terms.shape[:-1], -1)
        # The modulus is the ringing's envelope: its real part alone vanishes at a jump.
        truncation = abs(sums[..., 1, :, :])
        rounding = 4 * ROUNDOFF * abs(terms[..., 0, :, :]).sum(axis=-1, keepdims=True)
        # Chernoff's bound, f(t) <= s F(s) exp(st), on the next period's alias and on the transform's own error.
        low = self.s[BOUND].real
        alias = abs(transforms[..., BOUND, None]) * low * (np.exp((low - self.decay) * (times + self.period)) + 1e-290)
        inherited = abs(transforms[..., NUDGED, None] - transforms[..., SERIES][..., :1]) * self.decay
        bounds = (alias + inherited)[..., None, :] * np.array([[1], [self.decay]])
        return sums[..., 0, :, :].real, truncation + rounding + bounds


def harmonics(rows: np.ndarray, positions: np.ndarray, weights: np.ndarray, count: int, terms: int) -> np.ndarray:
    """Σ weight × exp(-2πik × position) over each row's points, for k < terms: FFTs of a Taylor series about a grid."""
    bins = 4 * terms
    nearest = np.rint(positions * bins)
    offset, cell = positions * bins - nearest, (rows * bins + nearest).astype(np.intp)
    factor, step = np.ones(terms, dtype=complex), -2j * np.pi * np.arange(terms) / bins
    total = np.zeros((count, terms), dtype=complex)
    for order in range(1, 17):
        total += factor * np.fft.rfft(np.bincount(cell, weights, count * bins).reshape(count, bins))[:, :terms]
        weights, factor = weights * offset, factor * step / order
    return total
