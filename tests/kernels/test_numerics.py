import numpy as np
import pytest
from scipy import stats

from derive.kernels.chebyshev import ORDER, POINTS, RUNNING, interpolation, polynomials, rising_root
from derive.kernels.limits import far_limit
from derive.kernels.mesh import Mesh
from derive.kernels.series import partial_sums, ratio_terms


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def test_polynomials_interpolate_integrate_and_cross_zero():
    z, values = np.array([-1, -0.3, POINTS[5], 1]), np.exp(POINTS)
    assert interpolation(z) @ values == pytest.approx(np.exp(z), rel=1e-14)
    assert values @ RUNNING == pytest.approx(values - values[0], abs=1e-14)
    assert polynomials(z) == pytest.approx(np.cos(np.arange(ORDER + 1)[:, None] * np.arccos(z)), abs=1e-13)
    root, doubt = rising_root(values[None] - 2, np.searchsorted(values, [2]) - 1)
    assert root == pytest.approx(np.log(2), abs=1e-14) and doubt < 1e-12


def settled(integral, end):
    edges = np.array([[-3.0, 0.0, np.log(end)]])
    while True:
        mesh = Mesh(edges, edges[:, -1], edges[:, -1])
        result = integral(mesh)
        if mesh.settled.all():
            return result[0, -1, -1]
        edges = mesh.refined(np.empty((1, 0)))


@pytest.mark.parametrize(
    ("density", "end", "area"),
    [
        (lambda mesh: 0.01 * np.exp(0.01 * mesh.log_t), 2, 2**0.01),
        (lambda mesh: mesh.t * np.maximum(0, mesh.t - 1.1), 3, 1.805),
        (lambda mesh: mesh.t * (mesh.t > 1.1), 3, 1.9),
        (lambda mesh: mesh.t * np.exp(-mesh.t), 1e6, 1),
        (lambda mesh: mesh.t * 1e-60 * np.exp(-mesh.t), 1e3, 1e-60),
        (lambda mesh: mesh.t * abs(np.sin(mesh.t)), 3 * np.pi, 6),
    ],
)
def test_integrals_that_fool_other_rules(density, end, area):
    assert settled(lambda mesh: mesh.integral(density(mesh)), end) == pytest.approx(area, rel=1e-10, abs=0)


@pytest.mark.parametrize("decay", [1e-17, 1, 1e9])
def test_a_decaying_integral_however_stiff(decay):
    result = settled(lambda mesh: mesh.decayed(mesh.t, decay * mesh.t), 2)
    assert result == pytest.approx(-np.expm1(-2 * decay) / decay, rel=1e-10, abs=0)


def test_partial_sums_whose_first_term_underflows():
    means, counts = np.array([[3.0, 5000.0]]), np.array([[1], [4], [4900], [5100]])
    blocks = ratio_terms(lambda n: means / n, lambda n: n, means, 5100)
    scale, sums, weighted = partial_sums(-means, blocks, counts, single=False)
    assert (scale * sums)[:, 0] == pytest.approx(stats.poisson.cdf(counts - 1, means), rel=1e-10)
    assert (scale * weighted)[:, 0] == pytest.approx(means * stats.poisson.cdf(counts - 2, means), rel=1e-10)


def test_far_limits():
    x = np.array([88.0, 112, 136, 160])[:, None]
    values = np.hstack([2 + np.exp(-x), 2 + np.exp(-x / 50), np.exp(-x / 50), x, -np.exp(x), 2 + 1 / x])
    assert far_limit(values) == pytest.approx([2, 2, 0, np.inf, -np.inf, np.nan], nan_ok=True, rel=1e-10)
