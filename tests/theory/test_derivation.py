import math

import pytest
import sympy as sp

import derive
from derive.formula.symbols import N, T, n, t, x
from derive.theory.derivation import GIVEN


def test_the_theory_is_free_of_the_model_in_hand():
    parameters = {
        parameter for parameter, _ in derive.load("three-repairs").parameters + derive.load("bvgpp").parameters
    }
    for quantity in derive.derivation("bvgpp"):
        assert quantity.section == GIVEN or not quantity.definition.free_symbols & parameters


def test_substitution_does_not_capture_the_variable_of_an_integral():
    derivation = derive.derivation("bvgpp")
    assert derivation.unfold(derivation["Lambda_1"](x)).doit().expand() == x**2 / 8 + x / 2


@pytest.mark.parametrize("policy", ["T", "T,N"])
def test_a_changed_cost_changes_the_evaluator(policy):
    derivation = derive.derivation("bvgpp", policy=policy)
    doubled = derive.evaluator(derivation.replace("rho", 2 * derivation["rho"].definition))
    limits = {"T": 1.5} | ({"N": 4} if policy == "T,N" else {})
    assert doubled.cost_rate(**limits) == pytest.approx(derive.evaluate(derivation, c1=10, c2=20, **limits).cost_rate)


def test_a_changed_law_changes_the_evaluator():
    derivation = derive.derivation("bvgpp")
    H = derivation["H"].head
    poisson = derive.evaluator(derivation.replace("P", H**n / sp.factorial(n) * sp.exp(-H)))
    assert poisson.cycle_length(N=3, T=2) == pytest.approx(derive.evaluate("bvgpp", N=3, T=2, alpha=0).cycle_length)
    assert not math.isclose(
        poisson.cycle_length(N=3, T=2), derive.evaluate("bvgpp", N=3, T=2).cycle_length, rel_tol=0.01
    )


def test_a_form_that_the_fast_path_does_not_know_is_followed_and_not_ignored():
    derivation = derive.derivation("bvgpp")
    right, shorter = (derive.evaluate(derivation, N=count, T=2) for count in (5, 4))
    early = derivation.replace("survival", sp.Sum(derivation["Q"](n, t), (n, 0, N - 2)))
    assert derive.evaluate(early, N=5, T=2).cycle_length == pytest.approx(shorter.cycle_length, rel=1e-9)
    by_age = derivation.replace("cost_rate", derivation["cycle_cost"](N, T) / T)
    assert derive.evaluate(by_age, N=5, T=2).cost_rate == pytest.approx(right.cost_rate * right.cycle_length / 2)


def test_the_optimum_of_minimal_repair_is_in_closed_form():
    derivation = derive.derivation("periodic-minimal")
    age = derivation.unfold(derivation["optimal_age"].head).subs(derivation.model.parameters)
    assert float(age) == pytest.approx(1000 * (5 / 1.5) ** 0.4)
    assert "power_root" not in derive.generate(derivation) and "def closed_age" in derive.generate(derivation)


def test_repairs_that_earn_and_slow_down_have_a_best_age():
    """The cost rate (1 - 2 sqrt(T/10))/T is least at T = 10."""
    derivation, values = derive.derivation("periodic-minimal"), {"shape": 0.5, "scale": 10, "cm": -2, "cr": 1}
    age = derivation.unfold(derivation["optimal_age"].head)
    assert float(age.subs({symbol: values[symbol.name] for symbol in age.free_symbols})) == pytest.approx(10)
