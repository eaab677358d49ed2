"""Stage evaluators against reference cases, a published table and exact values."""

import json
import subprocess
import sys
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import derive
from derive.codegen import module_of
from derive.errors import AccuracyError, InputError
from derive.formula.symbols import N, n, t
from derive.theory.derivation import call
from tests.stages import by_every_path, hypoexponential, stage_evaluator, stage_model, under_age_limit

CASES = Path(__file__).parent.parent / "cases"
NAMES = ["alpha-series", "partial-product", "multistate", "extreme-shock"]
CLOCKED = ["T,N", "T+,N", "U,N", "U-,N"]
PARTIAL = {"trend": "partial_product(1.05)"}, {"trend": "partial_product(0.95)"}
# Reddy, Ramudu and Lakshmi, Table 4.1, for N = 2 to 20.
TABLE = {
    0.95: "401.0486 368.4716 359.0672 356.2385 356.0372 357.0761 358.7558 360.7815 362.9947 365.3047 367.6569 "
    "370.0176 372.365 374.6852 376.9691 379.2106 381.4059 383.5526 385.6492",
    0.9: "401.0486 369.9845 362.6706 362.0414 364.0167 367.1586 370.8445 374.7673 378.7621 382.7345 386.6284 "
    "390.4094 394.0566 397.5576 400.905 404.0958 407.1289 410.0056 412.7282",
}


def both(evaluator, **arguments):
    return evaluator.cost_rate(**arguments), evaluator.cycle_length(**arguments)


def exactly(values, rel=1e-9):
    return pytest.approx([float(value) for value in values], rel=rel, abs=0)


@pytest.mark.parametrize("bundled", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_reference_cases(name, bundled):
    case, model = json.loads((CASES / f"{name}.json").read_text()), name if bundled else CASES / f"{name}.toml"
    for point in case["points"]:
        evaluator = derive.evaluator(derive.load(model, policy=point["policy"]))
        found = both(evaluator, **{key: point[key] for key in "NTU" if key in point})
        assert found == exactly([point["cost_rate"], point["cycle_length"]], case["tolerance"])
    optimum = derive.evaluator(model).optimize()._asdict()
    assert [optimum[key] for key in case["optimum"]] == exactly(case["optimum"].values(), case["tolerance"])


def test_published_table():
    evaluator, printed = derive.evaluator("alpha-series"), np.array([row.split() for row in TABLE.values()], float)
    assert abs(evaluator.cost_rate(N=np.arange(2, 21), b=np.c_[list(TABLE)]) - printed).max() <= 5.1e-5
    assert evaluator.optimize(b=list(TABLE)).N.tolist() == [6, 5]


@pytest.mark.parametrize(("count", "age"), [(9, 180), (12, 2), (14, 0.01), (15, 33), (40, 180), (40, 1)])
@mp.workdps(150)
def test_partial_product_weighs_tiny_chances_rightly(count, age):
    def trend(ratio):
        return [mp.mpf(1)] + [mp.mpf(ratio) ** 2**power for power in range(count - 1)]

    rates, means = [each / 40 for each in trend("1.05")], [4 / each for each in trend("0.95")]
    sums = [hypoexponential(rates[:last], mp.mpf(age)) for last in range(1, count + 1)]
    assert both(stage_evaluator("T,N", *PARTIAL), N=count, T=age) == exactly(under_age_limit(sums, means))


def test_partial_product_beyond_floating_point():
    assert both(stage_evaluator("N", *PARTIAL), N=40) == exactly([30, np.inf])
    for policy in ("U,N", "U-,N"):
        rates = stage_evaluator(policy, *PARTIAL).cost_rate(N=[14, 40, 5000, np.inf], U=25)
        assert list(rates) == exactly([rates[0]] * 4)


@mp.workdps(50)
def test_states_are_dependent():
    states = [(mp.mpf("0.5"), mp.mpf("1.03")), (mp.mpf("0.3"), mp.mpf("1.21")), (mp.mpf("0.2"), mp.mpf("1.7"))]
    working = {"states": [{"probability": str(chance), "ratio": str(ratio)} for chance, ratio in states]}
    truth = under_age_limit([by_every_path(states, count, 100) for count in range(1, 6)], [4] * 5, fee=7)
    for law in ("exponential(mean=40)", "survival(exp(-t/40))"):
        assert both(stage_evaluator("T,N", {**working, "law": law}, {"cost": 7}), N=5, T=100) == exactly(truth)


@pytest.mark.parametrize("limit", [0, 0.05, 0.1, 0.3, 0.31, 1.7, 25, 1e3, 1e12])
def test_negligible_repairs_are_atoms(limit):
    def repairs_within(count, time=limit, extra=0):
        k = np.arange(count + 1)
        left, full = np.round(time - 0.1 * k, 12), count - k + extra
        chances = np.where(full == 0, 1, special.gammainc(np.maximum(full, 1), np.maximum(left, 0) / 4)) * (left >= 0)
        return stats.binom.pmf(k, count, 0.4) @ chances

    # A full repair weighted by its own length is a sum of two.
    repair = sum(0.04 * repairs_within(m, limit - 0.1) + 2.4 * repairs_within(m, extra=2) for m in range(5))
    working, begun = 40 * sum(map(repairs_within, range(6))), sum(map(repairs_within, range(1, 6)))
    truth = (30 * repair + 7 * begun - 50 * working + 500) / (working + repair), working + repair
    evaluator = stage_evaluator("U-,N", repair={"negligible_probability": 0.4, "negligible_time": 0.1, "cost": 7})
    assert both(evaluator, N=6, U=limit) == exactly(truth)


@pytest.mark.parametrize(("policy", "lengths"), [("U,N", [40.5, 81, 122.5, 204]), ("U-,N", [40, 81, 122, 204])])
def test_every_repair_may_be_negligible(policy, lengths):
    evaluator = stage_evaluator(policy, repair={"negligible_probability": 1, "negligible_time": 1})
    assert list(evaluator.cycle_length(N=5, U=[0.5, 1, 2.5, 9])) == exactly(lengths)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("weibull(shape=10, scale=40)", stats.weibull_min(10, scale=40)),
        ("weibull(shape=0.4, scale=40)", stats.weibull_min(0.4, scale=40)),
        ("lognormal(sigma=0.1, scale=40)", stats.lognorm(0.1, scale=40)),
        ("gamma(shape=0.5, scale=40)", stats.gamma(0.5, scale=40)),
        ("survival((1 + t/40)^-1.5)", stats.lomax(1.5, scale=40)),
    ],
)
def test_laws_against_direct_convolution(text, law):
    def area(age):
        return integrate.fixed_quad(lambda u: 5 * age * u**4 * law.sf(age * u**5), 0, 1, n=200)[0]

    second = integrate.quad(lambda x: law.pdf(x) * area(1.25 * (70 - x)) / 1.25, 0, 70, epsabs=0, epsrel=1e-11)[0]
    truth = under_age_limit([(law.cdf(70), 0), (0, area(70) + second)], [4])
    assert both(stage_evaluator("T,N", {"law": text, "trend": "geometric(1.25)"}), N=2, T=70) == exactly(truth)


