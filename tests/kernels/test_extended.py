import mpmath
import numpy as np
import pytest
from scipy import special

from derive.errors import AccuracyError
from derive.kernels.extended.split import rounded, varying
from derive.kernels.functions import product_over, quadrature, running_integral, summation


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("age", [1e-40, 1e-9, 0.02, 0.7, 3, 50, 1500])
@pytest.mark.parametrize(
    "formula",
    [
        lambda m, t: m.log(1 - (1 - m.exp(-t)) ** 2.5),
        lambda m, t: (m.exp(-t) + m.exp(-2 * t)) / (1 - (1 - m.exp(-t)) ** 3),
        lambda m, t: (1 - m.cos(t)) / (m.sqrt(1 + t**2) - 1),
        lambda m, t: m.log(1 - m.tanh(t)),
        lambda m, t: m.exp(-t) * (1 + t) ** 200 / (m.exp(-t) * (2 + t) ** 200),
    ],
)
def test_split_numbers_keep_the_digits_that_plain_ones_lose(formula, age):
    with mpmath.workdps(1500):
        truth = float(formula(mpmath, mpmath.mpf(age)))
    assert rounded(formula(np, varying(np.float64(age)))) == pytest.approx(truth, rel=1e-11, abs=0)


def test_slow_and_alternating_series():
    ages = np.array([0.1, 3.0, 1e8])
    assert summation(lambda j: j**-1.5, 1, np.inf) == pytest.approx(special.zeta(1.5), rel=1e-12)
    assert summation(lambda j: (-1.0) ** j / (j + 1), 0, np.inf) == pytest.approx(np.log(2), rel=1e-12)
    whole = np.pi * ages**0.5 / np.tanh(np.pi * ages**0.5)
    assert summation(lambda j: ages / (j**2 + ages), 1, np.inf) == pytest.approx((whole - 1) / 2, rel=1e-11)
    assert np.isnan(summation(lambda j: 1 / j, 1, np.inf))


def test_finite_sums_and_products():
    assert summation(lambda j: j, 1, np.array([0, 3, 10_000])).tolist() == [0, 6, 50_005_000]
    assert product_over(lambda j: j - 1.5, 1, 3) == pytest.approx(-0.375)
    with pytest.raises(AccuracyError, match="limit of 10,000"):
        summation(lambda j: j, 0, 10_000)


def test_integrals_with_breaks_and_infinite_ends():
    assert quadrature(lambda x: np.maximum(0, x - 1), 3, 0, [1]) == pytest.approx(-2, rel=1e-12)
    assert quadrature(lambda x: np.exp(-(x**2)), -np.inf, np.inf) == pytest.approx(np.pi**0.5, rel=1e-12)
    ends, rates = np.array([[-2.0], [1e-9], [1], [200]]), np.array([1.0, 2.0])
    tails = running_integral(lambda x, rate: np.exp(-rate * x), np.inf, ends, [rates], [])
    assert tails == pytest.approx(-np.exp(-rates * ends) / rates, rel=1e-11, abs=0)
