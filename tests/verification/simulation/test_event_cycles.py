"""The simulator of event models, against closed forms and against values that other solvers found."""

import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from scipy import integrate, special

import derive
from derive.errors import AccuracyError, InputError
from derive.models.reader import read_model
from derive.verification.simulation import run

CASES = Path(__file__).parents[2] / "cases" / "open"
DEVIATIONS = 4.5


def played(events, rules, cycles=4_000, limits=None, paths=0, **tables):
    named = [{"name": name, **event} for name, event in events.items()]
    return run(read_model({"event": named, "replace": rules, **tables}), limits or {}, cycles, seed=7, paths=paths)


def story(events, rules, **tables):
    """The one path of a model that leaves nothing to chance."""
    (path,) = played(events, rules, cycles=2, paths=1, **tables).paths
    return [(pytest.approx(time, rel=1e-9), kind) for time, kind, _ in path]


def near(seen, error, value):
    return abs(seen - value) <= DEVIATIONS * error + 1e-6 * abs(value)


@pytest.mark.parametrize("path", sorted(CASES.glob("*.events.toml")), ids=lambda path: path.name.split(".")[0])
def test_each_case_gives_its_values(path):
    expected = json.loads(path.with_name(path.name.replace(".events.toml", ".json")).read_text())
    for seed, point in enumerate(expected["points"]):
        model = derive.load(path, **point["set"])
        sample = run(model, {each.name: point["set"].get(each.name, 3) for each in model.decisions}, 8_000, seed)
        errors = {"cost_rate": "standard_error", "cycle_length": "cycle_length_error"}
        for name, error in (errors | {"availability": "availability_error"}).items():
            assert name not in point or near(getattr(sample, name), getattr(sample, error), point[name])


LIVES = {
    **{
        f"hazard(weibull(shape={shape}, scale={scale}), t)": scale * math.gamma(1 + 1 / shape)
        for shape, scale in [(0.4, 1), (0.7, 1e-9), (2.5, 1e12), (80, 3e-4), (1, 7)]
    },
    "hazard(lognormal(mu=3, sigma=0.05), t)": math.exp(3 + 0.05**2 / 2),
    "hazard(gamma(shape=400, scale=1), t)": 400,
    "hazard(uniform(low=2, high=3), t)": 2.5,
    "hazard(weibull(shape=0.5, scale=1, location=5), t)": 7,
    "hazard(gompertz(shape=1e-9, scale=2), t)": 2 * special.exp1(1e-9),
    "piecewise(1e9, t > 1000 and t < 1000.001, 1e-12)": 1000,
    "piecewise(1e9, (t^2 - 49)^2 < 1e-6, 1e-12)": math.sqrt(48.999),
    "1e9*exp(-((t - 50)/1e-5)^2)": 50,
    "floor(t)": 1 + sum((1 - math.exp(-k)) / k * math.exp(-k * (k - 1) / 2) for k in range(1, 20)),
    "1 + sin(40*t)": integrate.quad(lambda x: math.exp(-x - (1 - math.cos(40 * x)) / 40), 0, 30, limit=900)[0],
    "0.5/sqrt(abs(t - 1))": 2 / math.e + 2 / math.e,
    "-diff(log(1 - (1 - exp(-t))^2), t)": 1.5,
    "integral(2*x^0, x, 0, t)": math.sqrt(math.pi) / 2,
}


@pytest.mark.parametrize("intensity", LIVES)
def test_a_life_has_its_mean_whatever_its_shape_and_unit(intensity):
    sample = played({"failure": {"intensity": intensity}}, [{"on": "failure"}])
    assert near(sample.cycle_length, sample.cycle_length_error, LIVES[intensity])


def test_a_very_singular_intensity_is_followed_after_each_reset():
    failure = {"intensity": "0.05*age^(-0.95)", "cost": 1}
    events = {"failure": failure, "service": {"every": 2, "set": {"age": 0}}}
    sample = played(events, [{"when": "t >= 6"}], state={"age": {"rate": 1}})
    assert near(sample.cost_rate, sample.standard_error, 2**0.05 / 2)


LAWS = {
    "exponential(rate=4)": 0.25,
    "gamma(shape=0.3, scale=2)": 0.6,
    "weibull(shape=3, mean=2, location=1)": 3,
    "lognormal(sigma=0.5, mean=2)": 2,
    "lognormal(sigma=0.5, mu=-1)": math.exp(-0.875),
    "normal(mean=-1, sd=2)": -1,
    "uniform(low=-1, high=4)": 1.5,
    "loglogistic(shape=5, scale=2)": 2 * math.pi / 5 / math.sin(math.pi / 5),
    "gompertz(shape=1, scale=2)": 2 * math.e * special.exp1(1),
    "survival(1/(1 + t)^6)": 0.2,
    "density(t*exp(-t))": 2,
    "exponential(mean=x + 2)": 3,
    "survival(exp(-t/(x + 1)))": 2,
}


