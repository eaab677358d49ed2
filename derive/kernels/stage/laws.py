"""Laplace transforms of a law at many scales, in closed form or by quadrature."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from derive.kernels.stage.contours import NUDGED, Contour, harmonics
from derive.kernels.stage.survival import PANEL_SPECTRUM, Curve, meshed_survival, panel_points
from derive.kernels.stage.wide import ROUNDOFF


class Transforms(NamedTuple):
    """E[exp(-zX)], one minus it, and E[X exp(-zX)], at z = s/scale: a row for each scale."""

    transform: np.ndarray
    complement: np.ndarray
    moment: np.ndarray


def complex_log1p(z: np.ndarray) -> np.ndarray:
    """NumPy's own loses the real part of a small complex argument."""
    x, y = z.real, z.imag
    modulus = np.where(abs(z) < 1, np.log1p(x * (2 + x) + y * y) / 2, np.log(abs(1 + z)))
    return modulus + 1j * np.arctan2(y, 1 + x)


@dataclass(frozen=True)
class ClosedLaw:
    """A law with a smooth density and an exponential tail, whose transform is known."""

    mean: float
    variance: float
    log_transform: Curve
    tilted_mean: Curve

    start = 0.0

    @property
    def end(self) -> float:
        return 40 * (self.mean + self.variance / self.mean)

    @property
    def grain(self) -> tuple[float, float]:
        return self.mean, self.variance

    def transforms(self, contour: Contour, scales: np.ndarray, moment: bool) -> tuple[Transforms, np.ndarray]:
        z = contour.s / scales[:, None]
        log = self.log_transform(z)
        transform = np.exp(log)
        error = ROUNDOFF * abs(transform[:, NUDGED] * log[:, NUDGED])
        return Transforms(transform, -np.expm1(log), transform * (self.tilted_mean(z) if moment else 0)), error


@dataclass(frozen=True)
class SampledLaw:
    """Any law. `cancels` says that `distribution` is 1 - survival as written, and so is noise in the left tail."""

    key: str
    survival: Curve
    distribution: Curve
    cancels: bool = False
    known_mean: float | None = None

    @cached_property
    def _meshed(self) -> tuple[np.ndarray, float]:
        return meshed_survival(self.key, self.survival)

    @property
    def mean(self) -> float:
        return self.known_mean or self._meshed[1]

    @property
    def start(self) -> float:
        """No draw is shorter."""
        edges = self._meshed[0]
        return float(edges[self.distribution(edges) <= 0].max(initial=0)) if self.known_mean is None else 0.0

    @property
    def end(self) -> float:
        """Longer draws add nothing to the mean."""
        return float(self._meshed[0][-1])

    @cached_property
    def grain(self) -> tuple[float, float]:
        """The spacing at which sums of draws may bunch, and the variance by which each draw smooths that out."""
        edges = self._meshed[0]
        jumps = edges[1:][(np.diff(edges) < 1e-9 * edges[1:]) & (np.diff(self.survival(edges)) < -1e-6)]
        if len(jumps):
            return float(np.diff(jumps, prepend=0).min()), 0.0
        nodes, weights = panel_points(edges[:-1], edges[1:])
        return self.mean, float(edges[0] ** 2 + np.sum(2 * nodes * self.survival(nodes) * weights) - self.mean**2)

    def transforms(self, contour: Contour, scales: np.ndarray, moment: bool) -> tuple[Transforms, np.ndarray]:
        """Draws longer than twice the window cannot matter within it, so they count as endless.

        By parts, with f = F for long periods and f = F - 1 for short ones, so that the small one of the transform and
        its complement is the one integrated.
        """
        s, end = contour.s, 2 * contour.window
        short = self.survival(scales / contour.decay) < 0.5
        rows, nodes, weights = self._panels(contour, scales, end)
        f = self._part(nodes * scales[rows, None], short[rows])
        damped = f * np.exp(-contour.decay * nodes)

        def integral(factor: np.ndarray | float) -> np.ndarray:
            low = np.bincount(rows, np.sum(f * np.exp(-s[0].real * nodes) * weights * factor, axis=1))
            points = np.repeat(rows, nodes.shape[1]), nodes.ravel() / contour.period
            series = harmonics(*points, (damped * weights * factor).ravel(), len(scales), contour.terms)
            return np.column_stack([low, series[:, 0], series])

        plain, edge = integral(1.0), self._part(end * scales, short)[:, None] * np.exp(-s * end)
        part = s * plain + edge
        weighted = scales[:, None] * (s * integral(nodes) - plain + end * edge) if moment else 0 * part
        # Gauss's rule is exact to twice the degree of the last coefficients, so its error is about their square.
        spectrum = abs(damped @ PANEL_SPECTRUM)
        last = spectrum[:, -2:].sum(axis=1)
        misfit = np.bincount(rows, weights.sum(axis=1) * last * (last / (spectrum[:, 0] + last + 1e-300)))
        error = contour.decay * misfit + ROUNDOFF * np.where(self.cancels & ~short, 1, abs(part[:, NUDGED]))
        return Transforms(part + short[:, None], ~short[:, None] - part, weighted), error

    def _part(self, times: np.ndarray, short: np.ndarray) -> np.ndarray:
        edges, values = self._meshed[0], np.empty_like(times)
        times = np.clip(times, 1e-300, None)
        values[short] = -self.survival(times[short])
        values[~short] = self.distribution(times[~short])
        # Outside the mesh a formula may give 0 × inf.
        limit = (times > edges[-1]) - 1.0 * short.reshape(-1, *[1] * (times.ndim - 1))
        return np.where(np.isnan(values) & ((times < edges[0]) | (times > edges[-1])), limit, values)

    def _panels(self, contour: Contour, scales: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A mesh for each scale that resolves the fastest wave, a singularity at zero, and the law's own features."""
        even = np.linspace(0, end, int(contour.terms * end / contour.period / 3) + 2)
        shared = np.append(even, even[1] / 4.0 ** np.arange(1, 24))
        own = np.minimum(self._meshed[0] / scales[:, None], end)
        edges = np.sort(np.column_stack([np.tile(shared, (len(scales), 1)), own]))
        rows, columns = np.nonzero(np.diff(edges))
        return rows, *panel_points(edges[rows, columns], edges[rows, columns + 1])
