from decimal import Decimal

import pytest

from derive.claims import value_of
from derive.claims.formulas.proof import proves_for_small_counts
from derive.claims.kinds import Domain, Formula
from derive.claims.language import scope_of
from derive.errors import InputError
from derive.formula.parser import parse
from derive.models.library import open_model
from derive.models.reader import with_policy
from derive.theory import derivation_of

AGE_RATE = "((c1 + 2*c2)/3*beta*(exp(alpha*3*T*(T + 4)/8) - 1)/alpha + cr)/T"
REPAIRS, WORK = "sum(mu/b^(n - 1), n, 1, N - 1)", "sum(lambda/n^a, n, 1, N)"
STATES = """
    [parameters]
    p1 = 0.6
    p2 = 0.4
    a = 2
    half = "a/2"
    [working]
    law = "exponential(mean=10)"
    states = [{ probability = "p1", ratio = "a" }, { probability = "p2", ratio = "half" }]
    [replacement]
    policy = "N"
    cost = 5
"""


@pytest.fixture
def age(claim):
    return lambda formula, **keys: claim("formula", "bvgpp", policy="T", quantity="cost_rate", formula=formula, **keys)


@pytest.mark.parametrize("formula", [AGE_RATE, "((c1 + 2c2)/3*β*(e^(α*Λ(T)) − 1)/α + cr)/T", "cycle_cost/T"])
def test_a_right_formula_is_proved(age, formula):
    assert age(formula).verdict == "proved"


def test_a_right_formula_beyond_proof_is_confirmed(claim):
    finding = claim("formula", "bvgpp", quantity="sum(P(j, t), j, 0, inf)", formula="1", where="alpha*Lambda(t) < 1")
    assert finding.verdict == "confirmed"
    assert "40 digits" in finding.detail


def test_a_lost_factor_does_not_hide_at_its_default(age, rerun):
    finding = age(AGE_RATE.replace("beta*", ""))
    example = finding.counterexample
    assert finding.verdict == "refuted"
    assert set(example.point) == {"T", "beta"}
    assert float(rerun(example)) == pytest.approx(float(example.derived), rel=1e-9)
    assert "factor beta is dropped" in finding.explanation.words


def test_a_held_parameter_is_not_varied(age):
    assert age(AGE_RATE.replace("beta*", ""), set={"β": 1}).verdict == "proved"


def test_an_error_far_below_floats_is_found(age, rerun):
    finding = age(f"{AGE_RATE}*(1 + 1e-30)")
    example = finding.counterexample
    assert (finding.verdict, finding.explanation) == ("refuted", None)
    assert list(example.point) == ["T"]
    assert Decimal(rerun(example)) == Decimal(example.derived) != Decimal(example.claimed)


@pytest.mark.parametrize("fault", ["piecewise(1, alpha > 3, 0)", "piecewise(1, T < 0.15, 0)", "1e-20*max(0, c1 - 5)"])
def test_an_error_in_part_of_the_range_is_found(age, fault):
    assert age(f"{AGE_RATE} + {fault}").verdict == "refuted"


def test_a_formula_that_fails_only_for_large_counts_is_refuted(claim):
    finding = claim("formula", "alpha-series", quantity="repairs", formula="min(N, 50) - 1")
    assert int(finding.counterexample.point["N"]) > 50


@pytest.mark.parametrize("fault", ["piecewise(1, alpha == 0, 0)", "piecewise(1, c1 > 1000, 0)"])
def test_a_case_that_chance_would_miss_is_tried(age, fault):
    assert len(age(f"cycle_cost/T + {fault}").counterexample.point) == 2  # T, and the one parameter that matters


def test_a_distant_case_of_the_model_is_tried(claim):
    model = '[[failure]]\nintensity = "1 + max(0, t - 5000)"\ncost = 1\n[replacement]\npolicy = "T"\ncost = 9'
    finding = claim("formula", "m.toml", {"m_toml": model}, quantity="cost_rate", formula="1 + 9/T")
    assert float(finding.counterexample.point["T"]) > 5000


def test_a_removable_singularity_does_not_refute(claim):
    finding = claim("formula", "alpha-series", quantity="repair_time", formula="mu*(1 - b^(1 - N))/(1 - 1/b)")
    assert finding.verdict in ("proved", "confirmed")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        (f"(c*{REPAIRS} - r*{WORK} - R)/({REPAIRS} + {WORK})", "sign of the term R is flipped"),
        (f"(r*{REPAIRS} - c*{WORK} + R)/({REPAIRS} + {WORK})", "are swapped"),
        (
            f"(c*{REPAIRS} - r*{WORK} + R)/({REPAIRS.replace('1, N - 1', '1, N')} + {WORK})",
            "stops at N instead of N - 1",
        ),
        (f"(c*{REPAIRS} - r*{WORK.replace('n^a', 'n^-a')} + R)/({REPAIRS} + {WORK})", "affects cycle_cost alone"),
        (f"(c*{REPAIRS} - r*{WORK} + R + c)/({REPAIRS} + {WORK})", "right if the term c is dropped"),
    ],
)
def test_the_slip_in_a_formula_is_named(claim, formula, words):
    assert words in claim("formula", "alpha-series", quantity="cost_rate", formula=formula).explanation.words


