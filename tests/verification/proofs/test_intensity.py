from dataclasses import replace

import pytest
import sympy as sp

import derive
from derive.formula.symbols import N, T, n, t
from derive.theory.derivation import GIVEN, call
from derive.theory.intensity.process import alpha
from derive.verification.checks import Check
from derive.verification.proofs import intensity
from derive.verification.proofs.argument import prove
from derive.verification.proofs.intensity import proofs
from tests.building import one_failure


def edited(model, name, change, policy=None):
    right = derive.derivation(model, policy=policy)
    return right.replace(name, change(right[name].definition))


@pytest.fixture
def alone(monkeypatch):
    """Attempts one proof, and grants the others."""

    def attempted(derivation, wanted):
        def attempt(name, statement, argue):
            return prove(name, statement, argue) if name == wanted else Check(name, statement, "proof", "proved")

        monkeypatch.setattr(intensity, "prove", attempt)
        return next(check for check in proofs(derivation) if check.name == wanted)

    return attempted


def cases(first, condition, other):
    return sp.Piecewise((first, condition), (other, True))


ERRORS = {
    "a jump between two solutions": ("Q", lambda law: cases(law, t < 500, law / 2), "forward equations"),
    "a staircase": ("Lambda_1", lambda total: total + sp.floor(t / 1000), "forward equations"),
    "wrong only at α = 0": ("rho", lambda rate: cases(2 * rate, sp.Eq(alpha, 0), rate), "age cycle"),
    "wrong only from N = 9": ("survival", lambda chance: cases(chance, N < 9, 1), "N-th failure"),
    "misread by a part in 1e8": ("lambda_1", lambda rate: rate * (1 + sp.Rational(1, 10**8)), "model's formulas"),
    "a default for a parameter": ("R", lambda _: 5, "model's formulas"),
    "condition reversed": ("optimal_age", lambda age: cases(age.args[0][0], ~age.args[0][1], sp.oo), "optimal age"),
    "carried to another policy": ("weight", lambda weight: 2 * weight, "N-th minimal failure"),
}


@pytest.mark.parametrize("error", ERRORS)
def test_an_error_is_refuted(error, alone):
    quantity, change, name = ERRORS[error]
    assert alone(edited("periodic-minimal", quantity, change), name).verdict == "refuted"


def test_a_closed_form_that_jumps_is_not_proved(alone):
    right = derive.derivation("periodic-minimal")
    step = sp.atan(1 / (t - 1)) + sp.atan(t - 1) + sp.pi / 2
    wrong = tuple(replace(each, closed=each.closed + step) if each.name == "Lambda_1" else each for each in right)
    assert alone(replace(right, quantities=wrong), "closed form of Lambda_1").verdict != "proved"


@pytest.mark.parametrize(
    ("quantity", "change", "verdict"),
    [
        ("cycle_cost", lambda cost: cost + 1 / N, "proved"),
        ("cycle_cost", lambda cost: cost + N / (N + 1), "refuted"),
        ("cycle_cost", lambda cost: cost + N * call("W", N - 1, T), "undecided"),
        ("unlimited_cycle_cost", lambda cost: 2 * cost, "refuted"),
    ],
    ids=["vanishing term", "lasting term", "tail too large to bound", "wrong whole"],
)
def test_the_limit_is_taken_for_the_count_of_all_repairs(quantity, change, verdict, alone):
    derivation = edited("combined-repair", quantity, change, "T,N")
    assert derivation.model.count == "all"
    assert alone(derivation, "N → ∞").verdict == verdict


REWRITES = {
    "reindexed": ("survival", lambda _, __: sp.Sum(call("Q", n - 1, t), (n, 1, N))),
    "written out": ("weight", lambda whole, old: whole.unfold(old, keep=lambda each: each.section == GIVEN)),
    "for this model": ("rho", lambda whole, old: whole.unfold(old)),
    "closed": ("Lambda_1", lambda whole, _: whole["Lambda_1"].closed),
    "plain symbols": (
        "cost_rate",
        lambda *_: 1.0 * sp.Function("cycle_cost")(sp.Symbol("N")) / call("cycle_length", N),
    ),
}


@pytest.mark.parametrize("rewrite", REWRITES)
def test_a_right_derivation_in_another_form_is_not_refuted(rewrite):
    name, change = REWRITES[rewrite]
    right = derive.derivation(one_failure("a + t", "N", "minimal", parameters={"a": 2}))
    verdicts = {
        check.name: check.verdict for check in proofs(right.replace(name, change(right, right[name].definition)))
    }
    assert "refuted" not in verdicts.values()
    assert verdicts["counted cycle"] == verdicts["N → ∞"] == "proved"


@pytest.mark.parametrize(
    ("rate", "verdict", "is_conditional"),
    [
        ("2t", "proved", False),
        ("1/(1 + t)", "proved", False),
        ("exp(-t)", "undecided", False),
        ("abs(sin(t))", "proved", True),
    ],
)
def test_the_hazard_is_not_taken_to_be_unbounded(rate, verdict, is_conditional, alone):
    check = alone(derive.derivation(one_failure(rate, repair="minimal")), "N-th minimal failure")
    assert (check.verdict, bool(check.conditions), "conditional" in check.statement) == (verdict, *[is_conditional] * 2)


def test_the_limit_is_proved_in_any_unit(alone):
    assert alone(derive.derivation(one_failure("2.5e6*(1e6*t)^1.5", alpha=0.5)), "N → ∞").verdict == "proved"


def test_a_cycle_that_may_never_end_makes_the_limit_conditional(alone):
    assert alone(derive.derivation(one_failure("exp(-t)", repair="minimal")), "T → ∞").conditions
    assert not alone(derive.derivation(one_failure("1 + t", repair="minimal")), "T → ∞").conditions
