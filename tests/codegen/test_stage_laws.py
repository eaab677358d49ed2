"""Every kind of law as a working, repair, gap and damage law, against SciPy's laws and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats

import derive
from derive.errors import AccuracyError, InputError
from tests.stages import stage_evaluator, stage_model, under_age_limit

# Each with a law of SciPy's, which is then made conditional on a positive draw.
LAWS = {
    "normal(mean=10, sd=8)": stats.norm(10, 8),
    "uniform(low=6, high=14)": stats.uniform(6, 8),
    "uniform(low=-5, high=20)": stats.uniform(-5, 25),
    "loglogistic(shape=1.3, scale=4)": stats.fisk(1.3, scale=4),
    "gompertz(shape=0.1, scale=5)": stats.gompertz(0.1, scale=5),
    "exponential(mean=6, location=4)": stats.expon(4, 6),
    "gamma(shape=2, scale=7, location=-3)": stats.gamma(2, -3, 7),
    "density(piecewise(t/50, t < 10, 0))": stats.powerlaw(2, scale=10),
    "survival(1 - integral(x exp(-x/5)/25, x, 0, t))": stats.gamma(2, scale=5),
    "survival(exp(-((t + 4)/12)^2.5))": stats.weibull_min(2.5, -4, 12),
}
JUMP = "survival(piecewise(exp(-t/12), t < 8, exp(-t/12)/2))"


def expectation(law, function, end, points=()):
    """E[function(X); X <= end], given that X is positive."""
    start, end = max(law.support()[0], 0), min(law.support()[1], end)
    inside = [point for point in points if start < point < end] or None
    area = integrate.quad(lambda x: law.pdf(x) * function(x), start, end, points=inside, epsabs=0, epsrel=1e-10)[0]
    return area / law.sf(0)


def mean_of(law):
    return law.mean() if law.support()[0] >= 0 else expectation(law, lambda x: x, np.inf)


@pytest.mark.parametrize("text", LAWS)
def test_repairs_that_fit_within_a_limit(text):
    law, limit, ratio = LAWS[text], 17, 0.8
    corners = [limit - end / ratio for end in law.support()]

    def second_fits(first):
        return (law.cdf(ratio * (limit - first)) - law.cdf(0)) / law.sf(0)

    def first_fits(second):
        return (law.cdf(max(limit - second / ratio, 0)) - law.cdf(0)) / law.sf(0)

    working = 40 * (1 + expectation(law, lambda _: 1, limit) + expectation(law, second_fits, limit, corners))
    corners = [ratio * (limit - end) for end in law.support()]
    second = expectation(law, lambda y: y / ratio * first_fits(y), ratio * limit, corners)
    repair = expectation(law, lambda y: y, limit) + second
    evaluator = stage_evaluator("U-,N", repair={"law": text, "trend": "geometric(0.8)"})
    assert evaluator.cycle_length(N=3, U=limit) == pytest.approx(working + repair, rel=1e-8)
    rate = (30 * repair - 50 * working + 500) / (working + repair)
    assert evaluator.cost_rate(N=3, U=limit) == pytest.approx(rate, rel=1e-8)


@pytest.mark.parametrize("text", LAWS)
def test_gaps_and_damage(text):
    shocks = {"gap": text, "damage": text, "threshold": "9 - n"}
    evaluator, law = stage_evaluator("N", {"law": None, "shocks": shocks}), LAWS[text]
    assert evaluator.cycle_length(N=2) == pytest.approx(mean_of(law) * sum(1 / law.sf([8, 7])) + 4, rel=1e-9)


@pytest.mark.parametrize(("text", "policy"), list(zip([*LAWS, JUMP], ["T", "T,N", "T+,N", "U,N"] * 3, strict=False)))
def test_against_simulation(text, policy):
    model = stage_model(policy, {"law": text, "trend": "n^0.3"}, {"law": text})
    limits = {"N": 4} if "N" in policy else {}
    limits[policy[0]] = 19
    simulation = derive.simulate(model, cycles=10_000, **limits)
    assert abs(derive.evaluator(model).cost_rate(**limits) - simulation.cost_rate) < 4 * simulation.standard_error


def test_a_law_that_starts_below_one_is_conditional_and_says_so():
    model = stage_model("N", {"law": "survival(exp(-(t + age)/40))"}, parameters={"age": 0})
    assert "conditional" in model.notes[0]
    assert derive.evaluator(model).cycle_length(N=1, age=[0, 100]) == pytest.approx([40, 40], rel=1e-9)
    assert not stage_model("N", {"law": "survival(exp(-t/40))"}).notes


def test_a_location_that_turns_negative_is_refused():
    evaluator = stage_evaluator("N", {"law": "exponential(mean=6, location=g)"}, parameters={"g": 4})
    assert evaluator.cycle_length(N=1, g=[0, 4]).tolist() == [6, 10]
    with pytest.raises(InputError, match="the location must not be negative"):
        evaluator.cycle_length(N=1, g=-1)


@pytest.mark.parametrize("age", [3, 4, 7.9, 8])
def test_no_period_ends_before_its_location(age):
    evaluator = stage_evaluator("T,N", {"law": "exponential(mean=6, location=4)"}, {"trend": "partial_product(0.5)"})
    truth = under_age_limit([(stats.expon(4, 6).cdf(age), 0), (0, age)], [4])
    assert evaluator.cost_rate(N=[30, np.inf], T=age) == pytest.approx([float(truth[0])] * 2, rel=1e-7)


def test_endless_failures_need_room():
    states = [{"probability": 0.5, "ratio": 1.5}, {"probability": 0.5, "ratio": 2}]
    evaluator = stage_evaluator("T", {"law": "exponential(mean=6, location=4)", "states": states})
    assert np.isfinite(evaluator.cycle_length(T=[5, 8.1])).tolist() == [True, False]


def test_a_jump_is_named_where_it_stands_in_the_way():
    evaluator = stage_evaluator("U-,N", repair={"law": "survival(piecewise(1, t < 10, 0))"})
    assert evaluator.cycle_length(N=4, U=25) == pytest.approx(3 * 40 + 20, rel=1e-7)
    with pytest.raises(AccuracyError, match="the repair law has a jump"):
        evaluator.cycle_length(N=3, U=20)


def test_a_negligible_repair_may_take_no_time_by_its_parameter():
    repair = {"negligible_probability": 0.4, "negligible_time": "brief"}
    lengths = stage_evaluator("U,N", repair=repair, parameters={"brief": 1}).cycle_length(N=2, U=3, brief=[0, 1])
    chance = stats.expon(scale=4).cdf(3)
    assert lengths == pytest.approx(40 * (1.4 + 0.6 * chance) + 2.4 * chance + np.array([0, 0.4]), rel=1e-9)
