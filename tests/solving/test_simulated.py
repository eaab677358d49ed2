"""Solving by simulation, on models whose answers are known in closed form."""

import json
import math
import pickle
from pathlib import Path

import pytest
from scipy import optimize

import derive
from derive.errors import AccuracyError, InputError
from derive.present.views.numbers import estimate
from derive.present.views.sweeps import WRITERS
from derive.solving import optimum
from derive.solving import simulated as solver
from derive.solving.results import Estimate
from derive.solving.simulated import closing

KIJIMA = Path(__file__).parents[1] / "cases" / "open" / "kijima-2.events.toml"


@pytest.fixture(autouse=True)
def less_effort(monkeypatch):
    monkeypatch.setattr(solver, "EFFORT", 0.15)
    monkeypatch.setattr(closing, "EFFORT", 2.0)
    yield
    solver.estimated.cache_clear()


def simulated(rules, decide, intensity="2*t", events=(), time=0, **tables):
    """Minimal repair at cost 1. Two totals of draws, which change nothing that counts, leave no exact method."""
    noise = {"x": "x/2 + draw(uniform(low=0, high=1))", "y": "y/2 + x"}
    failure = {"name": "failure", "intensity": f"({intensity})*(1 + 1e-12*y)", "cost": 1, "time": time, "set": noise}
    state = {"x": {}, "y": {}} | tables.pop("state", {})
    model = derive.define(event=[failure, *events], replace=rules, decide=decide, state=state, **tables)
    assert derive.derivation(model).is_simulated
    return model


AGE = {"T": {"from": 0}}
AT_AGE = [{"when": "t >= T", "cost": 4}]


def test_kijimas_second_model_has_its_optimum_and_says_that_it_is_simulated():
    best = derive.solve(KIJIMA)
    assert pytest.approx(1.38, rel=0.06) == best.T
    assert abs(best.cost_rate - 2.785) < 2 * best.cost_rate.margin < 0.04
    assert json.loads(json.dumps(best.as_dict()))["interval"] == list(best.interval)
    assert "simulated" in str(best) and f"{best.cost_rate:g}" in str(best) and "±" in str(best)
    assert best.endings == {"replace[1]": 1}
    assert pytest.approx(best.cost_rate * best.T - 2, abs=0.01) == best.counts["failure"]
    assert pickle.loads(pickle.dumps(best)).interval == best.interval


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_the_unit_of_time_does_not_matter(unit):
    best = derive.solve(simulated(AT_AGE, AGE, f"2*t/{unit}^2"))
    assert pytest.approx(2 * unit, rel=0.1) == best.T


def test_intervals_cover_as_often_as_they_claim():
    derived = derive.derivation(simulated(AT_AGE, AGE, goal={"minimize": "cost_rate^2"}))
    samples = [solver.Sampler(derived, stream).sample({"T": 1.0}, 300) for stream in range(150)]
    estimates = [Estimate.of(sample.values["objective"], sample.errors["objective"]) for sample in samples]
    assert 135 <= sum(each.interval[0] <= 25 <= each.interval[1] for each in estimates) < 150


def test_the_result_rests_on_other_cycles_than_the_search(monkeypatch):
    streams, sample = [], solver.Sampler.sample
    monkeypatch.setattr(
        solver.Sampler, "sample", lambda self, *given: streams.append(self.stream) or sample(self, *given)
    )
    derive.solve(simulated(AT_AGE, AGE))
    assert streams[-1] not in streams[:-2]


def test_a_count_is_chosen_and_a_useless_limit_is_infinite():
    rules = [{"on": "failure", "when": "failure >= N", "cost": 3.5}, {"when": "t >= T", "cost": 50}]
    best = derive.solve(simulated(rules, AGE | {"N": {"from": 1, "integer": True}}))
    rates = {count: (count + 2.5) * math.gamma(count) / math.gamma(count + 0.5) for count in range(1, 9)}
    assert (min(rates, key=rates.get), math.inf) == (best.N, best.T)
    assert any("as far as the simulation can tell" in note for note in best.notes)


def test_an_end_of_a_range_may_be_the_answer():
    assert derive.solve(simulated(AT_AGE, {"T": {"from": 0.5, "to": 1.25}})).T == 1.25


def test_a_constraint_is_kept_and_one_that_cannot_be_is_refused():
    best = derive.solve(simulated(AT_AGE, AGE, time=0.1, goal={"subject_to": "availability >= 0.9"}))
    assert pytest.approx(10 / 9, rel=0.04) == best.T
    with pytest.raises(InputError, match=r"goal\.subject_to: simulation found no decisions"):
        derive.solve(simulated(AT_AGE, {"T": {"from": 2}}, time=0.1, goal={"subject_to": "availability >= 0.9"}))


