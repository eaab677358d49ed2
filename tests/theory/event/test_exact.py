"""Exact methods against reference values, against the intensity family, and against the simulator."""

import json
import math
from pathlib import Path

import pytest

import derive
from derive.errors import InputError
from derive.files import read_toml
from derive.models.library import BUNDLED
from tests.theory.event.mixtures import AGE, AGEING, AT_T, MIXTURES, SERVICE, SHOCK, WEAR, event, model, rule

CASES = Path(__file__).parents[2] / "cases" / "open"
METHODS = {
    "forward equations": [
        *("catastrophe", "periodic-service", "sequential-service", "overtime"),
        *("cost-limit", "load-sharing", "hidden-failure", "discounted"),
    ],
    "integral equation": ["kijima-1", "replacement-last", "delay-time"],
    "convolution": ["damage"],
}
STANDARD_ERRORS = 4


@pytest.mark.parametrize(("method", "name"), [(method, name) for method, names in METHODS.items() for name in names])
def test_cases_give_their_values_by_their_method(method, name):
    path, reference = CASES / f"{name}.events.toml", json.loads((CASES / f"{name}.json").read_text())
    assert derive.derivation(path).method == method
    evaluator = derive.evaluator(path)
    for point in reference["points"]:
        for result in point.keys() - {"set"}:
            value = getattr(evaluator, result)(**point["set"])
            assert value == pytest.approx(point[result], rel=reference["tolerance"])


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * bool(k % 9)) for k, name in enumerate(MIXTURES)]
)
def test_mixtures_agree_with_simulation(name):
    tables, at = MIXTURES[name]
    mixture = derive.define(**tables)
    exact, sample = derive.evaluate(mixture, **at), derive.simulate(mixture, cycles=10_000, seed=len(name), **at)
    assert not exact.intervals
    assert exact.cost_rate == pytest.approx(sample.cost_rate, abs=STANDARD_ERRORS * sample.standard_error)
    assert exact.cycle_length == pytest.approx(
        sample.cycle_length, abs=STANDARD_ERRORS * sample.cycle_length_error + 1e-9
    )
    assert sum(exact.endings.values()) == pytest.approx(1, abs=1e-8)
    assert exact.endings | exact.counts == pytest.approx(sample.events, rel=0.04, abs=0.02)


RESTATED = {
    "bvgpp": model(
        [event("a", "(a + b + 1)*0.25*(t + 2)", cost=5), event("b", "(a + b + 1)*0.5*(t + 2)", cost=10)],
        [rule("t >= T or a + b >= N", 100)],
        {"T": 1.5, "N": 6},
    ),
    "three-repairs": model(
        [
            event("worse", "(0.4*worse + 1)*t*(1 - exp(-t))", cost=4),
            event("minimal", "(0.4*worse + 1)*(1 + t/2)", cost=1),
            event("fatal", "(0.4*worse + 1)*0.02*t^2"),
        ],
        [{"on": "fatal", "cost": 70}, rule("t >= T or worse >= N", 30)],
        {"T": 3, "N": 4},
    ),
}


@pytest.mark.parametrize("name", RESTATED)
@pytest.mark.parametrize("discount", [0, 0.3])
def test_intensity_models_restated_as_events_give_the_same(name, discount):
    tables, at = RESTATED[name]
    goal = {"goal": {"discount": discount}} if discount else {}
    original = derive.define(**read_toml(BUNDLED / f"{name}.toml"), **goal)
    theirs, ours = derive.evaluate(original, **at), derive.evaluate(derive.define(**tables, **goal), **at)
    assert ours.results == pytest.approx(theirs.results, rel=1e-9)


def test_tallies_of_age_replacement():
    tables, at = model([event("fatal", WEAR)], [{"on": "fatal", "cost": 9}, AT_T], {"T": 4})
    point = derive.evaluate(derive.define(**tables), **at)
    assert point.as_dict()["endings"] == pytest.approx({"replace[1]": 1 - 1 / math.e, "replace[2]": 1 / math.e})
    assert point.counts == pytest.approx({"fatal": 1 - 1 / math.e})


UNFIT = {
    "set from its own value": model([event("a", AGEING, set={"age": "age/2"})], [AT_T], {"T": 1}, state=AGE),
    "separate schedules": model([SERVICE, {"name": "test", "every": 0.7}], [rule("t >= 5")], {"T": 1}, state=AGE),
    "stay true": model([event("a", AGEING, set={"age": 0})], [rule("age >= T")], {"T": 1}, state=AGE),
    "changes how fast": model([SHOCK, event("a", "y")], [AT_T], {"T": 1}, state={"y": {}}),
    "may be negative": model(
        [SHOCK | {"set": {"y": "y + draw(normal(mean=1, sd=1))"}}], [rule("y > T")], {"T": 1}, state={"y": {}}
    ),
}


@pytest.mark.parametrize("reason", UNFIT)
def test_what_does_not_fit_is_simulated_with_the_reason(reason):
    derivation = derive.derivation(derive.define(**UNFIT[reason][0]))
    assert derivation.is_simulated
    assert reason in derivation.reason


def test_a_sign_that_was_assumed_is_required():
    tables, _ = model([event("a", 1, cost=1)], [rule("t >= T - c*a")], {"T": 3}, parameters={"c": 0.5})
    sooner = derive.define(**tables)
    assert not derive.derivation(sooner).is_simulated
    assert derive.derivation(sooner, c=-0.5).is_simulated
    with pytest.raises(InputError, match="c must not be negative"):
        derive.evaluator(sooner).cost_rate(T=3, c=-0.5)


def test_an_evaluator_gives_no_number_where_an_intensity_is_negative():
    tables, _ = model([event("a", "2 - t", cost=1)], [AT_T], {"T": 1})
    evaluator = derive.evaluator(derive.define(**tables))
    assert evaluator.cost_rate(T=1) == pytest.approx(6.5 / 1.2)
    with pytest.raises(ArithmeticError):
        evaluator.cost_rate(T=3)


def test_discounted_replacement_at_a_count_of_steady_failures():
    tables, at = model([event("a", 2, cost=1)], [rule("a >= N")], {"N": 3}, goal={"discount": 0.5})
    worth = 2 / 2.5  # of the time to the next failure
    expected = 0.5 * (worth + worth**2 + worth**3 + 7 * worth**3) / (1 - worth**3)
    assert derive.evaluate(derive.define(**tables), **at).cost_rate == pytest.approx(expected, rel=1e-9)