def test_two_slips_have_no_explanation(claim):
    formula = f"(c*{REPAIRS} + r*{WORK} - R)/({REPAIRS} + 2*{WORK})"
    finding = claim("formula", "alpha-series", quantity="cost_rate", formula=formula)
    assert finding.verdict == "refuted"
    assert "explanation" not in finding.as_dict()


def test_probabilities_are_varied_together_and_defined_parameters_follow(claim, rerun):
    def mean(formula):
        return claim("formula", "m.toml", {"m_toml": STATES}, quantity="working_mean(2)", formula=formula)

    assert mean("10*(p1 + 2*p2)/a").verdict == "proved"
    assert mean("10*(2 - p1)/a").verdict == "confirmed"
    example = mean("14/a").counterexample
    assert float(example.point["p1"]) + float(example.point["p2"]) == pytest.approx(1)
    assert float(rerun(example)) == pytest.approx(float(example.derived))


def test_integrals_of_named_laws(claim):
    def working(formula):
        return claim("formula", "partial-product", quantity="working_time", formula=formula, where="N < 4").verdict

    assert working("integral(1 - F(N, x), x, 0, T)") == "confirmed"
    assert working("integral(1 - F(N - 1, x), x, 0, T)") == "refuted"


@pytest.mark.parametrize(
    ("keys", "right", "wrong"),
    [
        ({"limit": {"N": "inf"}}, AGE_RATE, f"{AGE_RATE} + 1"),
        ({"limit": {"alpha": 0}, "policy": "T"}, "((c1 + 2*c2)*beta*T*(T + 4)/8 + cr)/T", "cr/T"),
        ({"limit": {"T": 0}, "policy": "T"}, "inf", "cr"),
    ],
)
def test_limits(claim, keys, right, wrong):
    assert claim("formula", "bvgpp", quantity="cost_rate", formula=right, **keys).verdict == "proved"
    assert claim("formula", "bvgpp", quantity="cost_rate", formula=wrong, **keys).verdict == "refuted"


def test_a_limit_out_of_reach_is_undecided(claim):
    assert claim("formula", "bvgpp", quantity="cost_rate", formula="inf", limit={"T": 0}).verdict == "undecided"


def test_a_wrong_optimum_is_refuted(claim, rerun):
    finding = claim("formula", "periodic-minimal", policy="T", quantity="optimal(T)", formula="1")
    assert float(rerun(finding.counterexample)) == pytest.approx(float(finding.counterexample.derived))


@pytest.mark.parametrize("formula", ["sqrt(-T)", "sum(T, j, 1, 10^9)"])
def test_a_formula_with_no_value_is_undecided(age, formula):
    assert age(formula).verdict == "undecided"


def test_conditions_that_nothing_meets_leave_it_undecided(age):
    assert age(AGE_RATE, where="alpha < 0").verdict == "undecided"


@pytest.mark.parametrize(
    ("formula", "verdict"),
    [
        ("survival(1, t) > P(0, t)", "undecided"),
        ("0 <= survival(N, t) <= survival(N + 1, t)", "confirmed"),
        ("cycle_length >= T/2", "refuted"),
        ("cycle_length(N, T) < cycle_length(N, T) + alpha - 0.9", "refuted"),
        ("T > 0", "proved"),
    ],
)
def test_inequalities(claim, rerun, formula, verdict):
    finding = claim("inequality", "bvgpp", formula=formula)
    assert finding.verdict == verdict
    if example := finding.counterexample:
        assert float(rerun(example)) == pytest.approx(float(example.derived))


def test_value_of():
    model = open_model("bvgpp")
    assert value_of(model, "cost_rate(5, 3.9801)", 19) == "124.3037540814381311"
    assert value_of(open_model("combined-repair"), "joint_law(2, 1, 1.5)", 12) == "0.0691937587491"
    with pytest.raises(InputError, match="put a number in place of T"):
        value_of(model, "cost_rate(5, T)")


@pytest.mark.slow
def test_laws_with_no_closed_transform(claim):
    formula = "integral(1 - F(N, x), x, 0, T) + sum(mu/b^(n - 1)*F(n, T), n, 1, N - 1)"
    keys = {"policy": "T,N", "quantity": "cycle_length", "where": "N < 5"}
    finding = claim("formula", "alpha-series", formula=formula, **keys)
    assert (finding.verdict, finding.detail[:27]) == ("confirmed", "SymPy finds the sides equal")
    domain = Domain(derivation_of(with_policy(open_model("alpha-series"), "T,N")), {})
    nearly = parse(f"{formula} + 1e-20*F(N, T)", scope_of(domain.derivation))
    assert not proves_for_small_counts(Formula(domain, domain.derivation["cycle_length"].head, nearly))
