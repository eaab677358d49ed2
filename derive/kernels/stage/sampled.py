"""One law that is known by its survival function: its mean, its features, and its transforms by quadrature."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from derive.kernels.stage.contours import NUDGED, Contour, harmonics
from derive.kernels.stage.densities import tails_by_density
from derive.kernels.stage.gauss import PANEL_SPECTRUM, Curve, panel_areas, panel_points
from derive.kernels.stage.survival import MESH_TOLERANCE, Meshed, jumps_of, meshed_survival
from derive.kernels.stage.wide import FEW_ROUNDINGS, ROUNDOFF

# A positive number that is lost beside any other, and stands in for 0 in a logarithm or a divisor.
TINY = 1e-300
# Gauss's rule on one panel integrates this many turns of the fastest wave to rounding.
TURNS_PER_PANEL = 3
# Panels that shrink by this ratio towards time 0 resolve a singularity there, down to 1e-14 of the first.
GRADING, GRADED_PANELS = 4.0, 23


@dataclass(frozen=True)
class SampledLaw:
    """`cancels` says that `distribution` is a difference, and so is noise in the left tail.

    `kinked` says that the formula has cases, and `corners` are times at which it may turn sharply.
    """

    key: str
    survival: Curve
    distribution: Curve
    cancels: bool = False
    kinked: bool = False
    corners: Sequence[float] = ()

    def by_density(self, density: Curve) -> "SampledLaw":
        """For a survival function that is an integral, which is slow to work out afresh at every time."""
        tails = tails_by_density(self.key, density, np.array(self.corners, dtype=float))
        return replace(self, survival=tails[0], distribution=tails[1], cancels=False) if tails else self

    @cached_property
    def mesh(self) -> Meshed:
        return meshed_survival(self.key, self.survival, np.array(self.corners, dtype=float))

    @property
    def mean(self) -> float:
        return self.mesh.mean

    @cached_property
    def start(self) -> float:
        """No draw is shorter. A formula with no cases that is 0 early on has only been rounded to it."""
        corners, edges = np.array(self.corners, dtype=float), self.mesh.edges
        for times in (corners[corners > 0], edges[:0] if self.cancels else edges):
            if self.kinked and len(times := times[self.distribution(times * (1 - FEW_ROUNDINGS)) <= 0]):
                return float(times.max())
        return 0.0

    @property
    def end(self) -> float:
        """Longer draws add nothing to the mean."""
        return float(self.mesh.edges[-1])

    @cached_property
    def jumps(self) -> np.ndarray:
        return jumps_of(self.survival, self.mesh.edges)

    @property
    def has_jumps(self) -> bool:
        return bool(len(self.jumps))

    @property
    def spacing(self) -> float:
        """Sums of draws may bunch at multiples of this."""
        return float(np.diff(self.jumps, prepend=0).min()) if self.has_jumps else self.mean

    @cached_property
    def variance(self) -> float:
        """By how much each draw smooths that bunching out."""
        edges = self.mesh.edges
        square = edges[0] ** 2 + panel_areas(lambda t: 2 * t * self.survival(t), edges[:-1], edges[1:]).sum()
        return 0.0 if self.has_jumps else float(square - self.mean**2)

    def up_to(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(X <= t), E[min(X, t)] and E[X; X <= t] along a new first axis, and their errors."""
        edges, areas, _ = self.mesh
        within = np.clip(times, edges[0], edges[-1])
        edge = np.searchsorted(edges, within, side="right") - 1
        area = areas[edge] + panel_areas(self.survival, edges[edge], within)
        # A draw that ends at the very time has ended by it.
        chance = self.distribution(within * (1 + FEW_ROUNDINGS))
        values = np.array([chance, area, area - within * (1 - chance)])
        errors = np.array([FEW_ROUNDINGS * np.maximum(chance, self.cancels) + TINY, *[MESH_TOLERANCE * area] * 2])
        return values, np.where(times == within, errors, np.inf)

    def transforms(self, contour: Contour, scales: np.ndarray, moment: bool) -> tuple[np.ndarray, np.ndarray]:
        """The transform, its complement and the moment, with axes (kind, scale, abscissa), and the error at each scale.

        Draws longer than twice the window cannot matter within it, so they count as endless. By parts, with f = F for
        long periods and f = F - 1 for short ones, so that the lesser of a transform and its complement is integrated.
        """
        s, end = contour.s, 2 * contour.window
        short = self._part(scales / contour.decay, np.ones(len(scales), dtype=bool)) > -0.5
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
        misfit = np.bincount(rows, weights.sum(axis=1) * last * (last / (spectrum[:, 0] + last + TINY)))
        error = contour.decay * misfit + ROUNDOFF * np.where(self.cancels & ~short, 1, abs(part[:, NUDGED]))
        return np.array([part + short[:, None], ~short[:, None] - part, weighted]), error

    def _part(self, times: np.ndarray, short: np.ndarray) -> np.ndarray:
        edges, values = self.mesh.edges, np.empty_like(times)
        times = np.clip(times, TINY, None)
        values[short] = -self.survival(times[short])
        values[~short] = self.distribution(times[~short])
        # Outside the mesh a formula may give 0 × inf.
        limit = (times > edges[-1]) - 1.0 * short.reshape(-1, *[1] * (times.ndim - 1))
        return np.where(np.isnan(values) & ((times < edges[0]) | (times > edges[-1])), limit, values)

    def _panels(self, contour: Contour, scales: np.ndarray, end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A mesh for each scale that resolves the fastest wave, a singularity at zero, and the law's own features."""
        even = np.linspace(0, end, int(contour.terms * end / contour.period / TURNS_PER_PANEL) + 2)
        shared = np.append(even, even[1] / GRADING ** np.arange(1, GRADED_PANELS + 1))
        own = np.minimum(self.mesh.edges / scales[:, None], end)
        edges = np.sort(np.column_stack([np.tile(shared, (len(scales), 1)), own]))
        rows, columns = np.nonzero(np.diff(edges))
        return rows, *panel_points(edges[rows, columns], edges[rows, columns + 1])
