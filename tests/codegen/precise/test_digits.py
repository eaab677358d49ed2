"""The mpmath evaluator against published figures and closed forms."""

import subprocess
import sys

import pytest
from mpmath import mp, mpf

import derive
from derive.codegen.precise import reference_module
from derive.kernels.precise.limits import value_at
from derive.verification.precision import TOTALS
from tests.building import CASES, one_failure, reference
from tests.stages import hypoexponential, stage_model, under_age_limit


@pytest.fixture(autouse=True)
def ample_precision():
    with mp.workdps(230):
        yield


def holds(value, truth, digits):
    return abs(value - truth) < abs(truth) / 10 ** (digits + 1)


def cumulative(intensity, T, digits):
    """∫ λ up to T, from the cost of minimal repair. A factor that is 1 in disguise keeps closed forms out."""
    model = one_failure(f"({intensity})*(sin(t/{T})^2 + cos(t/{T})^2)", repair="minimal", R=0)
    assert derive.derivation(model)["Lambda_1"].closed is None
    return derive.evaluate(model, T=T, digits=digits).cost_rate * mpf(T)


def test_the_fifty_digit_value():
    point = derive.evaluate("bvgpp", N=5, T="3.9801", digits=50)
    assert point.as_dict()["cost_rate"] == "124.30375408143813110811803752003063153191003431486"


def test_the_optimum_to_fifty_digits():
    """With α = β = 1 the count is geometric, and both totals are integrals that mpmath can do directly."""
    best = derive.solve("bvgpp", digits=50)

    def terms(t):
        chance = mp.exp(-3 * t * (t + 4) / 8)
        law = [chance * (1 - chance) ** n for n in range(6)]
        return mp.fsum(law), (t + 2) * 25 / 4 * mp.fdot(law, range(1, 7))

    with mp.workdps(60):
        length, cost = (mp.quad(lambda t, k=k: terms(t)[k], mp.linspace(0, best.T, 4)) for k in (0, 1))
        alive, spending = terms(best.T)
    assert best.N == 6
    assert holds(best.cost_rate, (100 + cost) / length, 50)
    assert holds(best.cost_rate, spending / alive, 50)


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_the_reference_cases(name):
    path, case = reference(name)
    point = min(case["points"], key=lambda point: abs(point.get("N", 2) - 2.5))
    derivation = derive.derivation(path, policy=point.pop("policy"))
    expected, evaluator = {name: point.pop(name) for name in TOTALS}, reference_module(derivation).evaluator()
    found = {name: float(value_at(evaluator, name, point, 7, {}, checked=False)) for name in TOTALS}
    assert found == pytest.approx(expected, rel=case["tolerance"])


@pytest.mark.parametrize(
    ("intensity", "T", "truth"),
    [
        ("0.1*t^(-0.9)", "1", "1"),
        ("0.01*t^(-0.99)", "1", "1"),
        ("max(0, t - 1)", "3", "2"),
        ("exp(-t)", "1e6", "1"),
        ("1e-60*exp(-t)", "50", "1e-60"),
        ("piecewise(0, t < 1, 1000, t < 1.001, 0)", "7", "1"),
        ("abs(t - 1)^(-0.25)", "2", "8/3"),
        ("1 + 1000/sqrt(pi)*exp(-((t - 2)/0.001)^2)", "5", "6"),
    ],
)
def test_integrals_that_defeat_plain_quadrature(intensity, T, truth):
    assert holds(cumulative(intensity, T, 18), mpf(truth), 18)


def test_kinks_at_irrational_ages():
    assert holds(cumulative("abs(sin(t))", "10", 25), 7 + mp.cos(10), 25)


def test_a_steep_onset():
    survival = mp.ncdf(-10 * mp.log(4))
    assert holds(cumulative("hazard(lognormal(mu=0, sigma=0.1))", "4", 18), -mp.log(survival), 18)


def test_a_brief_window():
    window = 2 * mp.acos(mpf("0.999999"))
    assert holds(cumulative("1 + piecewise(1000, sin(t) > 0.999999, 0)", "5", 20), 5 + 1000 * window, 20)


def test_two_hundred_digits_with_a_singular_and_kinked_intensity():
    model = one_failure("(1/sqrt(t) + max(0, t - 1))/(1 + t)", repair="minimal", R=0)
    assert derive.derivation(model)["cycle_cost"].closed is None
    assert holds(derive.evaluate(model, T=3, digits=200).cost_rate, (2 * mp.pi / 3 + 2 - 2 * mp.log(2)) / 3, 200)


