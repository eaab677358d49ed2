"""Verification of a model's own decisions and goal. Each check must pass a right model, and refute a planted fault."""

import pytest
import sympy as sp

import derive
from derive import codegen
from derive.formula import slopes
from derive.verification import precision
from derive.verification.proofs.goals import goal_proofs
from derive.verification.trials import typical_limits


def service(**goal):
    return derive.define(
        parameters={"c": 4},
        decide={"T": {"from": 0, "to": 50}, "N": {"from": 1, "to": 12, "integer": True}},
        define={"H(t)": "integral(x/10, x, 0, t)"},
        cycle={"cost": "15 + c*sum(k*H(T), k, 1, N) + N", "length": "N*T"},
        goal=goal,
    )


def verdicts(checks):
    return {check.name: check.verdict for check in checks}


def test_a_formula_model_passes_with_evidence():
    assert verdicts(derive.verify(service(subject_to="T <= 3"))) == {
        "stationary condition in T": "proved",
        "marginal condition in N": "proved",
        **dict.fromkeys(["limits", "parameter range", "parameter edges", "optimum", "constraints"], "confirmed"),
        **dict.fromkeys(["neighbouring counts", "ends", "derivatives"], "confirmed"),
    }


def test_a_process_with_a_decision_of_its_own_passes():
    model = derive.define(
        decide={"q": {"from": 0.1, "to": 9}},
        failure=[{"intensity": "2*t/q", "repair": "minimal", "cost": 1}],
        replacement={"policy": "T", "cost": "5 + q^2"},
    )
    found = verdicts(derive.verify(model, methods=["high precision", "simulation"]))
    assert set(found.values()) == {"confirmed"}
    assert {"ends", "derivatives", "simulated optimum"} <= set(found)
    assert set(verdicts(goal_proofs(derive.derivation(model))).values()) == {"proved"}
    sample = derive.simulate(model, q=2, cycles=20_000)
    assert sample.limits["T"] == pytest.approx(18**0.5)
    assert abs(sample.cost_rate - 18**0.5) < 5 * sample.standard_error


FAULTS = {
    "optimum": ({}, lambda best, _: best._replace(T=best.T * (1 + 1e-5))),
    "neighbouring counts": ({}, lambda best, optimize: optimize(N=best.N + 1)),
    "ends": ({}, lambda best, _: best._replace(N=12, T=40)),
    "constraints": ({"subject_to": "T <= 3"}, lambda best, _: best._replace(T=3.001)),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_wrong_optimum_is_refuted(name, monkeypatch):
    goal, spoil = FAULTS[name]
    derivation = derive.derivation(service(**goal))
    broken = codegen.loaded(derive.generate(derivation))
    optimize = broken.optimize
    wrong = spoil(optimize(), optimize)
    broken.optimize = lambda **values: optimize(**values) if values.keys() & {"N", "T"} else wrong
    monkeypatch.setattr(precision, "shared_evaluator", lambda _: broken)
    checks = precision.precision_checks(derivation, typical_limits(derivation.model))
    assert next(check.verdict for check in checks if check.name == name) == "refuted"


def test_a_wrong_derivative_is_refuted(monkeypatch):
    model, right = service(), slopes._of_binder
    typical = typical_limits(model)
    monkeypatch.setattr(slopes, "_of_binder", lambda *arguments: 2 * right(*arguments))
    fresh = derive.derivation(model).replace("H", derive.derivation(model)["H"].definition + sp.Rational(1, 7))
    assert verdicts(goal_proofs(fresh))["stationary condition in T"] == "refuted"
    assert verdicts(precision.precision_checks(fresh, typical))["derivatives"] == "refuted"


def test_an_edited_formula_is_refuted():
    right = derive.derivation(service())
    wrong = right.replace("cost_rate", right["cost_rate"].definition + right["cycle_length"].head)
    assert set(verdicts(derive.verify(wrong, methods=["proof"])).values()) == {"refuted"}


def test_a_formula_model_cannot_be_simulated():
    with pytest.raises(derive.InputError, match="nothing to simulate"):
        derive.simulate(service())
