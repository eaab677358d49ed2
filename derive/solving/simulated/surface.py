"""Response surfaces: quadratics fitted to simulated values about a point, and the best place on them."""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement

import numpy as np

from derive.solving.simulated.coordinates import Space

# The best place is sought among so many random points, in a box that shrinks about the best so far.
CLOUD, ZOOMS, ZOOM = 600, 12, 0.6


def design(space: Space, centre: np.ndarray, axes: list[int], radius: float) -> list[np.ndarray]:
    """Enough points to fit a quadratic: both ways along each axis, and along one diagonal of each pair."""
    points = [space.stepped(centre, axis, sign * radius) for axis in axes for sign in (-1, 1)]
    if len(axes) == 1:
        return points + [space.stepped(centre, axes[0], sign * radius / 2) for sign in (-1, 1)]
    for first, second in combinations(axes, 2):
        for sign in (-1, 1) if len(axes) <= 3 else (1,):
            points.append(space.stepped(space.stepped(centre, first, sign * radius), second, -sign * radius))
    return points


def fitted(points: np.ndarray, values: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """By least squares. Both have a row for each point, and the first point is the centre."""

    def terms(at: np.ndarray) -> np.ndarray:
        offsets = list((at - points[0]).T)
        products = (first * second for first, second in combinations_with_replacement(offsets, 2))
        return np.column_stack([np.ones(len(at)), *offsets, *products])

    weights = np.linalg.lstsq(terms(points), values - values[0])[0]
    return lambda at: values[0] + terms(at) @ weights


def best_within(
    low: np.ndarray, high: np.ndarray, snapped: Callable[[np.ndarray], np.ndarray], merit: Callable[[np.ndarray], tuple]
) -> np.ndarray:
    """`merit` gives each point's excess over the constraints and its value, which count in that order."""
    random, best = np.random.default_rng(0), (low + high) / 2
    for zoom in range(ZOOMS):
        offsets = (high - low) * ZOOM**zoom * random.uniform(-1, 1, (CLOUD, len(low)))
        cloud = snapped(np.clip(np.vstack([best, best + offsets]), low, high))
        best = cloud[np.lexsort(merit(cloud)[::-1])[0]]
    return np.asarray(best)
