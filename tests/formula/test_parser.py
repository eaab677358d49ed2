import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.errors import InputError
from derive.formula.adopt import adopt
from derive.formula.parser import Scope, parse
from derive.formula.symbols import Parameter, t
from tests.building import transparent

a, alpha, lam, gamma, E, S = map(Parameter, ("a", "alpha", "lambda", "gamma", "E", "S"))
SCOPE = Scope().including(t, a, alpha, lam, gamma, E, S)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("2t", 2 * t),
        ("0.25(t+2)", (t + 2) / 4),
        ("t^2 + t**3", t**2 + t**3),
        ("-t^2", -(t**2)),
        ("2^3^2", 512),
        ("a(t + 2)^2", a * (t + 2) ** 2),
        ("e^t*ln(t)", sp.exp(t) * sp.log(t)),
        ("α × t − λ", alpha * t - lam),
        ("gamma*E + S", gamma * E + S),
        ("gamma(5)", 24),
        ("0.1 + 1e-3", sp.Rational(101, 1000)),
        ("EXP(t)", sp.exp(t)),
        ("binomial(5, 2) + 3!", 16),
        ("piecewise(1, t < 2, t)", sp.Piecewise((1, t < 2), (t, True))),
    ],
)
def test_what_researchers_type(text, meaning):
    assert transparent(parse(text, SCOPE)) == meaning


def test_sums_and_integrals_bind_their_own_variable():
    assert parse("sum(a*j, j, 1, 4) + integral(a, a, 0, 2)", SCOPE).doit() == 10 * a + 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/2t", "brackets"),
        ("e^2t", "brackets"),
        ("alpah*t", "did you mean 'alpha'"),
        ("sni(t)", "did you mean 'sin'"),
        ("n + t", "n cannot be used here"),
        ("1/0", "undefined"),
        ("sqrt(-1)", "not a real number"),
        ("9^9^9^9", "too large"),
        ("factorial(10^9)", "too large"),
        ("1e999999999", "too large"),
        ("exp(0,5)", "decimal comma"),
        ("(" * 100 + "t" + ")" * 100, "limit"),
        ("t+" * 6000 + "t", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text, SCOPE)


@pytest.mark.parametrize("text", ["__import__('os')", "t.real", "[t]*2;", "lambda: 1", "t if a else 1", "open('x')"])
def test_python_is_not_a_formula(text):
    with pytest.raises(InputError):
        parse(text, SCOPE)


def test_sympy_expressions_are_matched_by_name():
    age, size = sp.symbols("t a")
    assert adopt(0.1 * size * sp.exp(age), SCOPE) == a * sp.exp(t) / 10
    with pytest.raises(InputError, match="zeta cannot be used"):
        adopt(sp.zeta(age), SCOPE)


PIECES = [*"ta029+-*/^()(),<!eα’. ", "0.5", "1e9", "inf", "exp(", "log(", "min(", "gamma(", "sum(", "piecewise("]


@settings(max_examples=600, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | st.text(max_size=12))
def test_any_text_gives_an_expression_or_a_clear_error(text):
    try:
        result = parse(text, SCOPE)
    except InputError as error:
        assert 10 < len(str(error)) < 600
    else:
        assert result.free_symbols <= set(SCOPE.names.values())
