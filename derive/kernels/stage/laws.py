"""The law of the timed periods in each parameter set, and its Laplace transforms at many scales."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from derive.kernels.parameters import Parameters, take_rows
from derive.kernels.stage.contours import NUDGED, Contour
from derive.kernels.stage.sampled import SampledLaw
from derive.kernels.stage.sets import alike_in
from derive.kernels.stage.survival import probed_survival
from derive.kernels.stage.wide import ROUNDOFF

# An exponential tail is below rounding after this many of its scales.
TAIL_SCALES = 40
# Values of a transform that quadrature works on at once, so that they stay in the cache.
SAMPLED_AT_ONCE = 2**14


class Transforms(NamedTuple):
    """E[exp(-zX)], one minus it, and E[X exp(-zX)], at z = s/scale, with axes (scale, set, abscissa)."""

    transform: Any
    complement: Any
    moment: Any


class Features(NamedTuple):
    """Of each set's law: see SampledLaw."""

    mean: Any
    spacing: Any
    variance: Any
    end: Any
    start: Any = 0.0
    has_jumps: Any = False


def complex_log1p(z: np.ndarray) -> np.ndarray:
    """NumPy's own loses the real part of a small complex argument."""
    x, y = z.real, z.imag
    excess = x * (2 + x) + y * y
    modulus = np.log1p(excess) / 2 if np.isfinite(excess).all() else np.logaddexp(0, _log_excess(z)) / 2
    return modulus + 1j * np.arctan2(y, 1 + x)


def _log_excess(z: np.ndarray) -> np.ndarray:
    """log(|1 + z|² - 1), for z in the right half plane, whose square may overflow."""
    return np.log(abs(z)) + np.log(abs(z) + 2 * z.real / abs(z))


def by_logarithm(log: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A transform and its complement, from the transform's logarithm."""
    transform = np.exp(log)
    complement, cancels = 1 - transform, transform.real > 0.5
    complement[cancels] = -np.expm1(log[cancels])
    return transform, complement


@dataclass(frozen=True)
class ClosedLaws:
    """Laws with a smooth density and an exponential tail. `formulas(z)` gives the transform and its complement."""

    mean: Any
    variance: Any
    formulas: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    tilted_mean: Callable[[np.ndarray], np.ndarray]

    @property
    def features(self) -> Features:
        return Features(self.mean, self.mean, self.variance, TAIL_SCALES * (self.mean + self.variance / self.mean))

    def transforms(self, contour: Contour, scales: np.ndarray, moment: bool) -> tuple[Transforms, np.ndarray]:
        z = contour.s * (1 / scales[..., None])
        transform, complement = self.formulas(z)
        size = abs(transform[..., NUDGED])
        error = ROUNDOFF * np.where(size > 0, size * abs(np.log(size)), 0)
        return Transforms(transform, complement, transform * self.tilted_mean(z) if moment else None), error


@dataclass(frozen=True)
class SampledLaws:
    """The distinct laws, and which of them each set has. It is indexed as a parameter is."""

    members: tuple[SampledLaw, ...]
    which: np.ndarray

    ndim = 1

    def __getitem__(self, sets: Any) -> "SampledLaws":
        return SampledLaws(self.members, self.which[sets].ravel())

    def _each(self) -> Iterator[tuple[SampledLaw, np.ndarray]]:
        return ((self.members[number], self.which == number) for number in np.unique(self.which))

    def check(self) -> None:
        for law in self.members:
            probed_survival(law.key, law.survival)

    def _gathered(self, name: str) -> np.ndarray:
        numbers, places = np.unique(self.which, return_inverse=True)
        return np.array([getattr(self.members[number], name) for number in numbers])[places]

    @property
    def mean(self) -> np.ndarray:
        return self._gathered("mean")

    @property
    def features(self) -> Features:
        return Features(*map(self._gathered, Features._fields))

    def transforms(self, contour: Contour, scales: np.ndarray, moment: bool) -> tuple[Transforms, np.ndarray]:
        found, errors = np.empty((3, *scales.shape, len(contour.s)), dtype=complex), np.empty(scales.shape)
        for law, sets in self._each():
            distinct, places = np.unique(scales[:, sets].ravel(), return_inverse=True)
            pieces = np.array_split(distinct, min(1 + len(distinct) * contour.terms // SAMPLED_AT_ONCE, len(distinct)))
            parts, doubts = zip(*(law.transforms(contour, piece, moment) for piece in pieces), strict=True)
            places = places.reshape(len(scales), -1)
            found[:, :, sets], errors[:, sets] = np.concatenate(parts, 1)[:, places], np.concatenate(doubts)[places]
        return Transforms(found[0], found[1], found[2] if moment else None), errors

    def up_to(self, times: np.ndarray) -> np.ndarray:
        """The values and the errors of SampledLaw.up_to, for times with axes (scale, set)."""
        found = np.empty((2, 3, *times.shape))
        for law, sets in self._each():
            found[..., sets] = law.up_to(times[:, sets])
        return found


def sampled_laws(law_of: Callable[[Parameters], SampledLaw], p: Parameters, names: Iterable[str]) -> SampledLaws:
    """Sets that agree in the law's own parameters share one mesh."""
    which = alike_in(p, names)
    return SampledLaws(tuple(law_of(take_rows(p, row)) for row in np.unique(which, return_index=True)[1]), which)
