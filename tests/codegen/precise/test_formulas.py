"""Formula models in mpmath, against closed forms."""

import json
from contextlib import suppress

import pytest
from mpmath import mp, mpf

import derive
from derive.codegen.precise import reference_module
from derive.kernels.precise.limits import value_at
from tests.building import CASES, one_failure


@pytest.fixture(autouse=True)
def ample_precision():
    with mp.workdps(80):
        yield


def evaluator_of(formula, define=None, decide=None, **parameters):
    tables = {"define": define or {}, "decide": decide or {"T": {"from": 0}}, "goal": {"minimize": formula}}
    return reference_module(derive.derivation(derive.define(parameters=parameters, **tables)))


def assert_digits(value, truth, digits):
    assert value == truth or abs(value - truth) < abs(truth) / 10**digits


@pytest.mark.parametrize("path", sorted((CASES / "open").glob("*.formulas.toml")), ids=lambda path: path.name)
def test_the_reference_cases(path):
    case = json.loads(path.with_name(path.name.replace("formulas.toml", "json")).read_text())
    expected, evaluator = case["points"][0], reference_module(derive.derivation(path)).evaluator()
    point = expected.pop("set")
    found = {name: float(value_at(evaluator, name, point, 8, {}, checked=False)) for name in expected}
    assert found == pytest.approx(expected, rel=1e-10)


VALUES = {
    "power tail": ("sum(k^-T, k, 1, inf)", "1.5", lambda: mp.zeta(1.5)),
    "logarithmic tail": ("sum(log(k)/k^T, k, 1, inf)", 2, lambda: -mp.zeta(2, derivative=1)),
    "slow geometric": ("sum(exp(-k*T), k, 0, inf)", "1e-7", lambda: -1 / mp.expm1(-mpf("1e-7"))),
    "alternating": ("sum((-1)^k/(k + T), k, 0, inf)", 1, lambda: mp.ln2),
    "tail of products": ("sum(product(i/(i + T), i, 1, k), k, 0, inf)", "2.5", lambda: mpf(5) / 3),
    "late term": ("sum(piecewise(T, k == 300, 2^-k), k, 1, inf)", 5, lambda: 6),
    "two humps": ("sum((exp(-1) + T^k*exp(-T))/factorial(k), k, 0, inf)", 900, lambda: 2),
    "long sum": ("sum(1/(k + T), k, 1, 10000)", 1, lambda: mp.harmonic(10001) - 1),
    "both ways": ("sum(1/(T + k^2), k, -inf, inf)", 1, lambda: mp.pi * mp.coth(mp.pi)),
    "infinite product": ("product(1 - T/k^2, k, 1, inf)", "1/4", lambda: 2 / mp.pi),
    "floor of a tie": ("floor(T/0.1) + ceil(7*T/0.3)", "0.3", lambda: 10),
    "steps": ("integral(floor(x), x, 0, T)", "4.5", lambda: 8),
    "from minus infinity": ("integral(exp(-(x - T)^2), x, -inf, inf)", 1000, lambda: mp.sqrt(mp.pi)),
    "singular ends": ("integral(x^-0.9*(T - x)^-0.8, x, 0, T)", 1, lambda: mp.beta("0.1", "0.2")),
    "heavy tail": ("integral(x^-1.05, x, T, inf)", 1, lambda: 20),
    "tiny unit": ("integral(exp(-integral(2*y/T^2, y, 0, x)), x, 0, inf)/T", "1e-12", lambda: mp.sqrt(mp.pi) / 2),
    "long range": ("integral(exp(-integral(2*y, y, 0, x)), x, 0, T)", "1e9", lambda: mp.sqrt(mp.pi) / 2),
    "nested tail": ("integral(integral(y*exp(-y/T), y, x, inf), x, 0, inf)", 3, lambda: 54),
    "law by density": ("mean(density(t*exp(-t/T)/T^2))", 1000, lambda: 2000),
    "bounded life": ("integral(sf(uniform(low=100, high=101), x), x, 0, inf)*T", 1, lambda: mpf("100.5")),
    "location": ("integral(x*pdf(weibull(shape=0.5, scale=T, location=7), x), x, 0, inf)", 2, lambda: 11),
    "normal": ("integral(x^2*pdf(normal(mean=T, sd=2), x), x, -inf, inf)", 50, lambda: 2504),
    "derivative": ("diff(integral(sin(x*T), x, 0, T), T)", 1, lambda: 2 * mp.sin(1) + mp.cos(1) - 1),
}


@pytest.mark.parametrize("kind", VALUES)
def test_sums_and_integrals(kind):
    formula, T, truth = VALUES[kind]
    assert_digits(evaluator_of(formula).objective(T, digits=16), truth(), 16)


