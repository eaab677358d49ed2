import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import special

import derive
from derive.errors import InputError
from tests.building import evaluator_of, one_failure, reference
from tests.forward import cycle

NAMES = "bvgpp unlike-parts combined-repair three-repairs three-repairs-count-all periodic-minimal age-replacement"
INTENSITIES = [
    "2",
    "1 + t + t^3",
    "hazard(weibull(shape=0.5, scale=2))",
    "0.1*t^(-0.9) + t",
    "exp(t)",
    "exp(-t)",
    "3*t^2/(1 + t^3)",
    "hazard(lognormal(mu=0, sigma=1))",
    "hazard(gamma(shape=0.3, scale=1))",
    "0.5/sqrt(t) + 0.1 + 0.01*t^3",
    "piecewise(0.2, t < 1, 3, t^2 < 2, 0.5*t)",
    "max(0, t - 1)",
    "t*(1 + sin(5t))",
    "abs(sin(3t))",
    "exp(sin(t))*log(1 + t)",
    "t^t",
]


@pytest.mark.parametrize("name", NAMES.split())
def test_reference_cases(name):
    path, expected = reference(name)
    for point in expected["points"]:
        found = derive.evaluate(path, policy=point["policy"], **{key: point[key] for key in "NT" if key in point})
        truth = point["cost_rate"], point["cycle_length"]
        assert (found.cost_rate, found.cycle_length) == pytest.approx(truth, rel=expected["tolerance"])
    solution = derive.solve(path)
    assert {key: getattr(solution, key) for key in expected["optimum"]} == pytest.approx(expected["optimum"], rel=1e-9)


@pytest.mark.parametrize("intensity", INTENSITIES)
def test_any_intensity_agrees_with_the_forward_equations(intensity):
    model = one_failure(intensity, "T,N", alpha=0.4, beta=1.5)
    point = derive.evaluate(model, N=4, T=2.3)
    assert (point.cost_rate, point.cycle_length) == pytest.approx(cycle(model, 4, 2.3), rel=1e-10)


FAILURES = st.fixed_dictionaries(
    {
        "intensity": st.sampled_from(INTENSITIES),
        "repair": st.sampled_from(["polya", "minimal", "perfect"]),
        "cost": st.sampled_from([1, 40, "2 + t"]),
    }
)
PROCESS = st.fixed_dictionaries({"alpha": st.sampled_from([0.3, 0, 1e-17, 2]), "beta": st.sampled_from([1, 0.2, 3])})
RULES = st.fixed_dictionaries({"count": st.sampled_from(["all", "polya"]), "repair_last_failure": st.booleans()})


