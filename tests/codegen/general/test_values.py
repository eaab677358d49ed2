"""The compiler against closed forms and mpmath."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import derive
from derive.errors import AccuracyError

PROMISED = 1e-9


def compiled(formula, define=None, decide=None, **parameters):
    """The formula, as a function of T or of the given decisions."""
    decide = decide or {"T": {"from": 0}}
    model = derive.define(parameters=parameters, decide=decide, define=define or {}, goal={"minimize": formula})
    return derive.evaluator(model).objective


COUNT = {"N": {"from": 0, "integer": True}}

INTEGRALS = [
    ("integral(0.1 x^(-0.9), x, 0, T)", 1, 1),
    ("integral(0.01 x^(-0.99), x, 0, T)", 1, 1),
    ("integral(max(0, x - 1), x, 0, T)", 3, 2),
    ("integral(exp(-x), x, 0, T)", 1e6, 1),
    ("integral(exp(-x) + 1e-40, x, 0, T)", 1e40, 2),
    ("integral(1e-60 exp(-x/T), x, 0, inf)", 1, 1e-60),
    ("integral(abs(sin(x)), x, 0, T)", 3 * math.pi, 6),
    ("integral(1/sqrt(x (T - x)), x, 0, T)", 7, math.pi),
    ("integral((T - x)^(-0.8) x^(-0.7), x, 0, T)", 2, special.beta(0.2, 0.3) / math.sqrt(2)),
    ("integral((x - T)^(-0.9) exp(T - x), x, T, inf)", 3, math.gamma(0.1)),
    ("integral(1/sqrt(abs(x - 1)), x, 0, T)", 5, 6),
    ("integral(ln(x), x, 0, T)", 2, 2 * math.log(2) - 2),
    ("integral(x^(-1.05), x, T, inf)", 1, 20),
    ("integral(1/(1 + (x/T)^2), x, -inf, inf)", 1e9, 1e9 * math.pi),
    ("integral(x, x, T, 1)", 3, -4),
    ("integral(1 + pdf(normal(mean=500, sd=0.01), x), x, 0, T)", 1000, 1001),
    ("integral(1 + piecewise(1000, 2 < x < 2.001, 0), x, 0, T)", 10, 11),
    ("integral(floor(x), x, 0, T)", 10.5, 50),
    ("integral(sin(x)^2, x, 0, T)", 300, 150 - math.sin(600) / 4),
    ("integral(pdf(gamma(shape=3000, scale=T), x), x, 0, inf)", 7, 1),
    ("integral(pdf(gompertz(shape=0.1, scale=T), x), x, 0, inf)", 2, 1),
    ("integral(x pdf(lognormal(mu=T, sigma=0.05), x), x, 0, inf)", 20, math.exp(20 + 0.05**2 / 2)),
    (
        "integral(sf(loglogistic(shape=1.5, scale=T), x), x, 0, inf)",
        1e-6,
        1e-6 * math.pi / 1.5 / math.sin(math.pi / 1.5),
    ),
    ("integral(integral(integral(x y z, z, 0, y), y, 0, x), x, 0, T)", 2, 64 / 48),
    ("integral(exp(-x) integral(exp(-y), y, x, inf), x, 0, T)", 1, (1 - math.exp(-2)) / 2),
    ("integral(integral(abs(x - y), y, 0, T), x, 0, T)", 3, 9),
    ("diff(integral(exp(-T x), x, 0, T), T)", 1, 3 / math.e - 1),
    ("lowergamma(2.5, T)", 1e-9, float(mp.gammainc(2.5, 0, 1e-9))),
]
SUMS = [
    ("sum(1/j^T, j, 1, inf)", 1.1, float(mp.zeta(1.1))),
    ("sum(1/(j^2 + T^2), j, 1, inf)", 5000, (math.pi * 5000 - 1) / (2 * 5000**2)),
    ("sum((-1)^j/j^T, j, 1, inf)", 1, -math.log(2)),
    ("sum(exp(-j T), j, 0, inf)", 1e-9, -1 / math.expm1(-1e-9)),
    ("sum(j T^j exp(-T)/j!, j, 0, inf)", 20_000, 20_000),
    ("sum(2^-j + T^j exp(-T)/j!, j, 0, inf)", 300, 3),
    ("sum(piecewise(0, j < 500, T^(j - 500)), j, 0, inf)", 0.5, 2),
    ("sum(sf(uniform(low=0, high=100), j T), j, 0, inf)", 0.25, 200.5),
    ("sum(integral(x^(j - 1), x, 0, 1)^T, j, 1, inf)", 2, math.pi**2 / 6),
    ("sum(sum(T^(i + j), i, 0, inf), j, 0, inf)", 0.9, 100),
    ("sum(binomial(T, j)*0.3^j*0.7^(T - j), j, 0, T)", 2000, 1),
    ("sum(j, j, 1, floor(T/0.1))", 0.3, 6),
    ("sum(T, j, 3, 1) + T", 2, 2),
    ("product(1 - T^2/j^2, j, 1, inf)", 0.5, 2 / math.pi),
    ("gamma(1/T + 3)/gamma(1/T)*T^3", 1e-14, 1 + 3e-14),
]


@pytest.mark.parametrize(("formula", "T", "right"), [*INTEGRALS, *SUMS])
def test_a_formula_has_its_known_value(formula, T, right):
    assert compiled(formula)(T=T) == pytest.approx(right, rel=PROMISED, abs=0)


def test_factors_that_overflow_are_multiplied_as_logarithms_across_definitions():
    define = {"rise(j)": "product(i + 1, i, 1, j)", "power(j)": "(-3)^j"}
    value = compiled("rise(N) power(N)/(N!*3^N)", define, COUNT)
    assert value(N=[0, 1, 5, 1000]) == pytest.approx([1, -2, -6, 1001], rel=PROMISED)


@pytest.mark.parametrize(
    ("define", "N", "right"),
    [
        ({"f(k)": "piecewise(1, k < 2, f(k - 1) + f(k - 2))"}, 70, 308061521170129),
        ({"f(k)": "piecewise(0, k == 0, f(k - 1) + 1/k)"}, 2000, float(mp.harmonic(2000))),
        ({"f(k)": "piecewise(1, k == 0, sum(f(j) f(k - 1 - j), j, 0, k - 1))"}, 30, math.comb(60, 30) / 31),
        ({"g(k)": "piecewise(0, k == N, 1 + g(k + 1)/2)", "f(k)": "sum(g(j), j, 0, k)"}, 40, 78 + 2**-39),
        (
            {"g(n, k)": "piecewise(1, k == 0 or k == n, g(n - 1, k) + g(n - 1, k - 1))", "f(k)": "g(2k, k)"},
            20,
            math.comb(40, 20),
        ),
        ({"g(x)": "piecewise(1, x < 1, 2 g(x - 0.75))", "f(k)": "g(k)"}, 4, 32),
    ],
)
def test_a_recurrence_has_its_known_value(define, N, right):
    assert compiled("f(N)", define, COUNT)(N=[2, N])[1] == pytest.approx(right, rel=PROMISED)


def test_a_recurrence_may_integrate_its_own_last_step():
    define = {"G(n, x)": "piecewise(1, n == 0, integral(G(n - 1, x - y) exp(-y), y, 0, x))"}
    assert compiled("G(N, 25)", define, COUNT)(N=30) == pytest.approx(special.gammainc(30, 25), rel=PROMISED)


@pytest.mark.parametrize(
    ("law", "count", "T", "right"),
    [
        ("density(exp(-t/1000)/1000)", 6, 4000, special.gammainc(6, 4)),
        ("density(exp(-t)/sqrt(pi t))", 5, 2, special.gammainc(2.5, 2)),
        ("uniform(low=0, high=1)", 3, 1.25, (1.25**3 - 3 * 0.25**3) / 6),
        ("uniform(low=1, high=3)", 10, 20, 0.5),
        ("weibull(shape=1, scale=2, location=1)", 4, 9, special.gammainc(4, 2.5)),
        (
            "weibull(shape=2, scale=1)",
            2,
            1.5,
            1 - math.exp(-2.25) - 1.5 * math.sqrt(math.pi / 2) * math.exp(-1.125) * math.erf(1.5 / math.sqrt(2)),
        ),
        ("normal(mean=2, sd=3)", 4, 11, stats.norm.cdf(0.5)),
    ],
)
def test_a_convolution_has_its_known_value(law, count, T, right):
    assert compiled(f"convolution({law}, {count}, T)")(T=T) == pytest.approx(right, rel=PROMISED)


def renewals(law):
    return {"life": law, "u(t)": "cdf(life, t) + integral(u(t - x) pdf(life, x), x, 0, t)"}


@pytest.mark.parametrize(
    ("define", "T", "right"),
    [
        (renewals("gamma(shape=2, scale=1000)"), 30_000, 15 - 0.25),
        (renewals("gamma(shape=0.5, scale=1)"), 3, special.gammainc(np.arange(1, 200) / 2, 3).sum()),
        (renewals("uniform(low=0, high=1)"), 1.5, math.exp(1.5) - 0.5 * math.exp(0.5) - 1),
        (
            renewals("exponential(mean=1, location=0.5)"),
            2.2,
            sum(special.gammainc(k, 2.2 - k / 2) for k in range(1, 5)),
        ),
        ({"u(t)": "1 + integral(u(x), x, 0, t)"}, 20, math.exp(20)),
        ({"u(t)": "1 - integral((t - x) u(x), x, 0, t)"}, 10, math.cos(10)),
        ({"u(t)": "1 - integral(u(x)/sqrt(t - x), x, 0, t)/sqrt(pi)"}, 4, special.erfcx(2)),
        ({"u(t)": "exp(-t) (1 + integral(exp(x) (u(x) + 1), x, 0, t))"}, 2, 3),
        ({"v(t)": "1 + T integral(v(x), x, 0, t)", "u(t)": "v(1)"}, 3, math.exp(3)),
        ({"v(t)": "1 + 2 integral(v(x), x, 0, t)", "u(t)": "v'(t)"}, 1, 2 * math.exp(2)),
    ],
)
def test_an_integral_equation_has_its_known_solution(define, T, right):
    assert compiled("u(T)", define)(T=T) == pytest.approx(right, rel=PROMISED)


@pytest.mark.parametrize(
    ("formula", "at", "right"),
    [
        ("(1 + 1/T)^T", np.inf, math.e),
        ("(3T + 5)/(T + sqrt(T))", np.inf, 3),
        ("(1 + T^2.5)/T", np.inf, np.inf),
        ("exp(T)/T", np.inf, np.inf),
        ("ln(1 + T)", np.inf, np.inf),
        ("5/T", np.inf, 0),
        ("integral(exp(-(x/1e9)^2), x, 0, T)", np.inf, 1e9 * math.sqrt(math.pi) / 2),
        ("5/T", 0, np.inf),
        ("(1 - exp(-3T))/T", 0, 3),
    ],
)
def test_an_end_of_a_real_gives_the_limit(formula, at, right):
    assert compiled(formula)(T=[1, at])[1] == pytest.approx(right, rel=PROMISED)


@pytest.mark.parametrize(
    ("formula", "right"),
    [
        ("(1 + 1/N)^N", math.e),
        ("sum(1/j^2, j, 1, N)", math.pi**2 / 6),
        ("sum(j/N^2, j, 1, N)", 0.5),
        ("sum(2^-j + 3^(j - N), j, 1, N)", 2.5),
        (
            "1 + 5/sum(convolution(exponential(mean=1), j, 10000), j, 1, N)",
            1.0005,
        ),
        ("sum(1/j, j, 1, N)", np.inf),
    ],
)
def test_an_infinite_count_gives_the_limit(formula, right):
    assert compiled(formula, decide=COUNT)(N=np.inf) == pytest.approx(right, rel=PROMISED)


@pytest.mark.parametrize(
    ("formula", "T", "cause"),
    [
        ("sum(1/j^T, j, 1, inf)", 1, "diverges"),
        ("sum(T^j, j, 0, inf)", 1.5, "diverges"),
        ("sum((-T)^j, j, 0, inf)", 1, "diverges"),
        ("sum((-1)^j*j^T, j, 1, inf)", 1, "diverges"),
        ("integral(x^-T, x, 0, 1)", 1, "diverges"),
        ("integral(x^-T, x, 1, inf)", 0.9, "diverges"),
        ("integral(1/(x - 1)^2, x, 0, T)", 2, "diverges|tolerance"),
        ("integral(1/(x - 1), x, 0, T)", 3, "diverges|tolerance"),
        ("integral(sin(x), x, T, inf)", 1, "diverges|tolerance"),
        ("integral(sqrt(1 - x), x, 0, T)", 2, "no finite value"),
        ("integral((1 - x)^2.5, x, 0, T)", 2, "no finite value"),
        ("sum((-T)^j/j!, j, 0, inf)", 40, "cancel"),
        ("(exp(T) - 1 - T)/T^2", 1e-9, "cancel"),
        ("(sqrt(1 + T) - 1)/T", 1e-20, "cancel"),
        ("(1 - erf(T) erf(2T)) exp(T^2)", 8, "cancel"),
        ("piecewise(1, sqrt(1 - T) > 2, 0)", 3, "undefined"),
    ],
)
def test_a_value_that_cannot_be_trusted_is_refused(formula, T, cause):
    with pytest.raises(AccuracyError, match=cause):
        compiled(formula)(T=T)


def test_a_recurrence_that_misses_its_start_is_refused_by_its_key():
    value = compiled("f(N)", {"f(k)": "piecewise(1, k == 0, f(k - 2) + 1)"}, COUNT)
    assert value(N=4) == 3
    with pytest.raises(AccuracyError, match=r"define.f\(k\).*start"):
        value(N=5)


def test_users_names_hide_nothing_that_the_evaluator_needs():
    define = {"p(np, series)": "np + series", "quantity": "lambda", "big(p)": "sum(p(p, either), either, 1, 2)"}
    define = {key: value.replace("p(p,", "q(p,") for key, value in ({"q(a, b)": "a + b"} | define).items()}
    value = compiled("big(T) + quantity + p(N, 0)", define, **{"lambda": 10, "N": 100})
    assert value(T=1) == 115
    assert value(T=1, N=0, lambda_=0) == 5


POISSON = compiled(
    "sum(integral(rate (rate x)^j exp(-rate x)/j!, x, 0, T), j, 0, N - 1)",
    decide={"T": {"from": 0}, "N": {"from": 1, "integer": True}},
    rate=1,
)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-12, 12), st.lists(st.floats(-6, 3), min_size=1, max_size=4), st.integers(1, 80))
def test_every_argument_broadcasts_in_any_unit(unit, ages, most):
    rate, N = 10.0**-unit * np.array([1, 3])[:, None, None], np.unique([1, 1 + most // 2, most])[:, None]
    T = 10.0 ** (unit + np.array(ages))
    right = special.gammainc(np.arange(1, most + 1)[:, None], rate * T).cumsum(axis=1)[:, N[:, 0] - 1]
    assert POISSON(T=T, N=N, rate=rate) == pytest.approx(right, rel=PROMISED, abs=0)


def test_a_series_reaches_a_late_peak():
    right = math.fsum(math.exp(-((k - 300) ** 2) / 2) + 0.1**k for k in range(400))
    assert compiled("sum(exp(-(k - 300)^2/T) + 0.1^k, k, 0, inf)")(2) == pytest.approx(right, rel=PROMISED)


def test_a_narrow_case_that_comes_round_again_is_seen_each_time():
    right = -math.expm1(-0.01) * sum(math.exp(-k) for k in range(20))
    formula = "integral(exp(-x) piecewise(1, x - floor(x) < 0.01, 0), x, 0, T)"
    assert compiled(formula)(20) == pytest.approx(right, rel=PROMISED)


@pytest.mark.parametrize("survival", ["0.5 exp(-t)", "piecewise(exp(-t), t < 1, 0)"])
def test_a_convolution_of_a_law_with_an_atom_is_refused(survival):
    with pytest.raises(ValueError, match="must be 1"):
        compiled(f"convolution(survival({survival}), 2, T)")(1.5)
