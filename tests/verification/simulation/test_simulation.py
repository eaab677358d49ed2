import json
import math
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest

import derive
from tests.building import CASES, one_failure, reference
from tests.stages import stage_model


def agrees(simulation, rate, length):
    """Within four standard errors, which must themselves be small."""
    assert simulation.standard_error < 0.03 * abs(rate)
    assert simulation.cost_rate == pytest.approx(rate, abs=4 * simulation.standard_error, rel=1e-5)
    assert simulation.cycle_length == pytest.approx(length, abs=4 * simulation.cycle_length_error, rel=1e-5)
    return True


@pytest.mark.parametrize("name", sorted(path.stem for path in CASES.glob("*.json")))
def test_the_reference_cases(name):
    path, case = reference(name)
    for point in case["points"]:
        rate, length = point.pop("cost_rate"), point.pop("cycle_length")
        assert agrees(derive.simulate(path, cycles=50_000, **point), rate, length)


def test_the_optimal_thresholds():
    simulation = derive.simulate("bvgpp", policy="threshold")
    assert len(simulation.limits["thresholds"]) == 9
    assert simulation.cost_rate == pytest.approx(123.560590917, abs=4 * simulation.standard_error)


@pytest.mark.parametrize(
    ("intensity", "T", "failures"),
    [
        ("0.01*t^(-0.99)", 1, 1),
        ("max(0, t - 1)", 3, 2),
        ("abs(sin(t))", 3 * math.pi, 6),
        ("1000*exp(-((t - 2)/0.001)^2)", 5, math.sqrt(math.pi)),
        ("1e-9", 2e9, 2),
    ],
)
def test_awkward_intensities(intensity, T, failures):
    simulation = derive.simulate(one_failure(intensity, repair="minimal", R=1), T=T, cycles=50_000)
    assert agrees(simulation, (1 + failures) / T, T)
    assert sum(simulation.events.values()) == pytest.approx(1 + failures, rel=0.02)


def test_a_law_given_by_its_survival_function():
    model = stage_model("N", working={"law": "survival((1 + t/40)^(-5))"})
    assert agrees(derive.simulate(model, N=2, cycles=25_000), (500 + 30 * 4 - 50 * 20) / 24, 24)


def test_the_interval_covers_the_truth_95_times_in_100():
    model = stage_model("N")
    intervals = [derive.simulate(model, N=2, cycles=1_000, seed=seed).interval for seed in range(400)]
    assert 368 <= sum(low < (620 - 50 * 80) / 84 < high for low, high in intervals) <= 392


@pytest.mark.parametrize(("name", "limits"), [("bvgpp", {"N": 5, "T": 2}), ("multistate", {"policy": "N", "N": 4})])
def test_the_seed_decides_the_result_and_the_executor_does_not(name, limits):
    def simulated(**options):
        return derive.simulate(name, cycles=60_001, paths=3, **limits, **options)

    alone = simulated(seed=7)
    assert alone.cost_rate != simulated(seed=8).cost_rate
    with ThreadPoolExecutor(3) as threads, ProcessPoolExecutor(1, get_context("spawn")) as processes:
        assert simulated(seed=7, executor=threads) == alone == simulated(seed=7, executor=processes)


def test_the_paths_are_the_cycles_that_were_counted():
    simulation = derive.simulate("bvgpp", N=3, T=1, cycles=500, paths=500)
    for *failures, end in simulation.paths:
        assert end.kind == "replacement"
        assert end.time == (failures[-1].time if len(failures) == 3 else 1)
        assert end.cost == 100 + sum({"part1": 5, "part2": 10}[failure.kind] for failure in failures)
    cost, time = (sum(getattr(path[-1], name) for path in simulation.paths) for name in ("cost", "time"))
    assert simulation.cost_rate == pytest.approx(cost / time)


def test_the_result_is_strict_json():
    result = derive.simulate("bvgpp", N=2, T="inf", cycles=100).as_dict()
    assert json.loads(json.dumps(result, allow_nan=False))["T"] == "inf"


@pytest.mark.parametrize("given", [{"cycles": 1}, {"cycles": 2.5}, {"seed": -1}, {"paths": 10**6}, {"N": 0}])
def test_bad_arguments_are_named(given):
    with pytest.raises(derive.InputError, match=f"{next(iter(given))}: must"):
        derive.simulate("bvgpp", **{"N": 2, "T": 1} | given)


@pytest.mark.parametrize(
    ("intensity", "limits", "cause"),
    [("exp(-t)", {"N": 3, "T": "inf"}, "had not ended"), ("1", {"N": "inf", "T": 50}, "limit of 10,000 failures")],
)
def test_a_cycle_without_end_is_refused(intensity, limits, cause):
    with pytest.raises(derive.AccuracyError, match=cause):
        derive.simulate(one_failure(intensity, "T,N", alpha=1), cycles=10, **limits)
