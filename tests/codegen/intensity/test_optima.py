import numpy as np
import pytest
from scipy.optimize import brentq

import derive
from derive.errors import AccuracyError, InputError
from tests.building import CASES, evaluator_of, one_failure
from tests.forward import forward


def test_all_optima_of_the_2022_paper_in_one_call():
    table = np.genfromtxt(CASES / "bvgpp-optima.csv", delimiter=",", names=True)
    found = derive.evaluator("bvgpp").optimize(**{name: table[name] for name in ("alpha", "c1", "c2", "cr")})
    assert len(table) == 54
    for name in found._fields:
        np.testing.assert_allclose(getattr(found, name), table[name], rtol=1e-9)


@pytest.mark.parametrize("intensity", ["k/s*(t/s)^(k - 1)", "k/s*(t/s)^(k - 1)*max(1, 1/2 + sin(t/s)^2/4)"])
def test_optima_that_peers_get_wrong(intensity):
    """The second intensity is the same Weibull hazard in a form with no closed solution."""
    parameters = {"k": 2.5, "s": 1000, "c": 5, "r": 1}
    age, minimal = (
        evaluator_of(intensity, repair=kind, cost="c", R="r", parameters=parameters) for kind in ("perfect", "minimal")
    )
    scales = 10.0 ** np.arange(-3, 10)
    assert pytest.approx(0.4930469575966 * scales, rel=1e-10) == age.optimize(s=scales).T
    assert pytest.approx([np.inf, 493.0469575966, np.inf]) == age.optimize(k=[1, 2.5, 0.8]).T
    assert age.optimize(k=1).cost_rate == pytest.approx(0.005, rel=1e-10)
    assert pytest.approx(446.658388) == minimal.optimize().T
    fleet = minimal.optimize(k=[1, 0.8, 2.5], c=1, r=5)
    assert pytest.approx([np.inf, np.inf, 1618.64458277]) == fleet.T
    assert fleet.cost_rate == pytest.approx([0.001, 0, 0.0051483404214], rel=1e-9, abs=0)


@pytest.mark.parametrize("policy", ["T", "N", "T,N"])
@pytest.mark.parametrize(
    "intensity", ["t*(1 + sin(5t))", "piecewise(0.2, t < 1, 3, t < 2, t/2)", "2/sqrt(t) + t^3/1e4"]
)
def test_no_point_of_a_grid_beats_the_optimum(intensity, policy):
    evaluator = evaluator_of(intensity, policy, alpha=0.1)
    grid = {"N": np.arange(1, 120)[:, None], "T": np.geomspace(0.1, 50, 3000)}
    optimum, lowest = (
        evaluator.optimize(),
        evaluator.cost_rate(**{name: grid[name] for name in policy.split(",")}).min(),
    )
    assert optimum.cost_rate * (1 - 1e-11) <= lowest <= optimum.cost_rate * (1 + 1e-3)


def test_an_optimum_at_a_jump():
    assert pytest.approx(1.5, rel=1e-12) == evaluator_of("piecewise(0.1, t < 1.5, 30)").optimize().T


def test_a_stationary_point_where_survival_has_underflowed():
    """With N = 1 the marginal cost rate is c λ(T), whatever the survival."""
    optimum = evaluator_of("1 + log(1 + t)/1000", "T,N", alpha=1000, R=0.02).optimize()
    assert optimum.N == 1
    assert pytest.approx(np.expm1(1000 * (optimum.cost_rate - 1)), rel=1e-7) == optimum.T and optimum.T > 1e8


def test_a_count_far_above_any_default_cap():
    evaluator = evaluator_of("2t", "N", repair="minimal", R=3000)
    assert evaluator.optimize().N in (2999, 3000, 3001)
    with pytest.raises(AccuracyError, match="limit on N"):
        evaluator_of("2t", "N", repair="minimal", R=1e7).optimize()


def test_a_count_whose_saving_is_below_rounding_still_grows_as_alpha_falls():
    evaluator = derive.evaluator("bvgpp")
    found = evaluator.optimize(alpha=[1e-2, 1e-3, 1e-4, 1e-17, 0])
    assert (np.diff(found.N[:4]) > 0).all() and found.N[2] < np.inf == found.N[4]
    assert found.T[3:] == pytest.approx((100 / 3.125) ** 0.5, rel=1e-10)


