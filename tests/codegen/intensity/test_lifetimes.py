import csv
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad, solve_ivp

import derive
from derive.errors import AccuracyError, InputError
from tests.building import CASES, evaluator_of, one_failure
from tests.forward import cycle

FOLDER = CASES / "lifetimes"
with (FOLDER / "laws.csv").open() as table:
    TEXTBOOK = {row["law"]: row for row in csv.DictReader(table)}


def age_replacement(formula, key="intensity", failure=8, planned=1, **parameters):
    return derive.define(
        parameters={"b": 2.5, **parameters},
        failure=[{key: formula, "repair": "perfect", "cost": failure}],
        replacement={"policy": "T", "cost": planned},
    )


def true_rate(law, T, failure=8):
    """Of age replacement, conditional on age 0."""
    ends = sorted({0, T, *(age for age in (*law.support(), law.median()) if 0 < age < T)})
    length = sum(quad(law.sf, *span, epsabs=0, epsrel=1e-12, limit=200)[0] for span in pairwise(ends))
    return (failure * law.sf(0) - (failure - 1) * law.sf(T)) / length


@pytest.mark.parametrize("name", TEXTBOOK)
def test_laws_as_a_textbook_writes_them(name):
    row = TEXTBOOK[name]
    found = derive.solve(age_replacement(row["formula"], row["key"], row["failure_cost"], row["planned_cost"]))
    assert (found.T, found.cost_rate) == pytest.approx((float(row["T"]), float(row["cost_rate"])), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cheap-failure", {"T": np.inf, "cost_rate": (2 / np.pi) ** 0.5}),
        ("far-tail", {"thresholds": 1.262358, "cost_rate": 22.6027463}),
        ("long-sum", {"T": 9.389725, "cost_rate": 8.6247971}),
        ("unit-of-time", {"N": 2, "T": 1507.438, "cost_rate": 0.0271259951}),
    ],
)
def test_an_optimum_is_given_however_hard_the_rest(name, expected):
    found = derive.solve(FOLDER / f"{name}.toml")
    for key, value in expected.items():
        np.testing.assert_allclose(getattr(found, key), value, rtol=1e-8 if key == "cost_rate" else 3e-7)


def test_a_deeply_nested_polynomial():
    found = derive.solve(FOLDER / "nested-polynomial.toml")
    assert (found.cost_rate, found.cycle_length) == pytest.approx(cycle(found.model, found.N, found.T), rel=1e-9)
    assert min(derive.solve(found.model, N=found.N + step).cost_rate for step in (-1, 1)) > found.cost_rate


