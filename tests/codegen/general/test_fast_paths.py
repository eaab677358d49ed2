"""A family's own kernels, against the general compiler."""

import numpy as np
import pytest

import derive
from derive.claims import value_of
from derive.codegen.general import general_source
from derive.codegen.loading import loaded
from derive.formula.symbols import N, n
from derive.models.library import bundled_names

MODELS = {name: derive.load(name) for name in bundled_names()}
PLAIN = [name for name, model in MODELS.items() if model.family.fast_path]


def both(name, policy=None):
    derivation = derive.derivation(name, policy)
    return derive.evaluator(derivation), loaded(general_source(derivation))


@pytest.mark.parametrize("name", PLAIN)
def test_a_bundled_model_gives_the_same_values_and_optimum_both_ways(name):
    fast, general = both(name, "N" if MODELS[name].kind == "stage" else None)
    limits, right = fast.POLICY.split(","), fast.optimize()
    ages = np.array([0.01, 0.5, 2]) * (right.T if np.isfinite(right.T) else right.cycle_length)
    point = {key: value for key, value in {"N": np.array([[1], [2], [7]]), "T": ages}.items() if key in limits}
    for result in ("cost_rate", "cycle_length"):
        assert getattr(general, result)(**point) == pytest.approx(getattr(fast, result)(**point), rel=1e-9, abs=0)
    found = general.optimize()
    assert found.cost_rate == pytest.approx(right.cost_rate, rel=1e-9)
    assert [getattr(found, key) for key in limits] == pytest.approx([getattr(right, key) for key in limits], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "policy"), [("alpha-series", "T,N"), ("multistate", "U,N"), ("extreme-shock", "T+,N")]
)
def test_inverse_transforms_agree_too(name, policy):
    fast, general = both(name, policy)
    point = {"N": 3, policy[0]: float(fast.cycle_length(N=2, **{policy[0]: np.inf})) / 3}
    assert general.cost_rate(**point) == pytest.approx(fast.cost_rate(**point), rel=1e-7)


def test_an_edit_that_the_fast_path_does_not_know_is_followed():
    right = derive.derivation("alpha-series", "N")
    shorter = right.replace("repair_time", right["repair_time"].definition.xreplace({N - 1: N - 2}))
    lost = derive.evaluate(right, N=4).cycle_length - derive.evaluate(shorter, N=4).cycle_length
    assert lost == pytest.approx(float(value_of(right.model, "repair_mean(3)", 15)), rel=1e-9)


def test_an_edit_of_a_recurrence_s_start_is_not_passed_over():
    right = derive.derivation("extreme-shock")
    late = right.replace("working_history", right["working_history"].definition.xreplace({n < 1: n < 2}))
    exact = derive.evaluate(late, N=3, T=40, digits=9).cost_rate
    assert derive.evaluate(late, N=3, T=40).cost_rate == pytest.approx(float(exact), rel=1e-7)
    assert derive.evaluate(right, N=3, T=40).cost_rate != pytest.approx(float(exact), rel=1e-3)


def test_a_stage_model_meets_a_condition_on_its_availability():
    tables = {
        "working": {"law": "exponential(mean=40)", "trend": "geometric(1.1)"},
        "repair": {"law": "exponential(mean=4)", "trend": "geometric(0.9)", "cost_rate": 5},
        "replacement": {"policy": "N", "cost": 3000},
    }
    working, repair = (40 / 1.1 ** np.arange(30)).cumsum(), np.append(0, 4 / 0.9 ** np.arange(29)).cumsum()
    best = derive.solve(derive.define(**tables, goal={"subject_to": "availability >= 0.85"}))
    assert best.N == np.count_nonzero(working / (working + repair) >= 0.85) < derive.solve(derive.define(**tables)).N


def test_a_best_decision_at_which_the_process_makes_no_sense_is_refused():
    model = derive.define(
        decide={"q": {"from": 0, "to": 1.5}},
        failure=[{"intensity": "(1 - q)t", "repair": "minimal", "cost": 1}],
        replacement={"policy": "T", "cost": 5},
    )
    with pytest.raises(derive.InputError, match=r"at the best q = 1\.5: failure\[1\].intensity: .*negative"):
        derive.solve(model, T=2)