@pytest.mark.parametrize("policy", ["T", "N", "T,N"])
@pytest.mark.parametrize(
    ("intensity", "limit"), [("2", 2), ("2 + sin(t)", 2), ("1 + 1/(1 + t)^0.1", 1), ("exp(-t)", 0)]
)
def test_a_cost_rate_that_falls_for_ever(intensity, limit, policy):
    found = evaluator_of(intensity, policy, repair="minimal").optimize()
    assert tuple(found) == pytest.approx((np.inf, np.inf, limit, np.inf), rel=1e-9)


def test_a_tiny_replacement_cost_and_none():
    assert pytest.approx(2e-30**0.5, rel=1e-9, abs=0) == evaluator_of("t*max(1, t)", R=1e-30).optimize().T
    with pytest.raises(InputError, match=r"replacement.cost: .*must be positive"):
        evaluator_of("t", R=0).optimize()


def test_the_published_threshold_figures():
    found = derive.solve("bvgpp", policy="threshold")
    assert found.cost_rate == pytest.approx(123.560590917, rel=1e-10)
    assert len(found.thresholds) == 9
    assert found.thresholds[:3] == pytest.approx([17.769695, 7.884847, 4.589898], abs=1e-6)
    assert "never falls" in found.notes[0] and found.saving(found.alternatives[0]) == pytest.approx(0.002987, abs=1e-6)
    both = derive.evaluator(found.model).optimize(alpha=[1, 0.1])
    assert both.cost_rate == pytest.approx([123.560590917, 65.541138739], rel=1e-10)
    assert derive.evaluator(found.model).cost_rate(both.thresholds, alpha=[1, 0.1]) == pytest.approx(both.cost_rate)


def test_thresholds_with_three_repairs_agree_with_the_forward_equations():
    model, ages = derive.load("three-repairs", policy="threshold"), [3, 2.2, 2.2, 0.7]
    cost, length, _, _ = forward(model, 3, 4, thresholds=ages)
    assert derive.evaluate(model, thresholds=ages).cost_rate == pytest.approx(cost / length, rel=1e-9)
    best = derive.solve(model)

    def excess(t):
        return 1.4 * (4 * t * -np.expm1(-t) + 1 + t / 2 + 0.8 * t**2) - best.cost_rate

    assert best.thresholds[1] == pytest.approx(brentq(excess, 1, 9), rel=1e-9)
    with pytest.raises(InputError, match="thresholds: "):
        derive.evaluate(model, thresholds=[1, 2])


def test_thresholds_say_when_they_may_not_be_the_best_rule():
    found = derive.solve(one_failure("1/sqrt(t) + t^2", "threshold", alpha=0.3))
    assert "does not hold" in found.notes[-1]
    assert found.saving(found.alternatives[0]) > 0


def test_repairs_that_earn_money_are_never_cut_short():
    assert tuple(evaluator_of("t", "T,N", alpha=0.3, cost=-1).optimize()) == (np.inf, np.inf, -np.inf, np.inf)


@pytest.mark.parametrize("policy", ["T,N", "threshold"])
def test_free_repairs_are_never_cut_short(policy):
    solution = derive.solve("bvgpp", policy=policy, c1=0, c2=0)
    assert (solution.cost_rate, solution.cycle_length) == (0, np.inf)


def test_a_stationary_point_too_far_to_locate_spoils_nothing():
    model = one_failure("exp(sin(t))*log(1 + t)", "T,N", alpha=1000, cost=3, R="r", parameters={"r": 100})
    found, counted = (derive.evaluator(derive.load(model, policy=name)).optimize(r=[120, 1]) for name in ("T,N", "N"))
    assert (found.T[0], found.cost_rate[0]) == pytest.approx((np.inf, counted.cost_rate[0]), rel=1e-9)
    assert found.T[1] == pytest.approx(derive.solve(model, r=1).T) and found.T[1] < 10
