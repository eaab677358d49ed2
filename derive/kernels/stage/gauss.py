"""Gauss-Legendre panels, halved until a function is a polynomial on each."""

from collections.abc import Callable

import numpy as np

from derive.errors import AccuracyError

Curve = Callable[[np.ndarray], np.ndarray]
PANEL_ORDER = 16
PANEL_NODES, PANEL_WEIGHTS = np.polynomial.legendre.leggauss(PANEL_ORDER)
# From values at the nodes to Legendre coefficients.
PANEL_SPECTRUM = np.linalg.inv(np.polynomial.legendre.legvander(PANEL_NODES, PANEL_ORDER - 1)).T
# A jump takes about 40 panels, so this allows hundreds.
MOST_LAW_PANELS = 20_000


def panel_points(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes and weights, along a new last axis."""
    half = (right - left)[..., None] / 2
    return left[..., None] + half * (1 + PANEL_NODES), half * PANEL_WEIGHTS


def panel_areas(curve: Curve, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    nodes, weights = panel_points(left, right)
    return np.sum(curve(nodes) * weights, axis=-1)


def bisected_edges(key: str, curve: Curve, edges: np.ndarray, allowed: Curve) -> np.ndarray:
    """Adaptive bisection, until the error in each panel's area is within `allowed` of its right edge."""
    left, right = edges[:-1], edges[1:]
    while len(left):
        spectrum = curve(panel_points(left, right)[0]) @ PANEL_SPECTRUM
        # A kink may hide between a panel's edge and its nearest node.
        at_left, at_right = spectrum @ (-1.0) ** np.arange(PANEL_ORDER), spectrum.sum(axis=1)
        misfit = abs(spectrum[:, -2:]).sum(axis=1) + abs(at_left - curve(left)) + abs(at_right - curve(right))
        middle = (left + right) / 2
        rough = (misfit * (right - left) > allowed(right)) & (left < middle) & (middle < right)
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        if len(edges := np.append(edges, middle[rough])) > MOST_LAW_PANELS:
            raise AccuracyError(f"{key}: the law is too rough to integrate on {MOST_LAW_PANELS:,} panels, the limit")
    return np.sort(edges)