@pytest.mark.parametrize("law", LAWS)
def test_a_draw_has_its_law(law):
    events = {"quote": {"every": 1, "set": {"x": f"draw({law})"}}}
    sample = played(events, [{"on": "quote", "cost": "x"}], state={"x": {"start": 1}})
    assert near(sample.cost_rate, sample.standard_error, LAWS[law])


def test_two_draws_in_one_formula_are_independent():
    events = {"quote": {"every": 1, "set": {"x": "draw(exponential(mean=1))*draw(exponential(mean=1))"}}}
    sample = played(events, [{"on": "quote", "cost": "x"}], state={"x": {}})
    assert near(sample.cost_rate, sample.standard_error, 1)


@pytest.mark.parametrize("test", [">=", ">"])
def test_a_rule_comes_before_an_event_that_is_due_with_it_but_for_rounding(test):
    assert story({"a": {"every": 0.1}}, [{"when": f"t {test} 0.3"}]) == [(0.1, "a"), (0.2, "a"), (0.3, "replace[1]")]
    assert len(story({"a": {"every": 0.1}}, [{"when": f"t {test} 0.8"}])) == 8


def test_a_rule_on_an_event_is_tested_at_that_very_moment():
    assert story({"a": {"every": 0.1}}, [{"on": "a", "when": "t > 0.3"}])[-1] == (0.4, "replace[1]")
    assert story({"a": {"every": 0.1}}, [{"on": "a", "when": "t >= 0.8"}])[-1] == (0.8, "replace[1]")


def test_events_at_one_moment_keep_their_order_and_rules_come_between():
    events = {"b": {"every": 2}, "c": {"when": "t >= 2"}, "a": {"every": 1}}
    assert story(events, [{"when": "a >= 2"}]) == [(1, "a"), (2, "b"), (2, "c"), (2, "a"), (2, "replace[1]")]
    assert story(events, [{"when": "a >= 5"}, {"when": "b >= 1"}])[1:] == [(2, "b"), (2, "replace[2]")]


def test_a_rule_on_an_event_is_paid_in_its_place_and_any_other_as_well():
    events = {"a": {"every": 1, "cost": "10*a", "time": 1}}
    instead = played(events, [{"on": "a", "when": "a >= 2", "cost": 3, "time": 5}], cycles=2)
    also = played(events, [{"when": "a >= 2", "cost": 3, "time": 5}], cycles=2)
    assert (instead.cycle_length, instead.cost_rate, instead.availability) == pytest.approx((8, 13 / 8, 2 / 8))
    assert (also.cycle_length, also.cost_rate, also.availability) == pytest.approx((9, 33 / 9, 2 / 9))


def test_changes_are_all_worked_out_from_the_state_before():
    events = {"swap": {"every": 1, "set": {"x": "y + swap", "y": "x"}}}
    state = {"x": {"start": 1}, "y": {"start": 2}}
    assert played(events, [{"on": "swap", "cost": "10*x + y"}], cycles=2, state=state).cost_rate == 21


@pytest.mark.parametrize(
    ("condition", "ages"),
    [
        ("t >= 1", [1]),
        ("t >= 0.5 + 2*alarm", [0.5, 2.5, 4.5, 6.5]),
        ("t <= 1 or t == 3 or t > 5", [0, 3, 5]),
        ("t^2 + wear >= 1", [2]),
        ("wear <= -4", [2]),
        ("sin(t) > 1/2", [math.pi / 6, 13 * math.pi / 6]),
        ("t*exp(-t) > 0.367879", [-special.lambertw(-0.367879).real]),
        ("floor(t/3) > alarm", [3, 6]),
        ("max(0, t - 4) > 0", [4]),
        ("hazard(weibull(shape=2, scale=1), t) >= 3", [1.5]),
    ],
)
def test_an_event_occurs_each_time_that_its_condition_becomes_true(condition, ages):
    wear = {"start": 0, "rate": -2} if "<=" in condition else {"start": -1, "rate": -1}
    found = story({"alarm": {"when": condition}}, [{"when": "t >= 7"}], state={"wear": wear})
    assert found == [*((age, "alarm") for age in ages), (7, "replace[1]")]


def test_costs_are_discounted_through_downtime_and_running_costs_stand_still():
    events = {"stop": {"every": 2, "cost": 5, "time": 1}}
    running = {"cost_rate": "1/sqrt(t)", "up": "t < 0.5 or t^2 > 2"}
    sample = played(events, [{"when": "t >= 3", "cost": 7, "time": 2}], 2, running=running, goal={"discount": 0.1})
    worth = [integrate.quad(lambda x: math.exp(-0.1 * x) / math.sqrt(x), *ends)[0] for ends in ((0, 2), (2, 3))]
    cost = worth[0] + math.exp(-0.1) * worth[1] + 5 * math.exp(-0.2) + 7 * math.exp(-0.4)
    assert sample.cost_rate == pytest.approx(0.1 * cost / (1 - math.exp(-0.6)), rel=1e-6)
    assert (sample.cycle_length, sample.availability) == pytest.approx((6, (3.5 - math.sqrt(2)) / 6))


