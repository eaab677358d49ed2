"""Laplace inversion by a filtered Fourier series. One contour serves a whole octave of times."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from derive.kernels.stage.wide import FEW_ROUNDINGS

# The first two abscissae are real and serve only to bound errors; the series starts at the third.
BOUND, NUDGED, SERIES = 0, 1, slice(2, None)
# Rounding grows as exp(damping). Less than the usual needs a longer period, or its alias would be felt.
USUAL_DAMPING, GENTLE_DAMPING, GENTLE_STRETCH = 7.5, 1.25, 8
# At the usual damping, the next period's alias is then exp(-37.5), which is below rounding.
WINDOWS_IN_A_PERIOD = 5
# The filter erfc(steepness × (x - 1/2))/2 is then 1 at the first term and 0 at the last, to rounding.
FILTER_STEEPNESS = 11.6
# The error of truncation is taken to be what a filter of this relative width would change.
NARROWER_FILTER = 0.88
# No error is claimed to be less than this share of a transform, which leaves room above underflow.
LEAST_ALIAS = 1e-290
# With four bins to a term a wave turns by at most π/4 within half a bin, and 16 terms of its series reach rounding.
BINS_PER_TERM, TAYLOR_TERMS = 4, 16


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
        return WINDOWS_IN_A_PERIOD * self.stretch * self.window

    @property
    def decay(self) -> float:
        return self.damping / self.window

    @cached_property
    def s(self) -> np.ndarray:
        series = self.decay + 2j * np.pi * np.arange(self.terms) / self.period
        return np.concatenate([[self.decay / WINDOWS_IN_A_PERIOD, self.decay], series])

    @cached_property
    def weights(self) -> np.ndarray:
        """For the value, the slope, and what a narrower filter would change in each."""
        position = np.arange(self.terms) / self.terms
        smooth, narrower = (
            np.array([math.erfc(FILTER_STEEPNESS * (x - 0.5)) for x in position / cut]) for cut in (1, NARROWER_FILTER)
        )
        rows = np.array([smooth, smooth - narrower]) * np.where(position == 0, 0.5, 1) / self.period
        return rows[:, None] * np.array([np.ones(self.terms), self.s[SERIES]])

    def lag(self, delays: np.ndarray) -> np.ndarray:
        """The transform of each delay, nudged by its rounding, which 1 - lag magnifies."""
        nudged = (np.arange(len(self.s)) == NUDGED) & (delays[:, None] > 0)
        return np.exp(-self.s * delays[:, None]) * (1 + FEW_ROUNDINGS * nudged)

    def waves(self, times: np.ndarray) -> np.ndarray:
        """With axes (..., term, time). Rows of times that are all alike share one row of waves."""
        if times.ndim > 1 and (times == times[0]).all():
            times = times[0]
        return np.exp(1j * self.s[SERIES, None].imag * times[..., None, :])

    def invert(self, transforms: np.ndarray, times: np.ndarray, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and errors of f and f', over exp(decay × time), with axes (..., 2, time). f must not decrease.

        If `times` has rows, each belongs to one entry of the first axis of `transforms`.
        """
        series = transforms[..., SERIES]
        terms = series[..., None, None, :] * self.weights
        sums = (terms.reshape(*waves.shape[:-2], -1, self.terms) @ waves).reshape(*terms.shape[:-1], -1)
        # The modulus is the ringing's envelope: its real part alone vanishes at a jump.
        truncation = abs(sums[..., 1, :, :])
        rounding = FEW_ROUNDINGS * (abs(series) @ abs(self.weights[0]).T)[..., None]
        # Chernoff's bound, f(t) <= s F(s) exp(st), on the next period's alias and on the transform's own error.
        low = self.s[BOUND].real
        times = np.expand_dims(times, tuple(range(times.ndim - 1, transforms.ndim - 1)))
        fading = np.exp((low - self.decay) * (times + self.period)) + LEAST_ALIAS
        alias = abs(transforms[..., BOUND, None]) * low * fading
        inherited = abs(transforms[..., NUDGED, None] - series[..., :1]) * self.decay
        bounds = (alias + inherited)[..., None, :] * np.array([[1], [self.decay]])
        return sums[..., 0, :, :].real, truncation + rounding + bounds


@lru_cache(maxsize=32)
def unit_contour(damping: float, resolution: int) -> Contour:
    """It serves every octave, once time is measured in that octave's window."""
    return Contour(1.0, damping, resolution)


def harmonics(rows: np.ndarray, positions: np.ndarray, weights: np.ndarray, count: int, terms: int) -> np.ndarray:
    """Σ weight × exp(-2πik × position) over each row's points, for k < terms: FFTs of a Taylor series about a grid."""
    bins = BINS_PER_TERM * terms
    nearest = np.rint(positions * bins)
    offset, cell = positions * bins - nearest, (rows * bins + nearest).astype(np.intp)
    factor, step = np.ones(terms, dtype=complex), -2j * np.pi * np.arange(terms) / bins
    total = np.zeros((count, terms), dtype=complex)
    for order in range(1, TAYLOR_TERMS + 1):
        total += factor * np.fft.rfft(np.bincount(cell, weights, count * bins).reshape(count, bins))[:, :terms]
        weights, factor = weights * offset, factor * step / order
    return total
