"""Holding decisions, goals and notes, against optima in closed form."""

import json
import math
import pickle

import pytest
from scipy.optimize import brentq

import derive


def ageing(**tables):
    """The cost rate R/T + k T is least at T = sqrt(R/k)."""
    standard = {
        "parameters": {"R": 9, "k": 1, "most": 2},
        "decide": {"T": {"from": 0}},
        "cycle": {"cost": "R + k*T^2", "length": "T"},
    }
    return derive.define(**standard | tables)


def bowl(goal=None, **decide):
    parameters = {"a": 3, "K": 2}
    decide = {"Z": {"from": 0, "to": "K"}, "M": {"from": 1, "integer": True}} | decide
    goal = {"minimize": "(Z - a)^2 + (M - 4.2)^2"} | (goal or {})
    return derive.define(parameters=parameters, decide=decide, goal=goal)


def test_results_go_by_name_and_survive_pickling():
    solution = pickle.loads(pickle.dumps(derive.solve(bowl(), K=5)))
    assert (solution.Z, solution.M, solution.objective) == pytest.approx((3, 4, 0.04))
    assert list(solution.as_dict()) == ["policy", "Z", "M", "objective"]
    assert type(solution.M) is int and solution.cost_rate is None
    assert not hasattr(solution, "N")


def test_an_end_of_a_range_is_noted_unless_it_is_held():
    assert derive.solve(bowl()).notes == ("The best Z is at the upper end of its range, K = 2.",)
    assert derive.solve(bowl(), Z="K").notes == ()


def test_infinity_is_noted():
    solution = derive.solve(ageing(cycle={"cost": "R + k*T", "length": "T"}))
    assert (solution.T, solution.cost_rate) == (math.inf, pytest.approx(1))
    assert solution.notes[0].startswith("No finite optimum")


def test_a_constraint_is_noted_only_if_it_binds_or_is_broken():
    model = ageing(goal={"subject_to": "cycle_length <= most"})
    assert derive.solve(model).notes == ("The constraint cycle_length <= most binds.",)
    assert derive.solve(model, most=3.1).notes == derive.evaluate(model, T=2).notes == ()
    assert "does not hold" in derive.evaluate(model, T=2.001).notes[0]


def test_a_constraint_that_bars_a_better_count_binds():
    solution = derive.solve(bowl({"subject_to": "M^2 <= 10"}), K=5)
    assert (solution.M, solution.notes) == (3, ("The constraint M^2 <= 10 binds.",))


def test_a_gain_is_measured_by_the_goal():
    model = derive.define(decide={"T": {"from": 0}}, goal={"maximize": "2 + T*exp(-T)"})
    solution = derive.solve(model)
    (never,) = solution.alternatives
    assert (never.T, solution.saving(never)) == (math.inf, pytest.approx(math.exp(-1) / 2))
    assert "The optimum gains" in repr(solution) and "18.4%" in repr(derive.compare(model))


def test_a_rival_that_takes_too_long_is_left_out(monkeypatch):
    monkeypatch.setattr("derive.solving.comparing.ASKED_EFFORT", 10)
    (solution,) = derive.compare(ageing()).solutions
    assert pytest.approx(3) == solution.T
    assert "T = inf is not compared: it would take too long" in solution.notes[0]


def test_a_held_limit_leaves_the_rest_to_be_optimized():
    solution = derive.solve("bvgpp", N=2)
    rates = [derive.evaluate("bvgpp", N=2, T=age).cost_rate for age in (0.5, 1, 2, solution.T)]
    assert solution.N == 2 and solution.cost_rate == pytest.approx(min(rates), rel=1e-9)
    assert "N = 2 (held)" in repr(solution)


@pytest.mark.parametrize("backend", ["numpy", "mpmath"])
def test_a_generated_evaluator_holds_what_the_model_holds(backend):
    evaluator = derive.evaluator(derive.load("bvgpp", N=5), backend)
    assert float(evaluator.cost_rate(T=3.9801)) == pytest.approx(124.30375408143813, rel=1e-9)
    assert float(evaluator.cost_rate(N=2, T=1)) == pytest.approx(derive.evaluate("bvgpp", N=2, T=1).cost_rate)
    assert evaluator.optimize().N == 5


