"""Many parameter sets at once, and limits that are held."""

import tracemalloc

import numpy as np
import pytest

import derive
from derive.errors import AccuracyError
from tests.stages import stage_evaluator

WORKING = {"law": "gamma(shape=2, mean=m)", "trend": "geometric(a)"}
REPAIR = {"law": "gamma(shape=0.6, mean=m/5)", "trend": "geometric(0.9)", "cost_rate": "c"}
FLEET = {"m": np.array([40, 40, 15]), "a": np.array([1.1, 1.1, 1.3]), "c": np.array([30, 90, 200])}


def fleet_evaluator(policy, working=WORKING, repair=REPAIR):
    return stage_evaluator(policy, working, repair, {"m": 40, "a": 1.1, "c": 30})


@pytest.mark.parametrize(
    ("policy", "working", "repair"),
    [
        ("T", WORKING | {"trend": "n^(a - 1)"}, REPAIR),
        ("U,N", WORKING, REPAIR),
        ("U-,N", WORKING, REPAIR | {"negligible_probability": 0.3, "negligible_time": "m/20"}),
        ("U-,N", WORKING, REPAIR | {"law": "weibull(shape=a, mean=m/5)"}),
    ],
)
def test_a_fleet_is_its_members(policy, working, repair):
    evaluator = fleet_evaluator(policy, working, repair)
    singly = [evaluator.optimize(**{name: values[row] for name, values in FLEET.items()}) for row in range(3)]
    assert np.array(evaluator.optimize(**FLEET)) == pytest.approx(np.transpose(singly), rel=2e-7)


def test_policy_n_for_more_sets_than_a_chunk_holds():
    a, b, R = np.random.default_rng(0).uniform([[-0.1], [0.8], [500]], [[0.9], [0.995], [30_000]], (3, 2500))
    n = np.arange(1.0, 401)[:, None]
    working, repair = np.cumsum(10 / n**a, axis=0), np.cumsum(25 / b ** (n - 2) * (n > 1), axis=0)
    rates = (450 * repair - 100 * working + R) / (working + repair)
    clear = rates.min(axis=0) < 449
    optimum = derive.evaluator("alpha-series").optimize(a=a[clear], b=b[clear], R=R[clear])
    assert clear.sum() > 2048 and (rates.argmin(axis=0)[clear] + 1 == optimum.N).all()
    assert optimum.cost_rate == pytest.approx(rates.min(axis=0)[clear], rel=1e-11)


def test_memory_stays_flat():
    evaluator, peaks = derive.evaluator("alpha-series"), []
    for size in (2000, 20_000):
        tracemalloc.start()
        evaluator.cost_rate(N=100, a=np.linspace(0.1, 0.5, size))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_a_cheap_stretch_far_past_a_first_minimum_is_found():
    evaluator = stage_evaluator("N", {"trend": "piecewise(1.2^(n - 1), n < 40, 0.01, n < 60, 1.2^n)"})
    rates = evaluator.cost_rate(N=np.arange(1, 200))
    assert evaluator.optimize().N == rates.argmin() + 1 == 59


@pytest.mark.parametrize("policy", ["U,N", "U-,N"])
def test_a_held_count_leaves_the_best_limit(policy):
    evaluator, counts = fleet_evaluator(policy), np.array([2, 5, 40, np.inf])
    optimum = evaluator.optimize(N=counts)
    grid = evaluator.cost_rate(N=counts[:, None], U=np.geomspace(0.5, 500, 200))
    assert (counts == optimum.N).all() and (optimum.cost_rate <= grid.min(axis=1) + 1e-9).all()
    assert optimum.cost_rate == pytest.approx(evaluator.cost_rate(N=counts, U=optimum.U), rel=1e-9)


@pytest.mark.parametrize("policy", ["T,N", "U,N"])
def test_a_held_limit_leaves_the_best_count(policy):
    evaluator, limits = fleet_evaluator(policy), np.array([30, 150, np.inf])
    optimum = evaluator.optimize(**{policy[0]: limits})
    grid = evaluator.cost_rate(N=np.c_[1:60], **{policy[0]: limits})
    assert (optimum[1] == limits).all() and optimum.cost_rate == pytest.approx(grid.min(axis=0), rel=1e-9)


def test_with_every_limit_held_the_optimum_is_the_point():
    evaluator = fleet_evaluator("T,N")
    assert evaluator.optimize(N=3, T=50) == (3, 50, evaluator.cost_rate(N=3, T=50), evaluator.cycle_length(N=3, T=50))
    assert fleet_evaluator("N").optimize(N=[2, 3]).N.tolist() == [2, 3]


@pytest.mark.parametrize("policy", ["T", "U,N", "U-,N"])
def test_an_optimum_in_any_units(policy):
    working = {"law": "gamma(shape=2, mean=40u)", "trend": "n^0.4", "reward_rate": "50k/u"}
    repair = {"law": "gamma(shape=0.6, mean=8u)", "trend": "geometric(0.9)", "cost_rate": "30k/u"}
    unit, money = np.array([1, 1e-15, 3e17, 1e-40]), np.array([1, 1e20, 1e-13, 1e-60])
    optimum = stage_evaluator(policy, working, repair, {"u": 1, "k": 1}, cost="500k").optimize(u=unit, k=money)
    for column in (optimum.N, optimum[1] / unit, optimum.cost_rate * unit / money):
        assert column == pytest.approx([column[0]] * 4, rel=2e-7)


def test_a_limit_far_out_in_a_heavy_tail_is_found():
    repair = {"law": "loglogistic(shape=1.5, scale=0.01)"}
    evaluator = stage_evaluator("U,N", {"trend": "geometric(1.2)"}, repair)
    optimum = evaluator.optimize()
    grid = evaluator.cost_rate(N=optimum.N, U=np.geomspace(0.1, 1e4, 40))
    assert 1 < optimum.U < np.inf and optimum.cost_rate <= grid.min() + 1e-9


def test_too_many_histories_are_refused_with_the_limit():
    states = [{"probability": "1/8", "ratio": f"1 + {state}/2000"} for state in range(8)]
    evaluator = stage_evaluator("T,N", {"states": states})
    for call in (evaluator.optimize, lambda: evaluator.cost_rate(N=40, T=500)):
        with pytest.raises(AccuracyError, match=r"with 8 working states the limit is \d+; try policy N"):
            call()