@settings(max_examples=25, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(st.lists(FAILURES, min_size=1, max_size=3), PROCESS, RULES, st.integers(1, 9), st.sampled_from([1.7, 0.3, 1e-4]))
def test_random_models_agree_with_the_forward_equations(failures, process, rules, N, T):
    model = derive.define(failure=failures, process=process, replacement={"policy": "T,N", "cost": 5, **rules})
    evaluator = derive.evaluator(model)
    assert (evaluator.cost_rate(N, T), evaluator.cycle_length(N, T)) == pytest.approx(cycle(model, N, T), rel=1e-10)
    assert evaluator.cost_rate(np.inf, T / 20) == pytest.approx(evaluator.cost_rate(600, T / 20), rel=1e-10)


def test_a_closed_form_keeps_its_constant():
    evaluator = evaluator_of("2", repair="perfect", beta=0.2, cost=40, R=100)
    failed = -np.expm1(-0.4 * 30)
    assert evaluator.cost_rate(T=30) == pytest.approx((100 - 60 * failed) / (failed / 0.4), rel=1e-12)


@pytest.mark.parametrize("alpha", [0, 1e-17, 1e-14])
def test_alpha_at_and_near_zero_is_minimal_repair(alpha):
    evaluator = evaluator_of("1", "T,N", alpha="a", parameters={"a": 1})
    assert evaluator.count_distribution(np.arange(4), 2, a=alpha).sum() == pytest.approx(0.857123460498547, rel=1e-12)
    assert evaluator.cycle_length(N=[1, 5000], T=np.inf, a=alpha) == pytest.approx([1, 5000], rel=1e-9)


def test_large_and_infinite_limits():
    """With a constant intensity, the time to the N-th failure is a sum of exponential times."""
    evaluator, counts = evaluator_of("2", "T,N", alpha=0.5), np.array([1, 7, 5000])
    length = special.digamma(2 + counts) - special.digamma(2)
    for age in (np.inf, 1e9):
        assert evaluator.cost_rate(counts, age) == pytest.approx((5 + counts) / length, rel=1e-10)
    assert evaluator.cost_rate([5000, np.inf], 3) == pytest.approx((5 + 2 * np.expm1(3)) / 3, rel=1e-10)
    assert evaluator.cost_rate(np.inf, [1e4, np.inf]).tolist() == [np.inf, np.inf]
    assert evaluator.cycle_length(np.inf, [1e4, np.inf]) == pytest.approx([1e4, np.inf])


@pytest.mark.parametrize("unit", [1e-3, 1e3, 1e9])
def test_any_unit_of_time(unit):
    evaluator = evaluator_of("(0.5/sqrt(t/s) + sqrt(1 + (t/s)^3))/s", "T,N", alpha=0.3, parameters={"s": 1})
    assert evaluator.cost_rate(6, 2 * unit, s=unit) * unit == pytest.approx(evaluator.cost_rate(6, 2), rel=1e-11)
    scaled, plain = evaluator.optimize(s=unit), evaluator.optimize()
    assert (scaled.N, scaled.T / unit) == pytest.approx((plain.N, plain.T), rel=1e-9)


@pytest.mark.parametrize(
    ("intensity", "T", "area"),
    [
        ("0.01*t^(-0.99)*exp(-t^0.01)", 1, 1 - np.exp(-1)),
        ("hazard(gamma(shape=0.01, scale=1))", 1, -np.log(special.gammaincc(0.01, 1))),
        ("0.1 + 1000*exp(-((t - 2)/1e-5)^2)", 3, 0.3 + 0.01 * np.pi**0.5),
        ("piecewise(1000, 5 < t < 5.0001, 0.1)", 7, 0.7 + 0.09999),
        ("piecewise(1, sin(t) > 0.9999, 0)", 20 * np.pi, 20 * np.arccos(0.9999)),
        ("abs(sin(t))", 300 * np.pi, 600),
        ("1e-20*exp(-t/1e-22) + t", 1, 0.5),
        ("1e20*exp(-t/1e-22) + t", 1, 0.51),
    ],
)
def test_singular_and_narrow_features_are_not_missed(intensity, T, area):
    assert evaluator_of(intensity, R=0.001).cost_rate(T=T) == pytest.approx((0.001 + area) / T, rel=1e-9)


@pytest.mark.parametrize(
    ("intensity", "mean"),
    [("1.1/(1 + t)", 10), ("1/(1 + t)", np.inf), ("hazard(weibull(shape=0.02, scale=1))", special.gamma(51))],
)
def test_heavy_tails(intensity, mean):
    assert evaluator_of(intensity, repair="perfect").cycle_length(T=np.inf) == pytest.approx(mean, rel=1e-9)


def test_every_way_of_broadcasting_gives_the_values_of_single_calls():
    cost_rate, random = derive.evaluator("bvgpp").cost_rate, np.random.default_rng(0)
    shapes = [(), (3,), (2, 1), (2, 3), (2, 1, 1)]
    for _ in range(25):
        N, T, alpha = (
            random.choice(values, shapes[random.integers(5)])
            for values in ([1, 4, 9, np.inf], [0.1, 2, np.inf], [0, 0.5])
        )
        singly = np.vectorize(lambda N, T, alpha: cost_rate(N=N, T=T, alpha=alpha))(N, T, alpha)
        np.testing.assert_allclose(cost_rate(N=N, T=T, alpha=alpha), singly, rtol=1e-11, strict=True)
    ages = random.uniform(0.01, 30, 50)
    grid = cost_rate(*np.meshgrid([2, 5], ages))
    np.testing.assert_allclose(grid[:, 1], [cost_rate(5, age) for age in ages], rtol=1e-11)
    assert cost_rate(N=[], T=1).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"N": 2.5, "T": 1}, "N: must be a positive integer"),
        ({"N": 0, "T": 1}, "N: must be a positive integer"),
        ({"N": 10**9, "T": 1}, "N: the limit is"),
        ({"N": 2, "T": [1, np.nan]}, "T: must be positive"),
        ({"N": 2, "T": 1, "alpah": 1}, "did you mean 'alpha'"),
        ({"N": 2, "T": 1, "alpha": [1, -1]}, "process.alpha: .*must not be negative, but is -1"),
        ({"N": [1, 2], "T": [1, 2, 3]}, "do not broadcast"),
        ({"N": 2, "T": 1, "U": 1}, "U: .*no such limit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        derive.evaluator("bvgpp").cost_rate(**arguments)


def test_an_accuracy_out_of_reach_is_said_and_not_hidden():
    with pytest.raises(derive.AccuracyError):
        evaluator_of("exp(sin(t^2))").cost_rate(T=1e4)
    with pytest.raises(derive.AccuracyError, match="cannot resolve"):
        derive.evaluate("age-replacement", T=1e4, cp=1e12)
    assert derive.evaluate("age-replacement", T=1e4, cp=1e5).cost_rate == pytest.approx(
        5e-3 / special.gamma(1.4), rel=1e-9
    )