def test_a_constraint_on_a_list_binds():
    model = derive.define(
        decide={"x": {"from": 0, "size": 2}},
        goal={"minimize": "(x(1) - 2)^2 + (x(2) - 2)^2", "subject_to": "x(1) <= 1.5"},
    )
    solution = derive.solve(model)
    assert solution.x == pytest.approx((1.5, 2)) and "binds" in solution.notes[0]


def test_a_held_list_settles_its_size():
    point = derive.evaluate("sequential-maintenance", x=[10, 8])
    assert (point.N, point.x, point.cost_rate) == (2, (10, 8), pytest.approx((4 + 4 * 1.25 * 0.64 + 11) / 18))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"Z": 1}, "M: this decision needs a value"),
        ({"Z": 2.5, "M": 1}, "Z: must be at most K = 2, but is 2.5"),
        ({"Z": -1, "M": 1}, "Z: must not be negative"),
        ({"Z": 1, "M": 1.5}, "M: must be a positive integer"),
        ({"Z": "sqrt(-a)", "M": 1}, "Z: must be a real number"),
        ({"Z": [1, 2], "M": 1}, "Z: must be one number"),
        ({"Z": 1, "M": 1, "K": -1}, "decide.Z: the range is empty"),
    ],
)
def test_a_bad_decision_is_refused(values, message):
    with pytest.raises(derive.InputError, match=message):
        derive.evaluate(bowl(), **values)


def test_a_models_own_names_come_before_ours():
    model = derive.define(
        parameters={"digits": 1, "policy": 1},
        decide={"notes": {"from": 0, "to": 5}, "lambda": {"from": 0}},
        goal={"minimize": "(notes - digits)^2 + (lambda - policy)^2 + 1"},
    )
    answer = json.loads(json.dumps(derive.solve(model, digits=7, policy=2).as_dict()))
    assert (answer["notes"], answer["lambda"], answer["objective"]) == pytest.approx((5, 2, 5))
    assert derive.solve(model, lambda_=3).lambda_ == 3


def test_a_held_formula_follows_a_varied_parameter():
    result = derive.sweep(bowl(), {"K": [1, 2], "M": [1, 5]}, Z="K/2")
    assert list(result.columns) == ["K", "M", "Z", "objective"]
    assert result["objective"] == pytest.approx([(K / 2 - 3) ** 2 + (M - 4.2) ** 2 for K in (1, 2) for M in (1, 5)])


def test_a_column_holds_a_declared_decision_and_a_bad_one_loses_no_other():
    result = derive.sweep(bowl(), fleet={"Z": [1, 3, 2]})
    assert [row["M"] for row in result] == [4, None, 4]
    assert "Z is held at each row's value" in result.notes[-1]


def test_a_column_holds_a_policys_limit_only_if_it_asks():
    kept, held = (derive.sweep("bvgpp", fleet={"alpha": [1, 1], name: [2, "inf"]}) for name in ("N", "N (held)"))
    assert (kept["N"].tolist(), held["N"].tolist()) == ([6, 6], [2, math.inf])
    assert held["cost_rate"][1] == pytest.approx(derive.solve("bvgpp", "T").cost_rate)


def test_bundled_damage_meets_nakagawas_equation():
    # With exponential damage of mean 1: Z exp(Z - K) = cp/(cf - cp).
    best = brentq(lambda level: level * math.exp(level - 10) - 1 / 4, 0, 10, xtol=1e-12)
    assert pytest.approx(best, rel=1e-7) == derive.solve("cumulative-damage").Z


def test_bundled_services_have_equal_hazards_at_their_ends():
    # For shape 2 the best intervals fall by the factor a, and the least rate has a closed form for each N.
    rates = {N: 2 * math.sqrt(0.04 * (N + 9) / sum(1.25**-k for k in range(N))) for N in range(1, 30)}
    solution = derive.solve("sequential-maintenance")
    assert (solution.N, solution.cost_rate) == (min(rates, key=rates.get), pytest.approx(min(rates.values())))
    (row,) = derive.sweep("sequential-maintenance", {"N": [3]})
    assert [a / b for a, b in zip(row["x"], row["x"][1:], strict=False)] == pytest.approx([1.25, 1.25])


def test_bundled_block_replacement_counts_poisson_failures():
    assert derive.evaluate("block-replacement", shape=1, T=500).cost_rate == pytest.approx(
        (5 * 0.5 + 1) / 500, rel=1e-9
    )
