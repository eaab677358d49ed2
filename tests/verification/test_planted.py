"""Every method can fail: each error here must be refuted by the check that is meant to find it."""

from dataclasses import replace
from functools import partial

import pytest
import sympy as sp

import derive
from derive import codegen
from derive.codegen import stable
from derive.formula.symbols import N, T, n, t
from derive.solving.arguments import as_derivation
from derive.theory.derivation import call
from derive.theory.intensity.process import alpha, beta
from derive.theory.renewal import R
from derive.verification import precision, proofs
from derive.verification.checks import Check
from derive.verification.proofs import intensity
from derive.verification.proofs.argument import prove
from derive.verification.sampling import simulation_checks
from derive.verification.trials import typical_limits
from tests.building import one_failure


def planted(model, quantity, change):
    derivation = derive.derivation(model)
    wrong = change(derivation[quantity].definition)
    assert wrong != derivation[quantity].definition
    return derivation.replace(quantity, wrong)


def swap(old, new):
    return lambda definition: definition.xreplace({old: new})


def doubled(definition):
    return 2 * definition


@pytest.fixture
def proof(monkeypatch):
    """Attempts one proof alone, and grants the others."""

    def attempt(wanted, name, statement, argue):
        return prove(name, statement, argue) if name == wanted else Check(name, statement, "proof", "proved")

    def verdict(derivation, name):
        for module in (proofs, intensity):
            monkeypatch.setattr(module, "prove", partial(attempt, name))
        return next(check.verdict for check in proofs.proofs_of(derivation) if check.name == name)

    return verdict


IN_THE_THEORY = {
    "sum stops at N-2": ("bvgpp", "survival", swap(N - 1, N - 2), "counted cycle"),
    "sum stops at N": ("bvgpp", "weight", swap(N - 1, N), "Lemma 2"),
    "lost factorial": ("bvgpp", "P", swap(sp.factorial(n), sp.S.One), "forward equations"),
    "lost multiplier": ("bvgpp", "W", swap(alpha * n + beta, beta), "forward equations"),
    "wrong sign in an exponent": ("bvgpp", "v", swap(alpha, -alpha), "forward equations"),
    "wrong sign of a cost": ("bvgpp", "cycle_cost", swap(R, -R), "Theorem 1"),
    "wrong limit of an integral": ("bvgpp", "cycle_length", swap(T, 2 * T), "counted cycle"),
    "wrong limit as N grows": ("bvgpp", "unlimited_cycle_cost", swap(R, sp.S.Zero), "N → ∞"),
    "wrong marginal rate": ("bvgpp", "gamma_1", doubled, "marginal laws"),
    "types mixed up": ("bvgpp", "joint", swap(call("v_2", t), call("v_1", t)), "joint law"),
    "wrong marginal cost": ("bvgpp", "marginal_cost", doubled, "stationary condition"),
    "lost factor in a mean": ("combined-repair", "unlimited_weight", swap(beta, sp.S.One), "total probability"),
    "wrong generating function": ("combined-repair", "generating_function", doubled, "generating function"),
    "replacement paid twice": ("age-replacement", "rho", swap(R, sp.S.Zero), "age replacement"),
}


@pytest.mark.parametrize("error", IN_THE_THEORY)
def test_a_proof_refutes_an_error_in_the_theory(error, proof):
    model, quantity, change, name = IN_THE_THEORY[error]
    assert proof(planted(model, quantity, change), name) == "refuted"


@pytest.mark.parametrize("closed", [t**2 / 4 + t / 2, t**2 / 8 + t / 2 + 1], ids=["slope", "constant"])
def test_a_proof_refutes_a_wrong_antiderivative(closed, proof):
    right = derive.derivation("bvgpp")
    wrong = tuple(replace(each, closed=closed) if each.name == "Lambda_1" else each for each in right)
    assert proof(replace(right, quantities=wrong), "closed form of Lambda_1") == "refuted"


def test_a_proof_refutes_a_wrong_rewrite(proof, monkeypatch):
    derivation = derive.derivation(one_failure("1 - exp(-t)"))
    monkeypatch.setattr(stable, "_COMPLEMENTS", [(sp.exp, -1, stable.expm1)])
    assert proof(derivation, "stable rewrites") == "refuted"


def test_a_proof_that_rests_on_a_refuted_one_is_undecided():
    found = proofs.proofs_of(planted("bvgpp", "P", doubled))
    assert [next(found).verdict, next(found).verdict] == ["refuted", "undecided"]


def verdict_of(method, derivation, name):
    return next(each.verdict for each in method(derivation, typical_limits(derivation.model)) if each.name == name)


IN_THE_EVALUATOR = {
    "quadrature weights off by 1e-8": ("bvgpp", "(POINTS > -1)", "(POINTS > -1) * (1 + 1e-8)", "limits"),
    "expm1 written out": ("bvgpp", "np.expm1(", "(lambda x: np.exp(x) - 1)(", "parameter edges"),
    "default in place of a parameter": ("bvgpp", "p.c2", "10", "parameter range"),
}


@pytest.mark.parametrize("error", IN_THE_EVALUATOR)
def test_high_precision_refutes_a_broken_evaluator(error, monkeypatch):
    model, old, new, name = IN_THE_EVALUATOR[error]
    derivation = as_derivation(model)
    source = derive.generate(derivation)
    assert old in source
    broken = codegen.loaded(source.replace(old, new))
    monkeypatch.setattr(precision, "shared_evaluator", lambda _: broken)
    assert verdict_of(precision.precision_checks, derivation, name) == "refuted"


def test_high_precision_refutes_an_optimum_that_is_slightly_off(monkeypatch):
    derivation = as_derivation("periodic-minimal")
    broken = codegen.loaded(derive.generate(derivation))
    best = broken.optimize()
    broken.optimize = lambda **_: best._replace(T=best.T * (1 + 1e-6))
    monkeypatch.setattr(precision, "shared_evaluator", lambda _: broken)
    assert verdict_of(precision.precision_checks, derivation, "optimum") == "refuted"


# Proofs take the model's formulas as given, and both evaluators print them, so only the simulator can object.
IN_THE_READING = {
    "intensity 5% high": ("bvgpp", "lambda_1", lambda rate: rate * sp.Rational(21, 20)),
    "lost repair cost": ("bvgpp", "cost_1", lambda _: sp.S.Zero),
    "wrong sign of the reward": ("multistate", "reward_rate_2", lambda rate: -rate),
    "trend one period late": ("alpha-series", "repair_trend", swap(n, n + 1)),
}


@pytest.mark.parametrize("error", IN_THE_READING)
def test_simulation_refutes_a_misread_model(error):
    assert verdict_of(simulation_checks, planted(*IN_THE_READING[error]), "simulated cycles") == "refuted"


def test_a_sum_that_stops_early_fails_the_whole_verification():
    model = one_failure("2t", "N", "minimal")
    verification = derive.verify(planted(model, "survival", swap(N - 1, N - 2)))
    assert not verification.passed
    assert {check.method for check in verification if check.verdict == "refuted"} == {"proof", "simulation"}
