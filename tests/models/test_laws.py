import numpy as np
import pytest
import sympy as sp
from scipy import stats

from derive.errors import InputError
from derive.formula.parser import Scope, parse
from derive.formula.symbols import t
from derive.models.frozen import from_scipy, is_frozen
from derive.models.laws import law_calls

SAME = {
    "exponential(rate=0.5, location=1)": stats.expon(1, 2),
    "gamma(shape=2.5, rate=2)": stats.gamma(2.5, scale=0.5),
    "gamma(shape=1.5, scale=2, location=0.5)": stats.chi2(3, loc=0.5),
    "weibull(shape=1.7, scale=3, location=-1)": stats.weibull_min(c=1.7, loc=-1, scale=3),
    "weibull(shape=2, scale=sqrt(8))": stats.rayleigh(scale=2),
    "lognormal(sigma=0.4, median=2)": stats.lognorm(0.4, scale=2),
    "normal(mean=2, sigma=1.5)": stats.norm(2, 1.5),
    "normal(mu=1, sd=1.5, location=1)": stats.norm(2, 1.5),
    "uniform(min=1, max=4)": stats.uniform(1, 3),
    "uniform(low=0, high=3, location=1)": stats.uniform(1, 3),
    "loglogistic(shape=3, scale=2)": stats.fisk(3, scale=2),
    "gompertz(shape=0.1, rate=0.5)": stats.gompertz(0.1, scale=2),
    "density(t exp(-t), location=1)": stats.erlang(2, loc=1),
    "survival((1 + t/2)^-3)": stats.lomax(3, scale=2),
}


def read(text):
    return parse(text, Scope({"t": t}, law_calls(lambda *_: None)))


def assert_agrees(law, truth):
    for age in (0.25, 1.5, 3.0, 6.0):
        values = [float(formula.subs(t, age)) for formula in (law.survival, law.distribution, law.density)]
        assert values == pytest.approx([truth.sf(age), truth.cdf(age), truth.pdf(age)], rel=1e-11)
    assert np.allclose([float(law.lower), float(law.upper)], truth.support())
    assert law.mean is None or float(law.mean) == pytest.approx(truth.mean())


@pytest.mark.parametrize("text", SAME)
def test_laws_agree_with_scipy(text):
    assert is_frozen(SAME[text]) and not is_frozen(text)
    assert_agrees(read(text), SAME[text])
    assert_agrees(from_scipy(SAME[text]), SAME[text])


def test_sums_of_draws():
    assert_agrees(read("exponential(mean=2, location=0.25)").sum_of(sp.Integer(3)), stats.gamma(3, 0.75, 2))
    assert_agrees(read("gamma(shape=1.5, mean=3)").sum_of(sp.Integer(2)), stats.gamma(3, scale=2))
    assert_agrees(read("normal(mean=1, sd=1)").sum_of(sp.Integer(4)), stats.norm(4, 2))
    assert read("weibull(shape=2, mean=3)").sum_of(sp.Integer(2)) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("weibull(beta=2, eta=10)", "shape= for beta= and scale= for eta="),
        ("normal(mean=1, sd=1, sigma=2)", "takes the named arguments"),
        ("uniform(0, 1)", "low=, and high="),
    ],
)
def test_wrong_arguments_get_a_hint(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("frozen", [stats.cauchy(), stats.gamma(-1), stats.expon(scale=[1, 2]), stats.poisson(3)])
def test_other_frozen_laws_are_refused(frozen):
    with pytest.raises(InputError, match=r"scipy\.stats"):
        from_scipy(frozen)
