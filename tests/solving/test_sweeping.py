import math
from concurrent.futures import ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import numpy as np
import pytest

import derive
from derive.solving import sweeping
from derive.solving.cases import axis

# Minimal repair at the rate k t: the best age is sqrt(2 R / (c k)).
LINEAR = derive.define(
    parameters={"k": 2, "lambda": 1, "R": "9*lambda"},
    failure=[{"intensity": "k*t", "repair": "minimal", "cost": "lambda"}],
    replacement={"policy": "T", "cost": "R"},
)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("0.1, 1/4, max(1, 2)", [0.1, 0.25, 2]),
        ("0:0.4:5", [0, 0.1, 0.2, 0.3, 0.4]),
        ("1:1000:4:log", [1, 10, 100, 1000]),
        (np.arange(2), [0, 1]),
        (3, [3]),
    ],
)
def test_the_values_of_an_axis(written, values):
    assert axis(written).tolist() == values


@pytest.mark.parametrize("written", ["", "1:2", "1:2:0.1", "0:1:5:log", "1:2:1e12", "1,inf", [], [math.nan], "t"])
def test_a_bad_axis_is_refused(written):
    with pytest.raises(derive.InputError):
        axis(written)


def test_a_grid_too_large_is_refused():
    with pytest.raises(derive.InputError, match="limit"):
        derive.sweep(LINEAR, {"k": "1:2:2000", "R": "1:2:2000"})


def test_each_asset_is_solved_at_each_point():
    result = derive.sweep(LINEAR, {"R": [1, 4, 16]}, {"name": ["a", "b"], "λ": [1, "1/4"]})
    assert result["name"].tolist() == list("aaabbb")
    assert result["T"] == pytest.approx([1, 2, 4, 2, 4, 8], rel=1e-9)


def test_a_default_follows_the_parameter_that_it_is_written_in():
    assert derive.sweep(LINEAR, {"lambda": [1, 7]})["T"] == pytest.approx([3, 3], rel=1e-9)


def test_bad_rows_are_found_among_many():
    costs = np.linspace(1, 100, 2500)
    bad = [0, 999, 1000, 1717, 2499]
    costs[bad] = -1
    result = derive.sweep(LINEAR, fleet={"R": costs})
    assert [line.split(":")[0] for line in result.complaints()] == [f"row {row + 1}" for row in bad]
    assert np.isnan(result["T"][bad]).all()
    assert np.delete(result["T"], bad) == pytest.approx(np.sqrt(np.delete(costs, bad)), rel=1e-9)


def test_a_misspelt_column_is_pointed_out():
    result = derive.sweep(LINEAR, fleet={"k": [1], "lamda": [2]})
    assert "'lamda' is kept but not used; name it lambda" in repr(result)


@pytest.mark.parametrize(
    ("fleet", "cause"),
    [({"name": [1]}, "no column"), ({"k": [1], "K": [2]}, "two columns"), ({"k": [1], "R": []}, "one length")],
)
def test_a_fleet_that_cannot_be_meant_is_refused(fleet, cause):
    with pytest.raises(derive.InputError, match=cause):
        derive.sweep(LINEAR, fleet=fleet)


def test_each_row_has_its_own_thresholds():
    many, nine = derive.sweep("bvgpp", {"alpha": [0.1, 1]}, policy="threshold")
    assert (many["cost_rate"], nine["cost_rate"]) == pytest.approx((65.541138739, 123.560590917), rel=1e-9)
    assert len(nine["thresholds"]) == 9 < len(many["thresholds"])
    assert nine["thresholds"][:3] == pytest.approx((17.769695, 7.884847, 4.589898), rel=1e-6)


def test_stage_rows_agree_with_single_solutions():
    for row in derive.sweep("alpha-series", {"b": [0.8, 0.95]}):
        alone = derive.solve("alpha-series", b=row["b"])
        assert (row["N"], row["cost_rate"]) == (alone.N, pytest.approx(alone.cost_rate, rel=1e-9))


def test_lost_workers_lose_no_finished_row(monkeypatch):
    def solve_until_lost(derivation, chunk, solve=sweeping._solve):
        if chunk[0][0]:
            raise BrokenProcessPool
        return solve(derivation, chunk)

    monkeypatch.setattr(sweeping, "_solve", solve_until_lost)
    with ThreadPoolExecutor(1) as executor:
        result = derive.sweep(LINEAR, {"R": "1:4:1500"}, executor=executor)
    assert sorted(result.errors) == list(range(1000, 1500))
    assert result["T"][:1000] == pytest.approx(np.sqrt(result["R"][:1000]), rel=1e-9)