def test_a_list_is_chosen():
    service = {"name": "service", "every": "d(service + 1)", "set": {"age": 0}}
    rules, decide = [{"on": "service", "when": "service >= 2", "cost": 3}], {"d": {"from": 0, "size": 2}}
    best = derive.solve(simulated(rules, decide, "2*age*3^service", [service], state={"age": {"rate": 1}}))

    def rate(d):
        return (d[0] ** 2 + 3 * d[1] ** 2 + 3) / sum(d)

    assert rate(best.d) < 1.01 * optimize.minimize(rate, [1, 1]).fun


def test_a_goal_may_name_a_result_at_other_decisions():
    point = derive.evaluate(simulated(AT_AGE, AGE, goal={"maximize": "cost_rate - cost_rate(2*T)"}), T=1)
    assert abs(point.objective - 1) < 2 * point.objective.margin < 0.1


def test_a_cycle_that_never_ends_is_refused_whatever_is_chosen():
    with pytest.raises(InputError, match="replace: a cycle may never end"):
        derive.solve(simulated([{"on": "failure", "when": "t > T"}], AGE, "exp(-t)"))


def test_an_event_too_rare_to_be_seen_is_named():
    rare = {"name": "blast", "intensity": 1e-12, "cost": 1e13}
    assert "the event blast" in " ".join(derive.evaluate(simulated(AT_AGE, AGE, events=[rare]), T=1).notes)


def test_a_sweep_has_an_interval_for_each_row_and_loses_only_a_bad_one():
    rows = derive.sweep(KIJIMA, {"T": [1, 2.4], "scale": [1, -1]})
    assert sorted(rows.errors) == [1, 3]
    for row, rate in zip(json.loads(WRITERS["json"](rows))["rows"][::2], (2.91, 2.994), strict=True):
        assert abs(row["cost_rate"] - rate) < row["interval"][1] - row["interval"][0] < 0.1
    assert "(simulated)" in WRITERS["table"](rows) and r"\pm" in WRITERS["latex"](rows)
    assert "interval" in WRITERS["csv"](rows)


def test_there_is_no_evaluator_and_there_are_no_further_digits():
    for ask in (lambda: derive.generate(KIJIMA), lambda: derive.evaluate(KIJIMA, T=1, digits=20)):
        with pytest.raises(InputError, match="no exact method fits"):
            ask()


def test_verify_checks_the_intervals():
    assert derive.verify(KIJIMA, methods=["simulation"], T=0.5)["simulated intervals"].verdict == "confirmed"


def test_paths_show_each_variable_and_each_kind_of_event():
    figure = derive.plot(KIJIMA, "paths", T=2)
    assert len(figure.axes) == 2 and "(simulated)" in figure.axes[0].get_title()
    assert [text.get_text() for text in figure.legends[0].texts] == ["failure", "replacement by rule 1"]


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (2.78512, 0.002, "2.785 ± 0.005"),
        (2.80001, 0.0007, "2.8000 ± 0.0014"),
        (123456.0, 2000, "1.23e+05 ± 5e+03"),
        (3.14159e-12, 2e-15, "3.142e-12 ± 5e-15"),
        (1.25, 0, "1.25"),
    ],
)
def test_an_estimate_shows_no_more_digits_than_it_knows(value, error, shown):
    rounded = Estimate.of(value, error)
    assert estimate(rounded) == shown
    assert rounded.interval[0] <= value - 1.959 * error <= value + 1.959 * error <= rounded.interval[1]


def exact(intensity, rules=AT_AGE):
    model = derive.define(event=[{"name": "failure", "intensity": intensity, "cost": 1}], replace=rules, decide=AGE)
    assert not derive.derivation(model).is_simulated
    return model


def test_an_exact_method_gives_no_number_where_an_intensity_is_negative():
    assert derive.evaluate(exact("3 - t"), T=2).cost_rate == pytest.approx(4)
    with pytest.raises(InputError, match=r"event\[1\].intensity: the intensity is negative"):
        derive.evaluate(exact("3 - t"), T=4)


def test_an_exact_method_is_not_tried_on_a_cycle_that_may_never_end():
    with pytest.raises(InputError, match="replace: a cycle may never end"):
        derive.solve(exact("exp(-t)", [{"on": "failure", "when": "t > T"}]))


def test_simulation_stands_in_for_formulas_that_are_out_of_reach(monkeypatch):
    def out_of_reach(*_):
        raise AccuracyError("an integral diverges")

    monkeypatch.setattr(optimum, "_call", out_of_reach)
    point = derive.evaluate(exact("2*t"), T=2)
    assert abs(point.cost_rate - 4) < 2 * point.cost_rate.margin
    assert "simulated, since its exact formulas are out of reach here (an integral diverges)" in point.notes[0]