@pytest.mark.parametrize("age", [7, 10, 13.7, 20])
def test_a_law_with_a_corner(age):
    def irwin_hall(count, power):
        terms = ((-1) ** k * mp.binomial(count, k) * max(age / 10 - k, 0) ** power for k in range(count + 1))
        return mp.fsum(terms) / mp.factorial(power)

    sums = [(irwin_hall(count, count), age - 10 * irwin_hall(count, count + 1)) for count in range(1, 5)]
    evaluator = stage_evaluator("T,N", {"law": "survival(max(0, 1 - t/10))"})
    assert both(evaluator, N=4, T=age) == exactly(under_age_limit(sums, [4] * 3), 1e-7)


def test_a_jump_is_refused_and_never_averaged():
    evaluator = stage_evaluator("T,N", {"law": "survival(piecewise(1, t < 10, 0))"})
    assert evaluator.cycle_length(N=4, T=25) == pytest.approx(25 + 2 * 4, rel=1e-7)
    with pytest.raises(AccuracyError):
        evaluator.cycle_length(N=4, T=20)


def test_regular_shocks_make_a_staircase():
    shocks = {"gap": "gamma(shape=4000, mean=1)", "damage": "exponential(mean=1)", "threshold": "log(100)"}
    k = np.arange(1, 200)
    chance = stats.geom.pmf(k, 0.01) @ special.gammainc(4000 * k, 4000 * 120.3)
    lengths = [
        stage_evaluator("T,N", {"law": None, "shocks": shocks}, repair).cycle_length(N=2, T=120.3)
        for repair in ({}, {"law": None})
    ]
    assert lengths[0] - lengths[1] == pytest.approx(4 * chance, rel=1e-7)


@pytest.mark.parametrize("policy", CLOCKED)
@pytest.mark.parametrize("name", NAMES)
def test_a_distant_limit_gives_policy_n(name, policy):
    plain = derive.evaluator(derive.load(name, policy="N")).cost_rate(N=5)
    rates = derive.evaluator(derive.load(name, policy=policy)).cost_rate(N=5, **{policy[0]: [4e3, 1e300, np.inf]})
    assert list(rates) == exactly([plain] * 3)


