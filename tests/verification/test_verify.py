import json

import pytest

import derive
from derive.verification import precision
from derive.verification.proofs import proofs_of
from derive.verification.trials import typical_limits
from tests.building import one_failure
from tests.stages import stage_model


def test_every_statement_about_the_two_part_model_is_proved():
    verdicts = {check.name: check.verdict for check in proofs_of(derive.derivation("bvgpp"))}
    assert set(verdicts.values()) == {"proved"}
    assert {"pooled law", "marginal laws", "Theorem 1", "N → ∞", "T → ∞", "α → 0", "equal costs"} <= set(verdicts)


@pytest.mark.parametrize(
    "model",
    [
        lambda: one_failure("t^t", repair="perfect", cost=20),
        lambda: one_failure("2t", repair="minimal", R="price", parameters={"price": 4}),
        lambda: derive.load("age-replacement"),
        lambda: derive.load("alpha-series"),
    ],
    ids=["no antiderivative", "optimum in closed form", "age-replacement", "alpha-series"],
)
def test_a_right_model_passes_by_all_three_methods(model):
    result = json.loads(json.dumps(derive.verify(model()).as_dict()))
    assert result["passed"]
    assert {(check["method"], check["verdict"]) for check in result["checks"]} == {
        ("proof", "proved"),
        ("high precision", "confirmed"),
        ("simulation", "confirmed"),
    }


def test_a_heavy_tail_leaves_simulation_undecided():
    verification = derive.verify(stage_model("N", working={"law": "lognormal(mu=0, sigma=4)"}))
    assert verification.passed
    assert verification["simulated cycles"].verdict == "undecided"


def test_a_check_that_spends_its_budget_is_undecided(monkeypatch):
    monkeypatch.setattr(precision, "EFFORT", 500)
    derivation = derive.derivation("bvgpp", policy="N")
    check = next(precision.precision_checks(derivation, typical_limits(derivation.model)))
    assert check.verdict == "undecided"
    assert "limit on effort" in check.detail
