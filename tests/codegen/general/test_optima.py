"""The optimizer against known optima."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import derive
from derive.errors import AccuracyError, InputError

CASES = Path(__file__).parents[2] / "cases" / "open"
REAL, COUNT = {"from": 0}, {"from": 1, "integer": True}


def evaluator(decide, parameters=None, define=None, **goal):
    return derive.evaluator(derive.define(parameters=parameters or {}, decide=decide, define=define or {}, goal=goal))


@pytest.mark.parametrize("path", sorted(CASES.glob("*.formulas.toml")), ids=lambda path: path.name.split(".")[0])
def test_a_reference_case_gives_its_points_and_its_optimum(path):
    right, module = json.loads(path.with_name(path.name.split(".")[0] + ".json").read_text()), derive.evaluator(path)
    for point in right["points"]:
        for name in point.keys() - {"set"}:
            assert getattr(module, name)(**point["set"]) == pytest.approx(point[name], rel=1e-9)
    best = module.optimize()
    for name, value in right["optimum"].items():
        assert getattr(best, name) == pytest.approx(value, rel=1e-9 if name == "cost_rate" else 1e-7)


@pytest.mark.parametrize(
    ("formula", "decide", "right"),
    [
        ("(5 + (T/1e9)^2.5)/T", {"T": REAL}, [1e9 * (5 / 1.5) ** 0.4]),
        ("(5 + T)/T", {"T": REAL}, [np.inf, 1]),
        ("(5 + T^0.8)/T", {"T": REAL}, [np.inf, 0]),
        ("-T", {"T": REAL}, [np.inf, -np.inf]),
        ("1 + T", {"T": REAL}, [0, 1]),
        ("(exp(T) - 1)/T", {"T": REAL}, [0, 1]),
        ("1/T + T", {"T": {"from": 2, "to": 5}}, [2, 2.5]),
        ("1/T + T", {"T": {"from": 0, "to": 0.5}}, [0.5, 2.5]),
        ("1/T + T", {"T": {"from": 3, "to": 3}}, [3]),
        ("(T + 3)^2", {"T": {"from": "-inf"}}, [-3, 0]),
        ("T^2 - 4T + 4", {"T": REAL}, [2]),
        ("1 + abs(T - 7)", {"T": REAL}, [7, 1]),
        ("max(10/T, T)", {"T": REAL}, [math.sqrt(10)]),
        ("piecewise(1/T, T <= 2.5, 3 + T)", {"T": REAL}, [2.5, 0.4]),
        ("(10 + 3 floor(T/0.7)^2)/T", {"T": REAL}, [1.4, 13 / 1.4]),
        ("2 + sin(20T) + (T - 5)^2/50", {"T": REAL}, [brentq(lambda T: 20 * math.cos(20 * T) + (T - 5) / 25, 4.9, 5)]),
        ("1/T + T/(1 + (T/40)^2)", {"T": REAL}, [np.inf, 0]),
        ("sqrt((T - 3)(4 - T)) * (-1)", {"T": REAL}, [3.5, -0.5]),
        ("1e6/T + T/1e6 + 1e-5/L + L/1e-5", {"T": REAL, "L": REAL}, [1e6, 1e-5, 4]),
        ("1 + 100 (y - x^2)^2 + (2 - x)^2", {"x": REAL, "y": REAL}, [2, 4, 1]),
        ("1 + abs(x - y) + (x + y - 4)^2", {"x": REAL, "y": REAL}, [2, 2, 1]),
        ("(a - 3)^2 + (b - 1)^2", {"a": REAL, "b": {"from": "a"}}, [2, 2, 2]),
        ("5000/N + N/5000", {"N": COUNT}, [5000, 2]),
        ("1 + 1/N", {"N": COUNT}, [np.inf, 1]),
        ("1 + 0.9^N", {"N": COUNT}, [np.inf, 1]),
        ("1 + 1/N", {"N": {**COUNT, "to": 750}}, [750]),
        ("piecewise(2 + 1/N + N/9, N < 400, 1 + N/1000)", {"N": COUNT}, [400, 1.4]),
        ("(n - 7)^2 + (m - 2n)^2 + 1", {"n": COUNT, "m": COUNT}, [7, 14, 1]),
        ("(n - 9)^2 + (m - 3)^2", {"n": COUNT, "m": {"from": "n", "integer": True}}, [6, 6, 18]),
        ("300/N + N/300 + (N T - 10)^2", {"T": REAL, "N": COUNT}, [1 / 30, 300, 2]),
        ("1 + 1/N + (T - 2 - 1/N)^2", {"T": REAL, "N": COUNT}, [2, np.inf, 1]),
        ("1 + sum((x(k) - k + 1.5)^2, k, 1, 3)", {"x": {"from": 0, "size": 3}}, [[0, 0.5, 1.5], 1.25]),
        ("2500/N + sum(x(k) + 1/x(k), k, 1, N)/2", {"N": COUNT, "x": {"from": 0, "size": "N"}}, [50, [1] * 50, 100]),
    ],
)
def test_a_goal_has_its_known_optimum(formula, decide, right):
    best = evaluator(decide, minimize=formula).optimize()
    for found, value in zip(best, right, strict=False):
        assert found == pytest.approx(value, rel=1e-7, abs=1e-12)


@pytest.mark.parametrize(
    ("goal", "right"),
    [
        ({"minimize": "x + y", "subject_to": "x y >= 4"}, [2, 2]),
        ({"minimize": "x + y", "subject_to": "x y == 9"}, [3, 3]),
        ({"minimize": "x + y", "subject_to": "x y >= 4 and x >= 4"}, [4, 1]),
        ({"minimize": "1/x + x + 1/y + y", "subject_to": "x + y <= 100"}, [1, 1]),
        ({"minimize": "1/x + x + 1/y + y", "subject_to": "x < 0.1 or x > 3"}, [3, 1]),
        ({"minimize": "1/x + x + 1/y + y", "subject_to": "7 <= x <= 7.001"}, [7, 1]),
        ({"maximize": "x y", "subject_to": "x/1e6 + 1000y <= 2"}, [1e6, 1e-3]),
        ({"minimize": "(x - 2)^2 + (y - 2)^2", "subject_to": "x + 1 <= y"}, [1.5, 2.5]),
        ({"maximize": "2x + y", "subject_to": "x + y <= 3"}, [3, 0]),
    ],
)
def test_conditions_are_met(goal, right):
    assert evaluator({"x": REAL, "y": REAL}, **goal).optimize()[:2] == pytest.approx(right, rel=1e-7)


def test_a_strict_condition_on_a_count_excludes_its_bound():
    assert evaluator({"N": COUNT}, minimize="1/N", subject_to="N < 12").optimize().N == 11


def test_an_infeasible_goal_says_the_nearest_that_can_be_reached():
    with pytest.raises(InputError, match=r"goal.subject_to: .*nearest.* is 0\.5 against 0\.6, at T = 1$"):
        evaluator({"T": REAL}, minimize="T", subject_to="T/(1 + T^2) >= 0.6").optimize()


@pytest.mark.parametrize(
    ("formula", "decide", "cause"),
    [
        ("300000/N + N/300000", {"N": COUNT}, "limit on a count"),
        ("1 + sqrt(5 - T)", {"T": REAL}, "narrower range"),
        ("sum(T/j, j, 1, inf)", {"T": REAL}, "goal.minimize: an infinite sum diverges"),
    ],
)
def test_an_optimum_that_cannot_be_vouched_for_is_refused(formula, decide, cause):
    with pytest.raises(AccuracyError, match=cause):
        evaluator(decide, minimize=formula).optimize()


def test_rounding_error_is_never_taken_for_a_minimum():
    noisy = "1/T + T/4 + (sum((-T)^j/j!, j, 0, inf) - exp(-T))"
    assert evaluator({"T": REAL}, minimize=noisy).optimize() == pytest.approx((2, 1), rel=1e-7)


def test_block_replacement_that_never_pays_has_the_rate_of_the_renewal_theorem():
    best = derive.evaluator("block-replacement").optimize(cp=4.9)
    assert (best.T, best.cost_rate) == (np.inf, pytest.approx(5 / 1000 / math.gamma(1.4), rel=1e-9))


def test_a_ladder_that_stops_early_does_not_take_a_falling_rate_for_its_limit():
    with pytest.raises(AccuracyError, match="no limit"):
        evaluator({"T": REAL}, minimize="1/T + piecewise(0, T < 1, sqrt(1 - T) - 1)").objective(T=np.inf)


def test_held_decisions_broadcast_and_may_be_infinite():
    module = derive.evaluator(CASES / "catastrophe.formulas.toml")
    best = module.optimize(N=[3, 100, np.inf])
    assert best.T[0] == pytest.approx(13.5326797437)
    assert best.T[1] == pytest.approx(best.T[2], rel=1e-7)
    assert module.optimize(T=np.inf).N == 3


def test_a_held_list_holds_its_size():
    best = derive.evaluator(CASES / "sequential-service.formulas.toml").optimize(x=[6, 4, 3])
    assert (best.N, best.cost_rate) == (3, pytest.approx(1.52844144602))


AGE = derive.evaluator(
    derive.define(
        parameters={"shape": 2, "scale": 1, "cf": 5},
        decide={"T": REAL},
        define={"life": "weibull(shape=shape, scale=scale)"},
        cycle={"cost": "1 + (cf - 1) cdf(life, T)", "length": "integral(sf(life, t), t, 0, T)"},
    )
)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.floats(0.5, 8), st.floats(-9, 9), st.floats(0.5, 100)), min_size=1, max_size=12))
def test_a_fleet_gets_the_optima_of_the_fast_path_in_any_unit(assets):
    shape, unit, cf = np.array(assets).T
    values = {"shape": shape, "scale": 10**unit, "cf": cf}
    found, right = AGE.optimize(**values), derive.evaluator("age-replacement").optimize(**values, cp=1)
    assert found.cost_rate == pytest.approx(right.cost_rate, rel=1e-9, abs=0)
    matters = right.cost_rate < AGE.cost_rate(T=np.inf, **values) * (1 - 1e-10)
    assert found.T[matters] == pytest.approx(right.T[matters], rel=1e-6, abs=0)


@pytest.mark.parametrize("count", [{"from": 1, "to": 10, "integer": True}, {"from": 1, "integer": True}])
def test_counts_that_share_budgets_get_the_best_of_all_combinations(count):
    a, b, c, d = np.ogrid[1:30, 1:30, 1:30, 1:30]
    allowed = (1.2 * a + 2.3 * b + 3.4 * c + 4.5 * d <= 56) & (5 * a + 4 * b + 8 * c + 7 * d <= 120)
    right = ((1 - 0.2**a) * (1 - 0.3**b) * (1 - 0.25**c) * (1 - 0.15**d))[allowed].max()
    found = evaluator(
        dict.fromkeys("abcd", count),
        maximize="(1 - 0.2^a)(1 - 0.3^b)(1 - 0.25^c)(1 - 0.15^d)",
        subject_to="1.2a + 2.3b + 3.4c + 4.5d <= 56 and 5a + 4b + 8c + 7d <= 120",
    ).optimize()
    assert found.objective == pytest.approx(right, rel=1e-12)


def test_the_best_of_many_seasons_is_found():
    T = np.linspace(30, 60, 600_001)
    w = 2 * np.pi
    rates = (20 + 0.01 * T**2 + 0.018 * (np.sin(w * T) / w**2 - T * np.cos(w * T) / w)) / T
    goal = "(20 + integral(0.02 x (1 + 0.9 sin(2 pi x)), x, 0, T))/T"
    found = evaluator({"T": REAL}, minimize=goal).optimize()
    assert abs(found.T - T[rates.argmin()]) < 1e-4


def test_a_pole_is_no_optimum():
    with pytest.raises(ArithmeticError, match="pole"):
        evaluator({"T": {"from": 0, "to": 10}}, minimize="1/(T - 3)").optimize()


def test_a_cycle_of_negative_length_is_refused():
    model = derive.define(decide={"T": {"from": 0}}, cycle={"cost": "1 + T^2", "length": "T - 1"})
    with pytest.raises(InputError, match="negative"):
        derive.evaluate(model, T=0.5)


def test_more_digits_never_leave_an_optimum_at_a_jump():
    model = derive.define(decide={"T": {"from": 0}}, goal={"minimize": "(20 + 0.04 T^2 + 3 floor(T))/T"})
    with pytest.raises(AccuracyError, match="jump"):
        derive.solve(model, digits=20)
