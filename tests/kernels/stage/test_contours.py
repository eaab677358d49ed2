import numpy as np
import pytest
from scipy import special

from derive.kernels.stage.contours import GENTLE_DAMPING, NUDGED, USUAL_DAMPING, Contour, harmonics
from derive.kernels.stage.wide import ROUNDOFF


@pytest.mark.parametrize("damping", [GENTLE_DAMPING, USUAL_DAMPING, 30])
@pytest.mark.parametrize("shape", [0.2, 3, 40, 900])
@pytest.mark.parametrize("mean", [0.01, 0.8, 6.5])
def test_the_error_bound_holds(damping, shape, mean):
    contour, times = Contour(1.0, damping, 256), np.linspace(0.5, 1, 21)
    log = -shape * special.log1p(contour.s * mean / shape)
    transform = np.exp(log) / contour.s
    transform[NUDGED] *= 1 + ROUNDOFF * abs(log[NUDGED])
    value, error = np.array(contour.invert(transform, times, contour.waves(times)))[:, 0] * np.exp(damping * times)
    assert (abs(value - special.gammainc(shape, times * shape / mean)) <= 2 * error).all()
    assert shape > 3 or damping > USUAL_DAMPING or error.max() < 1e-10


def test_harmonics_equal_the_plain_sum():
    random = np.random.default_rng(0)
    rows, positions, weights = np.arange(300) % 3, random.uniform(0, 0.4, 300), random.normal(size=300)
    waves = weights[:, None] * np.exp(-2j * np.pi * np.outer(positions, np.arange(64)))
    plain = np.array([waves[rows == row].sum(axis=0) for row in range(3)])
    assert abs(harmonics(rows, positions, weights, 3, 64) - plain).max() < 1e-12
