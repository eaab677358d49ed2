import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import special

from derive.codegen.printer import assignments, source
from derive.codegen.stable import in_log_time, stable, written_out
from derive.errors import InputError
from derive.formula.functions import FUNCTIONS
from derive.formula.parser import Scope, parse
from derive.formula.symbols import GammaTail, t
from derive.kernels import functions
from derive.models.laws import hazard_calls
from tests.building import transparent

SCOPE = Scope(calls=hazard_calls(lambda *_: None, {})).including(t)
SPECIAL_CALLS = {
    "uppergamma": "2.5, t",
    "binomial": "t + 3, 2",
    "min": "t, 1, t^2",
    "max": "t, 1",
    "piecewise": "t, t < 1 or t > 9, 2",
}


def computed(text, age):
    names = {**vars(functions), "special": special, "t": np.float64(age), "log_t": np.log(age)}
    with np.errstate(all="ignore"):
        exec("\n".join(assignments([("result", in_log_time(stable(parse(text, SCOPE))))])), names)
    return names["result"]


def exact(formula, age):
    plain = transparent(formula.replace(GammaTail, lambda k, z: sp.uppergamma(k, z, evaluate=False) / sp.gamma(k)))
    with mpmath.workdps(700):
        return float(sp.lambdify(t, plain, "mpmath")(mpmath.mpf(age)))


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("age", [0.3, 2.7])
def test_every_function_prints_with_its_brackets(name, age):
    text = f"1/{name}({SPECIAL_CALLS.get(name, 't')})^2 - 1/3"
    assert computed(text, age) == pytest.approx(exact(parse(text, SCOPE), age), rel=1e-12)


@pytest.mark.parametrize(
    ("text", "age"),
    [
        ("1 - exp(-t)", 1e-20),
        ("log(1 + t)", 1e-20),
        ("1 - erf(t)", 20),
        ("1 + erf(1 - t)", 20),
        ("1 - cos(t)", 1e-12),
        ("exp(t)/(1 + exp(t))", 1e4),
        ("(t/1e9)^50", 2e9),
        ("-3*(t/1e-9)^40/7", 2e-9),
        ("hazard(gamma(shape=2.5, scale=1))", 2),
        ("hazard(gamma(shape=2.5, scale=1))", 50),
        ("hazard(gamma(shape=0.3, scale=2))", 1e5),
        ("hazard(gamma(shape=100, mean=1))", 2.2),
        ("hazard(lognormal(mu=0, sigma=0.1))", 50),
        ("2^(1 - t) + 1/(1 + 2^t)", 64),
        ("(-2)^3*t^-2/(1/3)^t", 2),
    ],
)
def test_rewriting_keeps_the_value_and_the_digits(text, age):
    formula = parse(text, SCOPE)
    assert computed(text, age) == pytest.approx(exact(formula, age), rel=1e-11)
    assert exact(written_out(in_log_time(stable(formula))), age) == pytest.approx(exact(formula, age), rel=1e-13)


def test_hazards_that_other_printers_get_wrong():
    assert computed("hazard(gamma(shape=2.5, scale=1))", 2) == pytest.approx(0.524105, abs=1e-6)
    assert computed("hazard(lognormal(mu=0, sigma=0.1))", 50) == pytest.approx(7.82915, abs=1e-5)


def test_sums_and_integrals_in_formulas():
    ages = np.array([0.5, 3.0])
    assert computed("sum(t^j/j!, j, 0, inf)", ages) == pytest.approx(np.exp(ages), rel=1e-13)
    assert computed("integral(1/sqrt(x), x, 0, t) + integral(exp(-x), x, t, inf)", ages) == pytest.approx(
        2 * ages**0.5 + np.exp(-ages), rel=1e-12
    )
    assert np.isnan(computed("sum(t/j, j, 1, inf)", 1.0))


def test_a_repeated_part_is_computed_once():
    wave = sp.sin(t) ** 2
    assert "\n".join(assignments([("a", wave + 1), ("b", sp.exp(wave))])).count("np.sin") == 1


@pytest.mark.parametrize("expr", [sp.Function("exec")(t), sp.zeta(t), t * sp.Integer(10) ** 400])
def test_anything_else_is_refused(expr):
    with pytest.raises(InputError):
        source(expr)