RECURSIONS = {
    "deep": ({"v(k)": "piecewise(0, k == 0, v(k - 1) + T)"}, "v(5000)", lambda: 10000),
    "downward": ({"v(k)": "piecewise(1, k >= 3000, v(k + 1) + T)"}, "v(0)", lambda: 6001),
    "under an integral": (
        {"F(n, t)": "piecewise(1, n == 0, integral(F(n - 1, t - x)*x*exp(-x^0.5*x^0.5), x, 0, t))"},
        "F(4, T)",
        lambda: mp.gammainc(8, 0, 2, regularized=True),
    ),
    "running": (
        {"F(n, t)": "piecewise(1, n == 0, integral(F(n - 1, x), x, 0, t))"},
        "F(6, T)",
        lambda: mpf(64) / 720,
    ),
    "renewal": (
        {"life": "gamma(shape=2, scale=1)", "M(t)": "cdf(life, t) + integral(M(t - x)*pdf(life, x), x, 0, t)"},
        "M(T)",
        lambda: (3 + mp.exp(-4)) / 4,
    ),
    "Abel's kernel": (
        {"u(t)": "1 - integral(u(x)/sqrt(pi*(t - x)), x, 0, t)"},
        "u(T)",
        lambda: mp.exp(2) * mp.erfc(mp.sqrt(2)),
    ),
    "delay": (
        {"u(t)": "piecewise(0, t < 0, 1 + integral(u(x), x, t - 1.5, t))"},
        "u(T)",
        lambda: mp.e**2 - mp.e**0.5 / 2,
    ),
    "uniform draws": ({}, "convolution(uniform(low=0, high=1.5), 3, T)", lambda: mpf(61) / 162),
    "singular draws": (
        {"life": "survival(erfc(sqrt(t)))"},
        "convolution(life, 5, T)",
        lambda: mp.gammainc(2.5, 0, 2, regularized=True),
    ),
    "all draws": (
        {"life": "survival((1 + t)*exp(-t))"},
        "sum(convolution(life, j, T), j, 1, inf)",
        lambda: (3 + mp.exp(-4)) / 4,
    ),
}


@pytest.mark.parametrize("kind", RECURSIONS)
def test_recurrences_equations_and_convolutions(kind):
    define, formula, truth = RECURSIONS[kind]
    assert_digits(evaluator_of(formula, define).objective(2, digits=7), truth(), 7)


LIMITS = {
    "ratio": ("(3*N + 1)/(2*N + T)", "inf", 1, 1.5),
    "one to the infinite": ("(1 + T/N)^N", "inf", 1, mp.e),
    "Riemann sum": ("sum((k*T/N)^2, k, 1, N)/N", "inf", 3, 3),
    "late onset": ("sum(T^k*exp(-T)/factorial(k), k, 0, N - 1) + 1/N", "inf", 400, 1),
    "both": ("(5 + integral(1 - exp(-x), x, 0, T))/T + 1/N", "inf", "inf", 1),
    "to zero": ("N/T", 1, "inf", 0),
    "slowly to infinity": ("log(T) + N", 1, "inf", mp.inf),
    "at an end": ("N*(1 - exp(-T))/T", 2, 0, 2),
    "pole at an end": ("N/T", 2, 0, mp.inf),
}


@pytest.mark.parametrize("kind", LIMITS)
def test_limits(kind):
    formula, N, T, truth = LIMITS[kind]
    decide = {"N": {"from": 1, "integer": True}, "T": {"from": 0}}
    assert_digits(evaluator_of(formula, decide=decide).objective(N=N, T=T, digits=12), truth, 12)


def test_a_series_that_falls_as_a_power_in_a_stage_model():
    model = derive.define(
        working={"law": "exponential(mean=10)", "trend": "alpha_series(2)", "reward_rate": 100},
        replacement={"policy": "N", "cost": 8000},
    )
    assert_digits(derive.evaluate(model, N="inf", digits=20).cost_rate, 800 / mp.zeta(2) - 100, 20)


def test_names_of_any_spelling():
    define = {"given(mp, self)": "mp*self", "memory": "2*digits", "tables(lambda)": "given(lambda, memory)"}
    evaluator = evaluator_of("tables(power) + mpf", {"digits": "3"} | define, {"power": {"from": 0}}, mpf=1)
    assert evaluator.objective(power=5) == 31


@pytest.mark.parametrize(
    ("define", "cause"),
    [
        ({"S": "sum(T/k, k, 1, inf)"}, "define.S: a sum diverges"),
        ({"S": "sum((-1)^k*T, k, 1, inf)"}, "define.S: a sum diverges"),
        ({"S": "1/(T - 1)"}, "define.S: .* divides by zero"),
    ],
)
def test_a_refusal_names_the_key_and_the_cause(define, cause):
    with pytest.raises(derive.AccuracyError, match=cause):
        evaluator_of("S", define).objective(1)


def optimum_of(decide, goal, **held):
    return derive.evaluator(derive.define(decide=decide, goal=goal), "mpmath").optimize(digits=25, **held)


