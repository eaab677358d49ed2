"""The two tails of a law from its density, each summed from its own end so that neither cancels."""

import numpy as np

from derive.errors import InputError
from derive.kernels.stage.gauss import Curve, bisected_edges, panel_areas, panel_points
from derive.kernels.stage.survival import SURVIVAL_ROUNDING

# Well beyond the probes of the survival function, which so never meet the ends.
DENSITY_OCTAVES = 500
# The probability that one panel may be wrong by, which is just above rounding.
MASS_TOLERANCE = 1e-14
# If the panels hold all but this much, then the law has no atom and no peak that they missed.
MISSING_MASS = 1e-10


def tails_by_density(key: str, density: Curve, corners: np.ndarray) -> tuple[Curve, Curve] | None:
    """The survival and distribution functions, or None if the density does not account for all the probability."""

    def finite(times: np.ndarray) -> np.ndarray:
        """Far from the law's own scale a formula may give 0 × inf. Mass that is dropped here is missed below."""
        return np.nan_to_num(density(times) + np.zeros_like(times), posinf=0, neginf=0)

    octaves = 2.0 ** np.arange(-DENSITY_OCTAVES, DENSITY_OCTAVES + 1)
    edges = bisected_edges(key, finite, np.union1d(octaves, corners[corners > 0]), lambda _: np.array(MASS_TOLERANCE))
    nodes, weights = panel_points(edges[:-1], edges[1:])
    parts = finite(nodes) * weights
    if (negative := parts < -SURVIVAL_ROUNDING).any():
        raise InputError(f"{key}: a density cannot be negative, but this one is at t = {nodes[negative][0]:g}")
    masses = parts.sum(axis=1)
    if not abs((total := masses.sum()) - 1) <= MISSING_MASS:
        return None
    before, after = np.append(0, np.cumsum(masses)), np.append(np.cumsum(masses[::-1])[::-1], 0)

    def survival(times: np.ndarray) -> np.ndarray:
        times = np.clip(times, edges[0], edges[-1])
        edge = np.searchsorted(edges, times)
        return (after[edge] + panel_areas(finite, times, edges[edge])) / total

    def distribution(times: np.ndarray) -> np.ndarray:
        times = np.clip(times, edges[0], edges[-1])
        edge = np.searchsorted(edges, times, side="right") - 1
        return (before[edge] + panel_areas(finite, edges[edge], times)) / total

    return survival, distribution