def test_a_singular_intensity_with_no_limit_on_age():
    """The second failure of a process with Λ = √t comes at the square of a gamma variable, whose mean is 6."""
    point = derive.evaluate(one_failure("0.5/sqrt(t)", "N", "minimal"), N=2, digits=25)
    assert holds(point.cycle_length, mpf(6), 25)
    assert holds(point.cost_rate, mpf(7) / 6, 25)


@pytest.mark.parametrize("written", ["0.1", 0.1, "1/10"])
def test_a_decimal_is_exact(written):
    model = one_failure("a", repair="minimal", R=0, parameters={"a": 1})
    assert holds(derive.evaluator(model, "mpmath").cost_rate(T=1, a=written, digits=50), mpf(1) / 10, 50)


@pytest.mark.parametrize("alpha", ["0", "1e-17", "1e-80"])
def test_alpha_next_to_zero(alpha):
    point, a = derive.evaluate("bvgpp", policy="T", T=2, alpha=alpha, digits=40), mpf(alpha)
    failures = mp.expm1(a * 9 / 2) / a if a else mpf(9) / 2
    assert holds(point.cost_rate, (100 + failures * 25 / 3) / 2, 40)


@pytest.mark.parametrize("scale", ["1e-3", "1e9"])
def test_the_best_age_in_any_unit(scale):
    model = one_failure(f"hazard(weibull(shape=2.5, scale={scale}))", repair="perfect", cost=5, R=1)
    assert mp.nstr(derive.solve(model, digits=20).T / mpf(scale), 13) == "0.4930469575966"


def test_no_finite_optimum():
    best = derive.evaluator(one_failure("2", repair="minimal"), "mpmath").optimize(digits=30)
    assert best._asdict() == {"N": mp.inf, "T": mp.inf, "cost_rate": 2, "cycle_length": mp.inf}


def test_the_best_thresholds():
    best = derive.solve("bvgpp", policy="threshold", digits=14)
    assert mp.nstr(best.cost_rate, 12) == "123.560590917"
    assert [mp.nstr(age, 7) for age in best.thresholds[:3]] == ["17.76969", "7.884847", "4.589898"]


def test_a_stage_model_by_inversion():
    model = stage_model("T,N", working={"trend": "geometric(1.1)"})
    rates = [mpf("1.1") ** k / 40 for k in range(3)]
    rate, length = under_age_limit([hypoexponential(rates[:k], 70) for k in (1, 2, 3)], [4, 4])
    point = derive.evaluate(model, N=3, T=70, digits=40)
    assert holds(point.cost_rate, rate, 40)
    assert holds(point.cycle_length, length, 40)


@pytest.mark.parametrize(("U", "repairs"), [("1.9", 0), ("2", 1), ("2.1", 1), ("4.1", 2)])
def test_an_atom_is_inverted_exactly(U, repairs):
    model = stage_model("U-,N", repair={"negligible_probability": 1, "negligible_time": 2})
    assert holds(derive.evaluate(model, N=5, U=U, digits=20).cycle_length, mpf(40 + 42 * repairs), 20)


def test_a_generated_file_stands_alone(tmp_path):
    derive.generate("bvgpp", tmp_path / "exact.py", backend="mpmath")
    script = (
        "import sys; sys.modules.update(sympy=None, derive=None); import exact, mpmath; "
        "print(mpmath.nstr(exact.optimize(digits=12).T, 12), mpmath.mp.dps)"
    )
    printed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert printed.stdout.split() == ["3.66553205697", "15"]


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"N": 2.5}, "N: must be a positive integer"),
        ({"T": -1}, "T: must be positive"),
        ({"T": "soon"}, "T: must be a single real number"),
        ({"alpha": -1}, "alpha: .* must not be negative"),
        ({"gamma": 1}, "unknown parameter 'gamma'"),
        ({"digits": 0}, "digits: must be a whole number"),
    ],
)
def test_bad_arguments_are_named(given, cause):
    with pytest.raises(derive.InputError, match=cause):
        derive.evaluator("bvgpp", "mpmath").cost_rate(**{"N": 2, "T": 1} | given)
