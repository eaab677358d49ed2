import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import derive
from derive.formula.parser import Scope, parse
from derive.formula.symbols import Parameter, t
from derive.present.notation import Notation, prose, symbol_of
from derive.present.views.models import notation_of

SCOPE = Scope().including(t, Parameter("a"), Parameter("beta"))
LEAVES = st.sampled_from(["t", "a", "beta", "2", "0.37", "1/3", "2.5", "0.001", "1.73205", "3e-9"])
FORMS = ["({}) + ({})", "({}) - ({})", "({})*({})", "-({})/(2 + ({})^2)", "exp(-({})^2)*({})", "(1 + ({})^2)^0.37*({})"]


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(st.recursive(LEAVES, lambda part: st.builds(str.format, st.sampled_from(FORMS), part, part), max_leaves=5))
def test_printed_text_reads_back_as_the_same_formula(text):
    try:
        formula = parse(text, SCOPE)
    except derive.InputError:
        return
    point = {symbol: sp.Rational(7 + index, 9) for index, symbol in enumerate(SCOPE.names.values())}
    again = parse(Notation().math(formula).text, SCOPE)
    assert float(again.xreplace(point)) == pytest.approx(float(formula.xreplace(point)), rel=1e-12, abs=1e-14)


@pytest.mark.parametrize(
    ("name", "latex"),
    [("alpha", r"\alpha"), ("c1", "c_{1}"), ("c_seal", r"c_{\mathrm{seal}}"), ("mean_life", r"\mathrm{mean\_life}")],
)
def test_a_name_is_set_as_a_paper_would(name, latex):
    assert symbol_of(name).latex == latex


def test_symbols_in_a_sentence_are_set_as_mathematics():
    parts = prose("A part's N-th failure by age t, in z_2^j, is a cost under T,N or U-,N")
    assert [part.latex for part in parts if not isinstance(part, str)] == ["N", "t", "z_2^j"]


def test_no_letter_has_two_meanings():
    derivation = derive.derivation(
        derive.define(
            parameters={"beta": 2, "x": 3, "alpha": 1},
            process={"alpha": "alpha"},
            failure=[{"intensity": "x*t^beta", "cost": 1}],
            replacement={"policy": "T", "cost": 5},
        )
    )
    notation = notation_of(derivation)
    assert notation.equation(derivation["lambda_1"]).whole.text == "λ_1(t) = x·t^β′"
    assert "∫[0..t] λ_1(y) dy" in notation.equation(derivation["Lambda_1"]).whole.text
    shown = repr(derivation)
    assert "β′\xa0=\xa02 (beta in the model)" in shown
    assert "β = 1" in shown
    assert "α = α" not in shown


def test_quantities_stay_folded():
    derivation = derive.derivation(derive.load("bvgpp"))
    assert r"$$C(N, T) = \frac{A(N, T)}{L(N, T)}$$" in derivation._repr_markdown_()
    assert "L(N, T) = ∫[0..T] S(N, t) dt" in repr(derivation)
