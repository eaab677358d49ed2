import mpmath
import pytest
import sympy as sp

from derive.formula.parser import Scope, parse
from derive.formula.symbols import Parameter, t
from derive.theory.antiderivatives import antiderivative
from tests.building import transparent

k = Parameter("k")
SCOPE = Scope().including(t, k)


@pytest.mark.parametrize("value", [0, sp.Rational(3, 2)])
@pytest.mark.parametrize(
    "text",
    [
        "(1 + t)^3 + k",
        "(t/3)^k",
        "exp(k*t)",
        "t*exp(-t^2)",
        "2 + sin(3t)",
        "cos(k*t + 1)",
        "1/(1 + k*t)",
        "sqrt(1 + 2t)",
    ],
)
def test_closed_forms_agree_with_quadrature(text, value):
    integrand = parse(text, SCOPE)
    closed = transparent(antiderivative(integrand)).subs(k, value).doit().subs(t, 2)
    assert float(closed) == pytest.approx(
        float(mpmath.quad(sp.lambdify(t, integrand.subs(k, value), "mpmath"), [0, 2]))
    )


@pytest.mark.parametrize("text", ["abs(sin(t))", "exp(sin(t))", "t^t", "(1 + t + k)^3000*t", "1/t", "exp(-1/t)/t^2"])
def test_no_closed_form_is_better_than_a_slow_or_wrong_one(text):
    assert antiderivative(parse(text, SCOPE)) is None
