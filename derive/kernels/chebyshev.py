"""Polynomials on [-1, 1], held as their values at Chebyshev points along the last axis."""

import numpy as np
from numpy.polynomial import chebyshev

from derive.kernels.parameters import Array

ORDER = 24
ON_A_POINT = 1e-100  # stands for a distance of 0, and gives that point all the weight
NEWTON_STEPS = 3  # from a secant between neighbouring points, enough to reach rounding
POINTS = -np.cos(np.pi * np.arange(ORDER) / (ORDER - 1))
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(POINTS, ORDER - 1))
_BARYCENTRIC = (-1.0) ** np.arange(ORDER) * np.r_[0.5, np.ones(ORDER - 2), 0.5]

# `values @ RUNNING` is the integral from -1 to each point, and `values @ SLOPES` the derivative there.
# `values @ INTEGRAL` is that integral as a Chebyshev series.
INTEGRAL = chebyshev.chebint(_COEFFICIENTS, lbnd=-1).T
RUNNING = chebyshev.chebval(POINTS, INTEGRAL.T) * (POINTS > -1)
SLOPES = chebyshev.chebval(POINTS, chebyshev.chebder(_COEFFICIENTS))
_SUMMARY = np.column_stack([RUNNING[:, -1], _COEFFICIENTS[-2], _COEFFICIENTS[-1]])


def times_matrix(values: Array, matrix: Array) -> Array:
    """One large product, which is far quicker than a stack of small ones."""
    return (values.reshape(-1, ORDER) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])


def row_products(first: Array, second: Array) -> Array:
    """Dot products along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def area_and_roughness(values: Array) -> tuple[Array, Array]:
    """The integral, and the size of the last two coefficients, which bounds what the polynomial misses."""
    summary = times_matrix(values, _SUMMARY)
    return summary[..., 0], abs(summary[..., 1]) + abs(summary[..., 2])


def polynomials(z: Array, degree: int = ORDER) -> Array:
    """The Chebyshev polynomials up to the degree, along a new first axis; T(m + k) = 2 T(m) T(k) - T(m - k)."""
    basis, known = np.empty((degree + 1, len(z))), 1
    basis[0], basis[1] = 1, z
    while known < degree:
        new = basis[known + 1 : 2 * known + 1]
        np.multiply(basis[1 : len(new) + 1], 2 * basis[known], out=new)
        new -= basis[known - 1 :: -1][: len(new)]
        known += len(new)
    return basis


def interpolation(z: Array) -> Array:
    """Weights, along a new last axis, that give a polynomial's value at z."""
    distance = z[..., None] - POINTS
    distance[distance == 0] = ON_A_POINT
    weights = _BARYCENTRIC / distance
    return weights / (weights @ np.ones(ORDER))[..., None]


def rising_root(values: Array, left: Array) -> tuple[Array, Array]:
    """Where each polynomial passes 0 between point `left` and the next, and a bound on the error of that place."""
    index, low, high = np.arange(len(left)), POINTS[left], POINTS[left + 1]
    below, above, slopes = values[index, left], values[index, left + 1], values @ SLOPES
    z = low + (high - low) * np.clip(below / (below - above), 0, 1)
    for _ in range(NEWTON_STEPS):
        weights = interpolation(z)
        slope = row_products(weights, slopes)
        step = np.where(below < 0, row_products(weights, values) / slope, 0)
        z = np.fmin(np.fmax(z - step, low), high)
    return z, step**2 * ORDER + area_and_roughness(values)[1] / abs(slope)
