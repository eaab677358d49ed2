"""A survival function made ready for quadrature: checked, meshed and integrated."""

from collections.abc import Callable

import numpy as np

from derive.errors import AccuracyError, InputError

Curve = Callable[[np.ndarray], np.ndarray]
PANEL_NODES, PANEL_WEIGHTS = np.polynomial.legendre.leggauss(16)
# From values at the nodes to Legendre coefficients.
PANEL_SPECTRUM = np.linalg.inv(np.polynomial.legendre.legvander(PANEL_NODES, 15)).T
MOST_LAW_PANELS = 20_000


def panel_points(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss nodes and weights, a row for each panel."""
    half = (right - left)[:, None] / 2
    return left[:, None] + half * (1 + PANEL_NODES), half * PANEL_WEIGHTS


def probed_survival(key: str, survival: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Times over every scale, and the function there, which must fall from 1 and stay within [0, 1]."""
    times = 2.0 ** np.arange(-330, 330, 0.25)
    values = survival(times) + np.zeros_like(times)
    # Far from the law's own scale a formula may give 0 × inf.
    values[np.isnan(values) & np.logical_or.accumulate(abs(values) < 1e-200)] = 0
    values[np.isnan(values) & np.logical_or.accumulate(values[::-1] == 1)[::-1]] = 1
    require_survival(key, times, values)
    if values[0] < 1 - 1e-4:
        raise InputError(f"{key}: a survival function must start at 1, but this one starts at {values[0]:g}")
    return times, values


def require_survival(key: str, times: np.ndarray, values: np.ndarray) -> None:
    if (outside := ~((values >= -1e-12) & (values <= 1 + 1e-12))).any():
        where = f"is {values[outside][0]:.13g} at t = {times[outside][0]:g}"
        raise InputError(f"{key}: a survival function must lie between 0 and 1, but this one {where}")
    if (rising := np.diff(values) > 1e-12).any():
        raise InputError(f"{key}: a survival function cannot rise, but this one does at t = {times[1:][rising][0]:g}")


def meshed_survival(key: str, survival: Curve) -> tuple[np.ndarray, float]:
    """Edges between which the function is a polynomial to rounding, and its integral from 0 to infinity."""
    times, values = probed_survival(key, survival)
    mass = times * values
    median = times[np.argmax(values < 0.5)]
    first = max(int(np.argmax(times * (1 - values) > 1e-16 * median)) - 1, 0)
    last = min(int(np.flatnonzero(mass > 1e-17 * mass.max())[-1]) + 1, len(times) - 1)
    beyond = _heavy_tail(key, mass, values, last)
    edges = _bisected(key, survival, np.unique([*times[first:last:8], times[last]]), median)
    nodes, weights = panel_points(np.append(0, edges[:-1]), edges)
    inside = np.where(nodes < edges[0], values[first], survival(nodes))
    require_survival(key, nodes.ravel(), inside.ravel())
    return edges, float(np.sum(inside * weights)) + beyond


def _heavy_tail(key: str, mass: np.ndarray, values: np.ndarray, last: int) -> float:
    """The integral past the last probe, if t S(t) has not died away before the probes end or S is lost to rounding."""
    lost = values[last] <= 0 and values[last - 1] < 1e-14 and mass[last - 1] > 1e-9 * mass.max()
    if not lost and mass[last] <= 1e-17 * mass.max():
        return 0.0
    earlier, later = -np.diff(np.log(mass[last - np.array([120, 80, 40])])) / (10 * np.log(2))
    if later < 1e-4:
        raise InputError(f"{key}: this law has no finite mean, as its survival function falls no faster than 1/t")
    if lost or mass[last] * abs(1 / earlier - 1 / later) > 1e-11 * mass.max():
        raise AccuracyError(
            f"{key}: the tail is so heavy that the mean cannot be computed; there may be no finite mean"
        )
    return float(mass[last] / later)


def _bisected(key: str, survival: Curve, edges: np.ndarray, median: float) -> np.ndarray:
    left, right = edges[:-1], edges[1:]
    while len(left):
        spectrum = survival(panel_points(left, right)[0]) @ PANEL_SPECTRUM
        # A kink may hide between a panel's edge and its nearest node.
        ends = abs(spectrum.sum(axis=1) - survival(right)) + abs(spectrum @ (-1.0) ** np.arange(16) - survival(left))
        misfit = (abs(spectrum[:, -2:]).sum(axis=1) + ends) * (right - left)
        rough = misfit > 1e-13 * np.maximum(right, median / 1000)
        middle = (left + right)[rough] / 2
        left, right = np.append(left[rough], middle), np.append(middle, right[rough])
        if len(edges := np.append(edges, middle)) > MOST_LAW_PANELS:
            raise AccuracyError(f"{key}: the survival function is too rough to integrate")
    return np.sort(edges)