@pytest.mark.parametrize("policy", CLOCKED)
def test_everything_at_once_against_simulation(policy):
    shocks = {"gap": "weibull(shape=1.5, mean=6)", "damage": "lognormal(mean=5, sigma=1)", "threshold": "4 + 8/n"}
    states = [{"probability": 0.7, "ratio": 0.9}, {"probability": 0.3, "ratio": 1.6}]
    working = {
        "law": None,
        "shocks": shocks,
        "trend": "1 + n/10",
        "states": [states[0] | {"reward_rate": 9}, states[1]],
    }
    repair = {"trend": "geometric(0.9)", "states": [states[0], states[1] | {"cost_rate": 90}], "cost": 20}
    model = stage_model(policy, working, repair | {"negligible_probability": 0.3, "negligible_time": 2}, time=3)
    limits = {"N": 5, policy[0]: 90 if policy[0] == "T" else 8}
    simulation = derive.simulate(model, cycles=200_000, **limits)
    assert abs(derive.evaluator(model).cost_rate(**limits) - simulation.cost_rate) < 4 * simulation.standard_error


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(CLOCKED), st.integers(1, 12), st.floats(0.5, 400), st.floats(-12, 12))
def test_any_unit_of_time(policy, count, limit, power):
    unit, evaluator = 10**power, derive.evaluator(derive.load("alpha-series", policy=policy))
    scaled = {"lambda_": 10 * unit, "mu": 25 * unit, "r": 100 / unit, "c": 450 / unit, policy[0]: limit * unit}
    rate, length = both(evaluator, N=count, **{policy[0]: limit})
    assert both(evaluator, N=count, **scaled) == exactly([rate / unit, length * unit])


def test_every_argument_broadcasts():
    evaluator = derive.evaluator(derive.load("alpha-series", policy="T,N"))
    counts, ages, ratios = np.array([1, 6, np.inf]), np.array([20, np.inf]), np.array([0.9, 0.95])
    grid = evaluator.cost_rate(N=counts[:, None, None], T=ages, b=ratios[:, None])
    singly = [evaluator.cost_rate(N=count, T=age, b=ratio) for count in counts for ratio in ratios for age in ages]
    assert grid.shape == (3, 2, 2) and list(grid.ravel()) == exactly(singly)
    assert evaluator.cost_rate(N=[], T=3).shape == evaluator.optimize(b=[]).N.shape == (0,)


@pytest.mark.parametrize(
    ("working", "message"),
    [
        ({"trend": "3 - n"}, "working.trend: the trend must be positive, but is 0 at n = 3"),
        ({"trend": "1 - n/1000"}, "working.trend: the trend must be positive"),
        ({"law": "survival(1/(1 + t))"}, "working.law: this law has no finite mean"),
        ({"law": "survival(1 - t/(1 + t))"}, "no finite mean"),
        ({"law": "survival((1 + exp(-t))/2)"}, "no finite mean"),
        ({"law": "survival(1 - t/10)"}, "between 0 and 1"),
        ({"law": "survival(1 - exp(-t))"}, "starts at 0"),
        ({"law": "survival(2exp(-t))"}, "at t = 0 is above 1"),
        ({"law": "loglogistic(shape=1, scale=4)"}, "working.law: the mean of the law must be finite"),
        ({"law": "density(4exp(-2t) - exp(-t))"}, "cannot be negative"),
        ({"law": "survival(exp(-t)*cos(t)^2)"}, "cannot rise"),
        ({"states": [{"probability": 0.5}, {"probability": 0.6}]}, "sum of the probabilities"),
        ({"damage": "survival(max(0, 1 - t/5))", "threshold": "n"}, "no shock can exceed the threshold at n = 5"),
        ({"damage": "exponential(mean=5)", "threshold": "1e6"}, "working.shocks.threshold: no shock can exceed"),
        ({"damage": "survival(1 + t)", "threshold": "1"}, "working.shocks.damage: a survival function"),
    ],
)
def test_bad_input_names_its_cause(working, message):
    if "damage" in working:
        working = {"law": None, "shocks": {"gap": "exponential(mean=1)", **working}}
    with pytest.raises(InputError, match=message):
        stage_evaluator("N", working).check_parameters()


def test_the_evaluator_follows_the_derivation():
    derivation = derive.derivation(stage_model("T,N"))
    unrepaired = module_of(derivation.replace("repair_time_term", 0 * call("F", n, t)))
    assert unrepaired.cycle_length(N=2, T=40) == pytest.approx(40 * (2 - 3 / np.e), rel=1e-9)
    by_count = derive.derivation(stage_model("N", repair={"cost": 7})).replace("repairs", sp.Sum(1, (n, 1, N)))
    assert module_of(by_count).cost_rate(N=2) == pytest.approx((500 + 120 + 14 - 4000) / 84, rel=1e-9)


def test_the_file_stands_alone(tmp_path):
    derive.generate("partial-product", tmp_path / "alone.py")
    script = "import sys, alone; print(alone.optimize().N, {'sympy', 'derive', 'scipy'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-W", "error", "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["6", "set()"], done.stderr
