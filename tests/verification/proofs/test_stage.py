import pytest
import sympy as sp

import derive
from derive.formula.symbols import N, T, n, t
from derive.theory.derivation import call
from derive.verification.proofs.stage import proofs
from tests.stages import stage_model

STATES = [{"probability": p, "ratio": ratio} for p, ratio in ((0.2, 1.1), (0.3, 1.4), (0.5, 0.9))]


def failures(derivation):
    return {check.name: check.verdict for check in proofs(derivation) if check.verdict != "proved"}


@pytest.mark.parametrize(
    ("name", "policy"),
    [("alpha-series", "N"), ("partial-product", "T"), ("multistate", "T+,N"), ("extreme-shock", "U-,N")],
)
def test_every_proof_goes_through(name, policy):
    assert not failures(derive.derivation(name, policy=policy))


@pytest.mark.parametrize(
    "tables",
    [
        {"repair": {"states": STATES, "negligible_probability": 0.2, "negligible_time": 0.5}},
        {"repair": {"law": None, "negligible_probability": 0.2, "negligible_time": 0.5}},
        {"repair": {"law": "uniform(low=1, high=3)", "negligible_probability": 0.2}},
        {"working": {"law": "lognormal(mu=1, sigma=0.5)"}, "repair": {"law": "loglogistic(shape=3, scale=2)"}},
        {"working": {"law": "weibull(shape=2, scale=9, location=1)", "states": STATES}, "repair": {"law": None}},
    ],
    ids=["states and delays", "delays alone", "instant repairs", "other laws", "no repair time"],
)
def test_the_parts_of_a_period_combine_freely(tables):
    assert not failures(derive.derivation(stage_model("U,N", **tables)))


def swap(old, new):
    return lambda definition: definition.xreplace({old: new})


ERRORS = {
    "reward's sign": ("multistate", "T,N", "cycle_cost", swap(call("reward", N, T), -call("reward", N, T))),
    "last failure repaired": ("alpha-series", "N", "repair_time", swap(N - 1, N)),
    "constant cost rate": ("partial-product", "T", "cost_rate", lambda _: 42),
    "wrong condition": ("multistate", "N", "working_equivalent_rate", swap(n < 2, n < 3)),
    "wrong late on": ("alpha-series", "N", "working_mean", lambda mean: sp.Piecewise((mean, n < 40), (0, True))),
    "wrong limit": ("extreme-shock", "U,N", "repairs_term", swap(t, 2 * t)),
    "a part in a million": ("alpha-series", "N", "mean_reward", lambda reward: 1.000001 * reward),
    "misread trend": ("alpha-series", "N", "repair_trend", swap(n, n + 1)),
    "stray variable": ("alpha-series", "N", "cycle_length", lambda length: length + t),
}


@pytest.mark.parametrize("error", ERRORS)
def test_a_planted_error_is_refuted(error):
    model, policy, name, change = ERRORS[error]
    right = derive.derivation(model, policy=policy)
    found = (check.verdict for check in proofs(right.replace(name, change(right[name].definition))))
    assert next(verdict for verdict in found if verdict != "proved") == "refuted"


def test_an_edit_is_carried_to_the_other_policies():
    right = derive.derivation("alpha-series", policy="N")
    wrong = failures(right.replace("F", 2 * right["F"].definition))
    assert wrong["sum of working periods"] == "refuted"
    assert wrong["T → ∞ under T,N"] == "undecided"


def test_a_cycle_that_may_be_endless_makes_the_cost_rate_conditional():
    def conditions(model):
        return next(c.conditions for c in proofs(derive.derivation(model, policy="T")) if c.name == "cycle of policy T")

    assert conditions("partial-product")
    assert not conditions(stage_model("T"))
