"""Optima, and cycles with no limit on the count."""

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import derive
from derive.errors import AccuracyError
from tests.stages import hypoexponential, stage_evaluator, under_age_limit

INSTANT = {"law": None, "cost": 1}
FAST_SUM = sum(1 / (4**n - 2**n) for n in range(1, 40))


@pytest.mark.parametrize("policy", ["N", "T,N", "T+,N", "U,N"])
def test_no_cap_hides_the_optimum(policy):
    working = {"law": "exponential(mean=100)", "trend": "geometric(1.005)", "reward_rate": 0}
    optimum = stage_evaluator(policy, working, INSTANT, cost=20).optimize()
    assert (optimum.N, optimum.cost_rate) == (81, pytest.approx(0.01496954, abs=5e-9))


def test_a_fleet_has_near_distant_and_infinite_optima():
    ratios, counts = np.array([1.3, 1.00001, 1, 0.9]), np.arange(1, 20_001)
    optimum = stage_evaluator("N", {"trend": "geometric(a)"}, INSTANT, {"a": 1}).optimize(a=ratios)
    times = np.cumsum(40 * ratios[:2, None] ** (1.0 - counts), axis=1)
    assert optimum.N.tolist() == [*(np.argmin((499 + counts) / times, axis=1) + 1), np.inf, np.inf]
    assert optimum.cost_rate[2:] == pytest.approx([1 / 40 - 50, -50], rel=1e-12)


@pytest.mark.parametrize(
    ("working", "repair", "rate", "length"),
    [
        ("1", "1", (120 - 2000) / 44, np.inf),
        ("n^0.01", "1", 30, np.inf),
        ("2*0.9^n", "0.9^n", (120 - 1000) / 24, np.inf),
        ("partial_product(0.9)", "partial_product(0.9)", (120 - 2000) / 44, np.inf),
        ("partial_product(0.9)", "partial_product(0.91)", -50, np.inf),
        ("2 - 1/n", "log(n + 1)", -50, np.inf),
        ("geometric(2)", "geometric(2)", (500 + 240 - 4000) / 88, 88),
        ("4^n - 2^n", "4^n - 2^n", (500 / FAST_SUM - 1880) / 44, 44 * FAST_SUM),
        ("n^1.01", "n^1.01", (500 / special.zeta(1.01) - 1880) / 44, 44 * special.zeta(1.01)),
    ],
)
def test_never_replacing(working, repair, rate, length):
    evaluator = stage_evaluator("N", {"trend": working}, {"trend": repair})
    assert [evaluator.cost_rate(N=np.inf), evaluator.cycle_length(N=np.inf)] == pytest.approx([rate, length], rel=1e-9)


def test_an_oscillating_trend_has_no_limit_to_report():
    with pytest.raises(AccuracyError, match="does not settle"):
        stage_evaluator("N", {"trend": "2 + (-1)^n"}).cost_rate(N=np.inf)


def test_policy_t_sums_poisson_and_yule_processes():
    ages = np.array([1, 100, 3000])
    assert stage_evaluator("T").cycle_length(T=ages) == pytest.approx(ages * 1.1, rel=1e-9)
    assert stage_evaluator("T", {"trend": "n"}).cycle_length(T=90) == pytest.approx(90 + 4 * np.expm1(2.25), rel=1e-9)


@pytest.mark.parametrize(
    ("working", "repair"),
    [
        ({"trend": "geometric(1.01)"}, {}),
        ({"trend": "alpha_series(1.1)"}, {}),
        ({"states": [{"probability": 0.5, "ratio": 0.9}, {"probability": 0.5, "ratio": 1.2}]}, {}),
        ({"states": [{"probability": 0.5, "ratio": 0.8}, {"probability": 0.5, "ratio": 1.2}]}, {"trend": "0.9^n"}),
        ({}, {"trend": "partial_product(0.999)"}),
    ],
)
def test_infinite_repair_time_is_an_answer(working, repair):
    evaluator = stage_evaluator("T", working, repair)
    assert (evaluator.cost_rate(T=0.01), evaluator.cycle_length(T=0.01)) == (pytest.approx(30), np.inf)


def test_endless_instant_repairs_cost_without_bound():
    evaluator = stage_evaluator("T", {"trend": "geometric(2)"}, INSTANT)
    with mp.workdps(40):
        working = hypoexponential([mp.mpf(2) ** power / 40 for power in range(60)], 50)[1]
    assert (evaluator.cost_rate(T=50), evaluator.cycle_length(T=50)) == (np.inf, pytest.approx(float(working), 1e-9))


