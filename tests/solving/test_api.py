import json
import math

import pytest

import derive
from derive.errors import InputError
from tests.building import one_failure

# Table 1 of Cha and Finkelstein 2023: for each rate, T* and then T** at costs 2, 3 and 5, each for three values of α.
BOUNDS = {
    1: [(3.6, 3.2, 2.9), (2.8, 2.5, 2.4), (2.3, 2.2, 2.1), (1.9, 1.8, 1.7)],
    2: [(2.5, 2.2, 2.1), (1.9, 1.8, 1.7), (1.7, 1.5, 1.5), (1.3, 1.3, 1.2)],
    3: [(2.1, 1.8, 1.7), (1.6, 1.5, 1.4), (1.3, 1.3, 1.2), (1.1, 1.0, 1.0)],
}


@pytest.mark.parametrize("rate", BOUNDS)
def test_the_bounds_of_the_2023_paper(rate):
    upper, *lowers = BOUNDS[rate]
    for cost, lower in zip((2, 3, 5), lowers, strict=True):
        for alpha, *printed in zip((0.1, 0.2, 0.3), lower, upper, strict=True):
            solution = derive.solve("combined-repair", k=rate, cg=cost, alpha=alpha)
            assert solution.bounds == pytest.approx(printed, abs=0.05)
            assert "within the bounds" in solution.notes[0]


def test_an_optimum_outside_the_bounds_is_stated():
    model = derive.define(
        process={"alpha": 0.1},
        failure=[
            {"intensity": "t*(1 - exp(-t^4))", "cost": 5},
            {"intensity": "t*exp(-t^4)", "repair": "minimal", "cost": 1},
        ],
        replacement={"policy": "T", "cost": 10},
    )
    solution = derive.solve(model)
    assert (solution.T, solution.bounds[0]) == pytest.approx((1.678846, 1.818518), abs=1e-6)
    assert "outside the bounds" in solution.notes[0]


def test_solve_shows_the_saving_against_each_limit_alone():
    solution = derive.solve("bvgpp")
    age, count = solution.alternatives
    assert (age.policy, count.policy, count.N) == ("T", "N", 6)
    assert solution.saving(age) == pytest.approx(1 - 123.930772679 / derive.evaluate("bvgpp", "T", T=age.T).cost_rate)


def test_no_finite_optimum_is_an_answer_in_strict_json():
    solution = derive.solve(one_failure("2", "T,N"))
    answer = json.loads(json.dumps(solution.as_dict(), allow_nan=False))
    assert (answer["N"], answer["T"], answer["cycle_length"]) == ("inf", "inf", "inf")
    assert answer["notes"][0].startswith("No finite optimum")


def test_values_stay_exact_at_high_precision():
    point = derive.evaluate("periodic-minimal", T=0.1, shape=1, scale="1/3", cm=0.1, digits=50).as_dict()
    assert (point["T"], point["cost_rate"]) == ("0.1" + "0" * 49, "50.3" + "0" * 47)
    assert derive.evaluate("bvgpp", N=2, T=math.inf, digits=20).as_dict()["T"] == "inf"


def test_compare_orders_the_policies_by_their_freedom():
    rates = {solution.policy: solution.cost_rate for solution in derive.compare("bvgpp", alpha=0.5).solutions}
    assert rates["threshold"] < rates["T,N"] < min(rates["T"], rates["N"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"N": 5}, "T: policy T,N needs this limit"),
        ({"N": 5, "T": 1, "U": 1}, "U: policy T,N takes no such limit"),
        ({"N": "2.5", "T": 1}, "N: must be a positive integer"),
        ({"N": 5, "T": -1}, "T: must be positive"),
        ({"N": 5, "T": [1, 2]}, "derive.evaluator"),
        ({"N": 5, "T": 1, "c3": 1}, "bvgpp: unknown parameter 'c3'"),
        ({"N": 5, "T": 1, "digits": 0}, "digits: "),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        derive.evaluate("bvgpp", **arguments)


def test_the_public_names_are_all_there():
    assert all(callable(getattr(derive, name)) for name in derive.__all__ if name != "__version__")