REAL, COUNT = {"from": 0}, {"from": 1, "integer": True}
OPTIMA = {
    "inside": ({"T": REAL}, {"minimize": "T + 2/T"}, {}, lambda: [mp.sqrt(2), mp.sqrt(8)]),
    "at an end": ({"T": {"from": 0, "to": "1/3"}}, {"minimize": "T + 2/T"}, {}, lambda: [mpf(1) / 3, mpf(19) / 3]),
    "at a corner": ({"T": REAL}, {"minimize": "1 + abs(T^2 - 2) + T/9"}, {}, lambda: [mp.sqrt(2), 1 + mp.sqrt(2) / 9]),
    "value 0": ({"T": REAL}, {"minimize": "(T - 3)^2"}, {}, lambda: [3, 0]),
    "at infinity": ({"T": REAL}, {"maximize": "2 - 1/(1 + T)"}, {}, lambda: [mp.inf, 2]),
    "count": (
        {"N": COUNT, "T": REAL},
        {"minimize": "N*T + 2/T + 20/N"},
        {},
        lambda: [6, mp.sqrt(mpf(1) / 3), mp.sqrt(48) + mpf(10) / 3],
    ),
    "held": (
        {"N": COUNT, "T": REAL},
        {"minimize": "N*T + 2/T + 20/N"},
        {"N": 1},
        lambda: [1, mp.sqrt(2), mp.sqrt(8) + 20],
    ),
    "constraint": (
        {"x": REAL, "y": REAL},
        {"minimize": "x + 2*y", "subject_to": "x*y >= 3"},
        {},
        lambda: [mp.sqrt(6), mp.sqrt(1.5), mp.sqrt(24)],
    ),
}


@pytest.mark.parametrize("kind", OPTIMA)
def test_optima(kind):
    decide, goal, held, truth = OPTIMA[kind]
    for found, true in zip(optimum_of(decide, goal, **held), truth(), strict=True):
        assert_digits(found, true, 25)


def test_the_best_list():
    best = optimum_of({"x": {"from": 0, "to": "1.5", "size": 3}}, {"minimize": "sum(x(k) + k/x(k), k, 1, 3)"})
    for found, true in zip(best.x, (1, mp.sqrt(2), 1.5), strict=True):
        assert_digits(found, true, 25)


def test_a_decision_within_a_process():
    """Minimal repair with Λ = t²/q costs 5 + q + T²/q in a cycle, which is least at T = 2 when q = 2."""
    model = derive.define(
        decide={"q": {"from": 0}},
        failure=[{"intensity": "2*t/q", "repair": "minimal", "cost": 1}],
        replacement={"policy": "T", "cost": "5 + q"},
    )
    best = derive.solve(model, T=2, digits=20)
    assert_digits(best.q, 2, 20)
    assert_digits(best.cost_rate, 4.5, 20)


def test_a_difference_that_loses_every_digit_gives_no_false_zero():
    define = {"p": "exp(-T)", "kept": "1/(1 + p)"}
    assert_digits(evaluator_of("1 + (1 - exp(-3*p))/p", define).objective("inf"), 4, 15)
    hidden = evaluator_of("1 + (1 - kept)/p", define)
    with pytest.raises(derive.AccuracyError, match="loses all its digits"):
        hidden.objective(5000)
    with suppress(derive.AccuracyError):
        assert_digits(hidden.objective("inf"), 2, 15)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("integral(exp(-integral(cos(y), y, 0, x))*cos(x), x, 0, T)", lambda: -mp.expm1(-mp.sin(1))),
        ("integral(1 + 3e18*x^2*exp(-1e18*x^3), x, 0, T)", lambda: 2),
    ],
    ids=["smooth", "with a brief start"],
)
def test_many_digits(formula, truth):
    assert_digits(evaluator_of(formula).objective(1, digits=50), truth(), 50)


@pytest.mark.parametrize("intensity", ["1/(100 - t)", "1/(100 - t)^2"])
def test_no_closed_form_is_followed_through_a_pole(intensity):
    evaluator = derive.evaluator(one_failure(intensity, repair="minimal", R=0), "mpmath")
    assert_digits(evaluator.cost_rate(T=50), (mpf("0.01") if "^" in intensity else mp.ln2) / 50, 15)
    with pytest.raises(derive.AccuracyError, match="no integral past t = 100"):
        evaluator.cost_rate(T=150)


@pytest.mark.parametrize("function", ["sinh", "cosh"])
def test_hyperbolic_functions_of_astronomical_arguments(function):
    evaluator = evaluator_of(f"tanh(exp(T)) + 1/{function}(exp(T))")
    assert_digits(evaluator.objective(10**9), 1, 15)
    assert_digits(evaluator.objective(1), mp.tanh(mp.e) + 1 / getattr(mp, function)(mp.e), 15)


def test_cases_within_a_series_do_not_multiply():
    factors = "*".join(f"piecewise(piecewise(T^j, T > {k}.5, 2^j), T > {k}, 1)" for k in range(1, 13))
    assert_digits(evaluator_of(f"sum({factors}, j, 0, 2)").objective(2), 1 + 2 + 4, 15)