def test_an_infinite_decision_is_never_reached():
    events = {"failure": {"intensity": 2}, "service": {"every": "S", "cost": 100}}
    decide = {name: {"from": 0} for name in "STN"}
    rules = [{"when": "t >= T or failure >= N"}, {"when": "failure >= 3", "cost": 3}]
    sample = played(events, rules, limits=dict.fromkeys("STN", math.inf), decide=decide)
    assert near(sample.cost_rate, sample.standard_error, 2)
    assert sample.events == {"failure": 3, "service": 0, "replace[1]": 0, "replace[2]": 1}


def test_recurrences_and_sums_over_a_list_are_worked_out():
    define = {
        "g(k)": "piecewise(1, k <= 0, sum(g(j), j, 0, k - 1) + x(1))",
        "h(k, a)": "piecewise(a, k <= 0, 2*h(k - 1, a))",
    }
    events = {"a": {"every": "x(a + 1)", "cost": "g(a) + h(a, t)"}}
    rules = [{"when": "a >= 3", "cost": "sum(j*x(j), j, 1, 3)"}]
    sample = played(events, rules, 2, {"x": (1, 2, 4)}, define=define, decide={"x": {"from": 0, "size": 3}})
    assert sample.cost_rate == pytest.approx((2 + 4 + 8 + 2 * 1 + 4 * 3 + 8 * 7 + 17) / 7)


def test_an_intensity_may_be_negative_where_no_cycle_goes():
    sample = played({"failure": {"intensity": "1000*(1 - t)"}}, [{"on": "failure"}])
    assert near(sample.cycle_length, sample.cycle_length_error, 1.001e-3)


UNTIL_TEN = [{"when": "t >= 10"}]


@pytest.mark.parametrize(
    ("events", "rules", "message"),
    [
        ({"a": {"intensity": "exp(-t)"}}, [{"on": "a"}], "replace: a cycle may never end: one that reached t = 0"),
        ({"a": {"intensity": "2 - a"}}, [{"when": "a >= 3"}], "replace: a cycle may never end: .* a = 2"),
        ({"a": {"when": "exp(-t) < 0.5"}}, [{"when": "a >= 2"}], "replace: a cycle may never end"),
        ({"a": {"every": 1}}, [{"when": "x > 1"}], "replace: a cycle may never end: no rule can hold with x = 0"),
        ({"a": {"every": 1, "set": {"x": 1}}}, [{"when": "x > 1"}], "replace: a cycle may never end: .* 5,000 steps"),
        ({"a": {"every": "2^(-a)"}}, UNTIL_TEN, r"event\[1\].every: there are endless events at one instant"),
        ({"a": {"intensity": "2^a"}}, UNTIL_TEN, r"event\[1\].intensity: there are endless events at one instant"),
        (
            {"a": {"when": "t >= 1 and x == 0", "set": {"x": 1}}, "b": {"when": "x == 1", "set": {"x": 0}}},
            UNTIL_TEN,
            r"event\[1\].when: there are endless events at one instant: .* t = 1,",
        ),
        ({"a": {"intensity": "3 - t"}}, UNTIL_TEN, r"event\[1\].intensity: the intensity is negative.* t = 3"),
        ({"a": {"intensity": "1.5 - a"}}, UNTIL_TEN, r"event\[1\].intensity: the intensity is negative, -0.5.* a = 2"),
        ({"a": {"intensity": "sqrt(2 - t)"}}, UNTIL_TEN, r"event\[1\].intensity: the intensity has no value.* t = 2"),
        ({"a": {"intensity": "1/t"}}, UNTIL_TEN, r"event\[1\].intensity: it is too large"),
        ({"a": {"every": "2.5 - a"}}, UNTIL_TEN, r"event\[1\].every: the interval is negative, -0.5.* a = 3"),
        ({"a": {"every": "draw(normal(mean=1, sd=1))"}}, UNTIL_TEN, r"event\[1\].every: the interval is negative"),
        ({"a": {"every": 1, "time": "2 - a"}}, UNTIL_TEN, r"event\[1\].time: the downtime is negative"),
        ({"a": {"every": 1, "cost": "1/(a - 2)"}}, UNTIL_TEN, r"event\[1\].cost: the cost is infinite"),
        ({"a": {"every": 1, "set": {"x": "draw(gamma(shape=1 - a, mean=1))"}}}, UNTIL_TEN, r"event\[1\].set: the draw"),
    ],
)
def test_a_fault_that_is_reached_is_named_with_its_key(events, rules, message):
    with pytest.raises((InputError, AccuracyError), match=message):
        played(events, rules, cycles=200, state={"x": {}})


def test_no_executor_changes_the_result():
    def simulated(executor):
        return derive.simulate(CASES / "kijima-2.events.toml", T=0.5, cycles=25_010, executor=executor, paths=2)

    with ThreadPoolExecutor(2) as pool:
        assert simulated(pool) == simulated(None)