def test_nested_integrals():
    found = derive.solve(FOLDER / "nested-integral.toml")

    def slopes(t, state):
        inner, intensity, cumulative, _, _ = state
        chances = stats.nbinom.pmf(counts := np.arange(found.N), 5, np.exp(-0.2 * max(cumulative, 0)))
        spending = 2 * intensity * (chances * (1 + 0.2 * counts)).sum()
        return [0.1 * np.sqrt(1 + t**3) / (1 + t), inner / (1 + t), intensity, spending, chances.sum()]

    *_, cost, length = solve_ivp(slopes, (0, found.T), np.zeros(5), "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    assert found.cost_rate == pytest.approx((30 + cost) / length, rel=1e-9)


AWKWARD = {
    "survival(1 - (1 - exp(-t/100))^b)": stats.exponweib(2.5, 1, scale=100),
    "survival(sum(exp(-t/5)(t/5)^j/j!, j, 0, 19))": stats.gamma(20, scale=5),
    "survival(1 - sum(binomial(5, j)exp(-j t)(1 - exp(-t))^(5 - j), j, 0, 4))": stats.expon(scale=0.2),
    "survival(1 - exp(-exp(-(t - 50)/15)))": stats.gumbel_r(50, 15),
    "survival(1/2 - erf((ln(t) - 4)/(0.3sqrt(2)))/2)": stats.lognorm(0.3, scale=np.exp(4)),
    "survival(1 - (t/100)^b)": stats.powerlaw(2.5, scale=100),
    "survival(piecewise(1 - 3(t/100)^2 + 2(t/100)^3, t < 100, 0))": stats.beta(2, 2, scale=100),
    "survival(min(1, (20/t)^3))": stats.pareto(3, scale=20),
    "weibull(shape=0.5, scale=50, location=20)": stats.weibull_min(0.5, 20, 50),
    "normal(mean=50, sd=20)": stats.norm(50, 20),
    "density(max(0, 6t(100 - t)/1e6))": stats.beta(2, 2, scale=100),
}


@pytest.mark.parametrize("law", AWKWARD)
def test_laws_that_cancel_end_or_have_a_pole(law):
    ages = [0.01, 45, 99.9, 150, np.inf]
    rates = derive.evaluator(age_replacement(f"hazard({law})")).cost_rate(T=ages)
    assert rates == pytest.approx([true_rate(AWKWARD[law], age) for age in ages], rel=1e-9)


def test_a_frozen_scipy_law_is_a_lifetime():
    law = stats.weibull_min(2, loc=5, scale=30)
    assert derive.evaluate(age_replacement(law), T=20).cost_rate == pytest.approx(true_rate(law, 20), rel=1e-9)


def test_repairs_within_a_bounded_life():
    """Each failure of a uniform life falls uniformly in what is left, so the N-th comes at 10(1 - 2^-N) on average."""
    evaluator = evaluator_of("1/(end - t)", "T,N", repair="minimal", parameters={"end": 10})
    counts = np.array([1, 3, 200])
    assert evaluator.cost_rate(counts, 12) == pytest.approx((5 + counts) / (10 - 10 * 0.5**counts), rel=1e-9)
    assert evaluator.cost_rate(np.inf, 10, end=[10, 20]) == pytest.approx([np.inf, (5 + np.log(2)) / 10])
    assert evaluator.expected_counts(9.999)["failure1"] == pytest.approx(np.log(1e4), rel=1e-9)
    with pytest.raises(InputError, match="every life has ended"):
        evaluator.expected_counts(11)


def survivals(x):
    """Families of survival functions of a time x with no unit, by a whole number."""
    part = sp.exp(-x)
    return {
        "parallel": lambda k: 1 - (1 - part) ** k,
        "two out of k + 1": lambda k: 1 - (1 - part) ** (k + 1) - (k + 1) * part * (1 - part) ** k,
        "Erlang": lambda k: part * sum(x**j / sp.factorial(j) for j in range(k)),
        "mixture": lambda k: (sp.exp(-(x**k)) + 3 * sp.exp(-((x / 2) ** k))) / 4,
        "aged": lambda k: sp.exp(-((x + sp.Rational(1, 4)) ** k)),
        "bounded": lambda k: (1 - x**2) ** k,
    }


@settings(max_examples=4, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(st.randoms(use_true_random=False))
@pytest.mark.parametrize("group", [0, 1])
def test_one_law_in_any_form_and_unit_has_one_answer(group, random):
    t = sp.Symbol("t", positive=True)
    family, k = random.choice(list(survivals(t))[group::2]), random.randint(2, 4)
    repair, alpha = random.choice([("perfect", 0), ("polya", 0.3)])
    answers = []
    for form in ("survival", "expanded", "hazard", "cumulative", "density"):
        unit = sp.Integer(10) ** random.randint(-6, 9)
        plain, S = (survivals(x)[family](k) for x in (t, t / unit))
        density = -S.diff(t) / S.subs(t, 0)
        formula = {
            "survival": f"hazard(survival({S}))",
            "expanded": f"hazard(survival({sp.expand(S)}))",
            "hazard": str(sp.factor(-plain.diff(t) / plain).subs(t, t / unit) / unit),
            "cumulative": f"-ln({S})",
            "density": f"hazard(density(piecewise({density}, t < {unit if family == 'bounded' else 'inf'}, 0)))",
        }[form]
        failure = {"cumulative" if form == "cumulative" else "intensity": formula, "repair": repair, "cost": 9}
        found = derive.solve(
            derive.define(process={"alpha": alpha}, failure=[failure], replacement={"policy": "T", "cost": 1})
        )
        answers.append((found.T / float(unit), found.cost_rate * float(unit)))
    np.testing.assert_allclose(answers, [answers[0]] * len(answers), rtol=1e-8)


@pytest.mark.parametrize("failure", [0, 1e-12, 0.5])
def test_a_failure_may_cost_next_to_nothing(failure):
    found = derive.solve(age_replacement("t", failure=failure))
    assert (found.T, found.cost_rate) == pytest.approx((np.inf, failure * (2 / np.pi) ** 0.5), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("hazard(survival(1.2exp(-t)))", "above 1"),
        ("hazard(survival((2/t)^3))", "infinite at t = 0"),
        ("hazard(survival(1 - exp(-t)))", "starts at 0"),
        ("t*hazard(survival(piecewise(exp(-t), t < b, 0)))", "a jump .* t = b"),
        ("hazard(survival(0.5^floor(t)))", "jumps"),
        ("hazard(survival(piecewise(exp(-t), t + t^2 < 2, exp(-2t))))", "no jumps, but not so at t = 1"),
        ("hazard(density(exp(-2t)))", "integral of the density must be 1, but is 0.5"),
        ("sum(sum(t/(j + k), j, 1, 1000), k, 1, 1000)", "limit of 10,000"),
        ("Exp[t]", r"round ones: exp\(\.\.\.\)"),
        ("√t", r"sqrt\(\.\.\.\)"),
        ("\theta t", "write theta with no backslash"),
        ("sqrt(-t)", "negative number is not a real number"),
    ],
)
def test_refusals_name_the_cause(formula, cause):
    with pytest.raises(InputError, match=rf"failure\[1\].intensity: .*{cause}"):
        age_replacement(formula)


def test_steps_are_refused_by_name():
    with pytest.raises(InputError, match=r"a jump .* t = 2"):
        derive.load(FOLDER / "steps.toml")


def test_a_cost_that_is_infinite_for_every_count_is_said_to_be():
    with pytest.raises(AccuracyError, match="infinite whatever N is; try a finite limit T"):
        derive.solve(FOLDER / "unit-of-time.toml", policy="N")


@pytest.mark.parametrize(
    ("options", "remark"),
    [
        ({"intensity": "hazard(survival(0.8exp(-t^2)))"}, "starts at 0.8, so the law is taken as conditional"),
        ({"intensity": "1/(1 + t)", "repair": "perfect", "cost": 9}, "The mean cycle is infinite"),
        ({"intensity": "t", "repair": "perfect", "cost": 5.5}, "The limit T is reached with negligible chance"),
        ({"intensity": "t^1e-8", "repair": "minimal"}, "The optimum is flat"),
    ],
)
def test_notes(options, remark):
    assert any(remark in note for note in derive.solve(one_failure(**options)).notes)


def test_an_ordinary_optimum_has_no_notes():
    assert derive.solve(age_replacement("hazard(survival(exp(-t^b)))")).notes == ()


def test_a_held_limit_leaves_the_other_to_be_optimized():
    evaluator, counts, ages = derive.evaluator("bvgpp"), np.arange(1, 200), np.geomspace(0.5, 50, 4000)
    held = evaluator.optimize(T=[2, 5, np.inf])
    table = evaluator.cost_rate(counts[:, None], held.T)
    assert held.cost_rate == pytest.approx(table.min(axis=0), rel=1e-9) and held.T.tolist() == [2, 5, np.inf]
    held = evaluator.optimize(N=[2, 9, np.inf])
    assert held.cost_rate == pytest.approx(evaluator.cost_rate(held.N, ages[:, None]).min(axis=0), rel=1e-6)
    assert evaluator.optimize(N=3, T=2).cost_rate == evaluator.cost_rate(3, 2)


@pytest.mark.parametrize("law", ["uniform(low=20, high=100)", "weibull(shape=0.5, scale=50, location=20)"])
def test_the_simulator_follows_ends_and_poles(law):
    truth = stats.uniform(20, 80) if "uniform" in law else AWKWARD[law]
    simulation = derive.simulate(age_replacement(f"hazard({law})"), T=150, cycles=20_000)
    assert simulation.cost_rate == pytest.approx(true_rate(truth, 150), abs=4 * simulation.standard_error)


@pytest.mark.parametrize(
    "failed",
    [
        "sum(binomial(20, j) exp(-j t/50) * (1 - exp(-t/50))^(20 - j), j, 0, 14)",
        "sum(binomial(m, j) (1 - exp(-t/50))^j * exp(-t (m - j)/50), j, m - k + 1, m)",
    ],
)
def test_many_parts_may_be_given_by_their_chance_of_failure(failed):
    best = derive.solve(age_replacement(f"hazard(survival(1 - {failed}))", m=20, k=15))

    def rate(T):
        works = lambda age: stats.binom.sf(14, 20, np.exp(-age / 50))  # noqa: E731
        return (8 - 7 * works(T)) / quad(works, 0, T)[0]

    assert best.cost_rate == pytest.approx(rate(best.T), rel=1e-9)
    assert best.cost_rate < min(rate(0.999 * best.T), rate(1.001 * best.T))


def test_a_density_that_vanishes_at_age_0_is_not_taken_as_conditional():
    inverse_gaussian = "sqrt(20/(2 pi t^3)) exp(-20(t - 5)^2/(50t))"
    assert not age_replacement(f"hazard(density({inverse_gaussian}))").notes
    with pytest.raises(InputError, match=r"must be 1, but is 0\.5"):
        derive.solve(age_replacement(f"hazard(density(0.5{inverse_gaussian}))"))