@mp.workdps(60)
def test_the_optimal_age_is_stationary():
    rates, means = [mp.sqrt(n) / 40 for n in range(1, 46)], [4 / mp.mpf("0.9") ** n for n in range(45)]

    def rate(age):
        return under_age_limit([hypoexponential(rates[:last], age) for last in range(1, 46)], means)[0]

    optimum = stage_evaluator("T", {"trend": "sqrt(n)"}, {"trend": "geometric(0.9)"}).optimize()
    below, at, above = (rate(mp.mpf(optimum.T) * (1 + step * mp.mpf("1e-7"))) for step in (-2, 0, 2))
    assert below > at < above and optimum.cost_rate == pytest.approx(float(at), rel=1e-9)


@pytest.mark.parametrize("policy", ["T,N", "T+,N", "U,N", "U-,N"])
@pytest.mark.parametrize("name", ["alpha-series", "partial-product", "multistate", "extreme-shock"])
def test_no_point_of_a_grid_beats_the_optimum(name, policy):
    evaluator = derive.evaluator(derive.load(name, policy=policy))
    count, limit, rate, length = evaluator.optimize()
    grid = evaluator.cost_rate(N=np.c_[1:13], **{policy[0]: np.geomspace(2, 600, 80)})
    assert rate <= grid.min() + 1e-9 * abs(rate)
    point = {"N": count, policy[0]: limit}
    assert [evaluator.cost_rate(**point), evaluator.cycle_length(**point)] == pytest.approx([rate, length], rel=1e-9)


def test_an_optimum_at_a_jump():
    repair = {"law": "exponential(mean=400)", "negligible_probability": 0.8, "negligible_time": 1}
    evaluator = stage_evaluator("U,N", {"trend": "geometric(1.1)"}, repair)
    optimum = evaluator.optimize()
    grid = evaluator.cost_rate(N=np.c_[1:20], U=np.arange(1, 81) / 8)
    assert round(optimum.U) == optimum.U and optimum.cost_rate == pytest.approx(grid.min(), rel=1e-9)


def test_an_optimum_at_zero():
    repair = {"law": "exponential(mean=400)", "negligible_probability": 0.5}
    optimum = stage_evaluator("U,N", {"trend": "geometric(1.1)"}, repair).optimize()
    assert optimum.U == 0 and optimum.cost_rate == pytest.approx(500 * (1 - 0.5 / 1.1) / 40 - 50, rel=1e-9)


@pytest.mark.parametrize(
    ("policy", "working", "repair", "cost"),
    [
        ("U-,N", "geometric(1.05)", {"law": "survival(max(0, 1 - t/8))", "trend": "geometric(0.9)"}, 500),
        ("T", "n^0.98", {"law": "exponential(mean=3)", "trend": "geometric(0.93)", "cost_rate": 1000}, 5000),
    ],
    ids=["near a corner of the law", "near where the sums diverge"],
)
def test_an_awkward_optimum_is_stationary(policy, working, repair, cost):
    evaluator = stage_evaluator(policy, {"trend": working}, repair, cost=cost)
    count, limit, _, _ = evaluator.optimize()
    below, at, above = evaluator.cost_rate(*[count] * ("N" in policy), limit * np.array([0.999, 1, 1.001]))
    assert below > at < above and abs(above - below) < (above - at) / 50


def test_work_that_costs_more_than_replacing_is_never_begun():
    optimum = stage_evaluator("T,N", {"reward_rate": -100}, cost=10, time=5).optimize()
    assert (optimum.T, optimum.cost_rate, optimum.cycle_length) == (0, pytest.approx(2), pytest.approx(5))


@pytest.mark.parametrize(
    ("text", "trend"),
    [
        ("1 + 0.3sin(n) + n/10", lambda n: 1 + 0.3 * np.sin(n) + n / 10),
        ("n*log(n + 1)", lambda n: n * np.log(n + 1)),
        ("gamma(n + 1/2)/gamma(n)", lambda n: special.poch(n, 0.5)),
        ("factorial(n)^0.0001", lambda n: np.exp(special.gammaln(n + 1) / 10_000)),
    ],
)
def test_a_finite_optimum_needs_no_limit_of_the_trend(text, trend):
    counts = np.arange(1, 2001)
    working, repair = np.cumsum(40 / trend(counts)), 4 * (counts - 1)
    rates = (9000 + 30 * repair - 50 * working) / (working + repair)
    optimum = stage_evaluator("N", {"trend": text}, cost=9000).optimize()
    assert (optimum.N, optimum.cost_rate) == (np.argmin(rates) + 1, pytest.approx(rates.min(), rel=1e-9))


def test_an_overflow_in_the_trend_is_never_taken_for_its_value():
    assert stage_evaluator("N", {"trend": "1/(1 + 20^n)"}).cost_rate(N=500) == pytest.approx(-50)
    with pytest.raises(AccuracyError):
        stage_evaluator("N", {"trend": "log(1 + 2^n)/n"}).cost_rate(N=2000)
    with pytest.raises(AccuracyError):
        stage_evaluator("N", {"trend": "0.5^n*gamma(n + 1/2)/gamma(n)"}, {"trend": "2 + sin(n)"}).optimize()
