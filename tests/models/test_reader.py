import pytest
import sympy as sp

import derive
from derive.errors import InputError
from derive.models.library import bundled_names
from tests.building import one_failure


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"intensity": "2 - t"}, r"failure\[1\].intensity: .*negative at t = 2"),
        ({"intensity": "1 - t/1e9"}, "negative"),
        ({"intensity": "piecewise(-1, 3 < t < 3.001, 1)"}, "negative at t = 3"),
        ({"intensity": "0.999 + sin(t)"}, "negative"),
        ({"intensity": "1/t"}, r"failure\[1\].intensity: .*cannot be integrated at t = 0"),
        ({"intensity": "t^(k - 1)", "parameters": {"k": -0.5}}, "cannot be integrated"),
        ({"intensity": "k*t^(k - 1)", "parameters": {"k": 0}}, "cannot be integrated"),
        ({"intensity": "t/s", "parameters": {"s": 0}}, "cannot be integrated"),
        ({"intensity": "sqrt(1 - t)"}, "not a finite number at t = 1"),
        ({"intensity": "c*t", "parameters": {"cc": 1}}, r"failure\[1\].intensity: unknown name 'c'; did you mean 'cc'"),
        ({"intensity": "hazard(weibull(shape=0, scale=1))"}, "the shape must be positive"),
        ({"intensity": "t", "alpha": -1}, "process.alpha: .*must not be negative"),
        ({"intensity": "t", "beta": 0}, "process.beta: .*must be positive"),
        ({"intensity": "t", "repair": "minimum"}, "did you mean 'minimal'"),
        ({"intensity": "t", "policy": "U,N"}, "not for intensity models"),
        ({"intensity": "t", "cuont": "all"}, "replacement: unknown key 'cuont'; did you mean 'count'"),
        ({"intensity": "t", "parameters": {"N": 1}}, "reserved"),
        ({"intensity": "t", "parameters": {"a": "b", "b": "a"}}, "in terms of itself"),
        ({"intensity": "t", "parameters": {"a": 9, "b": "a^a", "c": "a^b"}}, "parameters.c: must be a finite"),
    ],
)
def test_bad_models_are_refused_with_key_and_cause(options, message):
    with pytest.raises(InputError, match=message):
        one_failure(**options)


@pytest.mark.parametrize("cumulative", ["1 + t", "piecewise(t, t < 1, t + 1)"])
def test_a_cumulative_intensity_must_start_at_zero_and_not_jump(cumulative):
    with pytest.raises(InputError, match=r"failure\[1\].cumulative: .*starts at 0"):
        derive.define(failure=[{"cumulative": cumulative, "cost": 1}], replacement={"policy": "T", "cost": 1})


@pytest.mark.parametrize("cumulative", ["(1 + t)^3 - 1", "max(t, 26*t - 26)", "t - log(1 + t) + (24 + log(3))*t/2"])
def test_a_cumulative_intensity_gives_its_count(cumulative):
    model = derive.define(failure=[{"cumulative": cumulative, "cost": 1}], replacement={"policy": "T", "cost": 4})
    assert derive.evaluate(model, T=2).cost_rate == pytest.approx(15, rel=1e-10)


def test_a_model_from_sympy_equals_one_from_text():
    t, k = sp.symbols("t k")
    assert one_failure(k * (t + 2) / 4, parameters={"k": 3}) == one_failure("0.25k(t + 2)", parameters={"k": 3})


def test_a_default_follows_the_parameters_in_its_formula():
    model = one_failure("rate", parameters={"rate": "1/mean", "mean": 4})
    assert derive.evaluator(model).cost_rate(T=1, mean=[2, 4]) == pytest.approx([5.5, 5.25])
    assert derive.evaluate(model, T=1, mean=10).cost_rate == pytest.approx(5.1)


# Event models have the gallery's test.
@pytest.mark.parametrize("name", [name for name in bundled_names() if derive.load(name).kind != "event"])
def test_bundled_models_have_a_title_and_an_optimum(name):
    solution = derive.solve(name)
    assert solution.model.title
    assert solution.cost_rate == pytest.approx(derive.evaluate(name, **solution.limits).cost_rate, rel=1e-9)
