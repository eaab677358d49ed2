"""What is said of a stage model's optimum."""

from math import inf
from pathlib import Path

import pytest

import derive
from tests.stages import stage_model

CASES = Path(__file__).parent.parent / "cases" / "refusals"


def said(solution):
    return " ".join(solution.notes)


def test_a_limit_that_is_seldom_reached():
    solution = derive.solve(CASES / "flat-optimum.toml")
    # The root of the marginal condition, with the densities of the sums by direct convolution.
    assert (7, pytest.approx(17.07824432, rel=1e-7)) == (solution.N, solution.U)
    assert solution.cost_rate == pytest.approx(-17.870622, abs=5e-7)
    assert "flat in U" in said(solution) and "policy N" in said(solution)


def test_a_flat_optimum_comes_with_a_range_that_holds_it():
    repair = {"law": "lognormal(sigma=0.5, mean=6, location=4)", "trend": "geometric(0.9)", "cost_rate": 60}
    model = stage_model("U-,N", {"trend": "geometric(1.1)"}, repair)
    solution = derive.solve(model)
    low, high = derive.evaluator(model).limit_range(N=2, U=solution.U)
    # The one repair is worth making if it costs less than the second period gains.
    best = 40 / 1.1 * (50 + solution.cost_rate) / (60 - solution.cost_rate)
    assert solution.N == 2 and low <= best <= high and high - low < 1e-3
    assert "only known to lie above 4.66" in said(solution)


def test_a_sharp_optimum_needs_no_remark():
    solution = derive.solve(stage_model("U-,N", {"trend": "geometric(1.1)"}, {"trend": "geometric(0.9)"}))
    assert inf > solution.U and "flat" not in said(solution)


def test_an_endless_cycle_is_explained():
    solution = derive.solve(CASES / "endless-cycle.toml")
    assert (solution.T, solution.cost_rate, solution.cycle_length) == (inf, pytest.approx(20), inf)
    assert "mean cycle is infinite for every T" in said(solution) and "policy T,N" in said(solution)


def test_never_replacing_is_explained():
    assert "never replaced" in said(derive.solve(stage_model("N")))


def test_five_states():
    evaluator = derive.evaluator(CASES / "five-states.toml")
    optimum = evaluator.optimize()
    assert (7, inf) == (optimum.N, optimum.T)
    assert optimum.cost_rate < evaluator.cost_rate(N=[[6], [7], [8]], T=[150, 300]).min()
