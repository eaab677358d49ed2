"""Claims that a careless checker gets wrong. Each is true or false by a short argument on paper."""

from pathlib import Path

import pytest

from derive.claims import check
from derive.claims.evidence import Counterexample, Evidence, Refutation, Tally
from derive.claims.results import Finding

CASES = Path(__file__).parents[1] / "cases"
RATE = "(cr + cm*(T/scale)^shape)/T"
RIGHT = ("proved", "confirmed")


@pytest.fixture
def periodic(claim):
    return lambda formula, quantity="cost_rate", **keys: claim(
        "formula", "periodic-minimal", quantity=quantity, formula=formula, **keys
    )


def test_the_referee_s_claims_get_their_true_verdicts():
    findings = check(CASES / "verdicts" / "claims.toml").claims
    assert len(findings) == 14
    for finding in findings:
        assert finding.verdict in (RIGHT if finding.label.startswith("true") else ("refuted",)), finding.label
    details = " ".join(finding.detail for finding in findings)
    assert all(words in details for words in ("where shape < 1:", "where c1 - c2 < 0:", "truncated"))


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        (Evidence(), "undecided"),
        (Evidence(proof="SymPy says so."), "undecided"),
        (Evidence((Tally("", 0, 0),), proof="SymPy says so."), "undecided"),
        (Evidence((Tally("", 50, 10), Tally("", 2, 3))), "undecided"),
        (Evidence((Tally("", 50, 10),), doubts=("It seems to fail.",)), "undecided"),
        (Evidence((Tally("", 10, 10),)), "confirmed"),
        (Evidence((Tally("", 10, 10),), "SymPy says so."), "proved"),
        (Evidence((Tally("", 10, 10),), "SymPy says so.", Refutation("", Counterexample({}, *"abcd"))), "refuted"),
    ],
)
def test_a_verdict_follows_from_its_evidence(evidence, verdict):
    assert Finding(evidence).verdict == verdict
    with pytest.raises(TypeError):
        Finding(evidence, verdict="proved")


@pytest.mark.parametrize(
    ("where", "zero"),
    [
        ("1e9 < T < 1.000001e9", "max(0, 1e9 - T)"),
        ("abs(shape - 7) < 1e-6", "max(0, abs(shape - 7) - 1e-6)"),
        ("cm < 0", "(abs(cm) + cm)"),
        ("cr == 2*cm and T == scale", "(cr - 2*cm + T - scale)"),
        ("Lambda(T) == 2", "((T/scale)^shape - 2)"),
        ("T == optimal(T) and shape > 1.5", "(cm*(shape - 1)*Lambda(T) - cr)"),
        ("shape < 0.01 or shape > 40", "piecewise(1, 0.01 < shape < 40, 0)"),
    ],
)
def test_points_come_from_the_region_wherever_it_lies(periodic, where, zero):
    assert periodic(f"{RATE} + {zero}", where=where).verdict in RIGHT
    assert periodic(f"{RATE}*(1 + 1e-12)", where=where).verdict == "refuted"


@pytest.mark.parametrize(
    "formula",
    [
        f"{RATE}*sqrt(shape - 2)^2/(shape - 2)",
        f"{RATE}*sqrt((shape - 2)^2)/(shape - 2)",
        f"{RATE} + log((cr - cm)^2) - 2*log(cr - cm)",
        f"{RATE}*(1 - 1/shape)*sum(shape^-j, j, 0, inf)",
        f"{RATE}*(shape - 1)*integral(x^-shape, x, 1, inf)",
    ],
)
def test_roots_logarithms_and_improper_ends_carry_their_conditions(periodic, formula):
    assert periodic(formula).verdict == "refuted"
    assert periodic(formula, where="shape > 2 and cr > cm").verdict in RIGHT


@pytest.mark.parametrize(
    "fault",
    ["piecewise(1, cr > 1e7 and T < 1e-3, 0)", "exp(-(T - 51234.5)^2)", "1e-60*T^8", "1e-55", "floor(shape/300)"],
)
def test_a_fault_is_found_however_far_or_small(periodic, fault):
    assert periodic(f"{RATE} + {fault}").verdict == "refuted"


def test_rounding_errors_refute_nothing(periodic):
    tiny = {"quantity": "(1 - exp(-Lambda(T)))*exp(Lambda(T)/2)", "formula": "2*sinh(Lambda(T)/2)"}
    assert periodic(**tiny).verdict in RIGHT
    assert periodic("0", quantity="tanh(shape)*cosh(shape) - sinh(shape)").verdict in RIGHT


@pytest.mark.parametrize(
    ("keys", "right", "wrong"),
    [
        ({"limit": {"T": "inf"}, "where": "shape < 1"}, "0", "inf"),
        ({"limit": {"T": "inf"}, "set": {"shape": 1}}, "cm/scale", "0"),
        ({"limit": {"shape": "inf"}, "where": "T < scale"}, "cr/T", "(cr + cm)/T"),
        ({"limit": {"cm": 1}, "quantity": "abs(cm - 1)/(cm - 1)", "where": "cm > 1"}, "1", "-1"),
    ],
)
def test_limits_depend_on_their_conditions(periodic, keys, right, wrong):
    assert periodic(right, **keys).verdict in RIGHT
    assert periodic(wrong, **keys).verdict == "refuted"
    assert periodic(right, **{key: keys[key] for key in keys.keys() - {"where", "set"}}).verdict == "refuted"


@pytest.mark.parametrize(
    ("formula", "keys", "verdict"),
    [
        ("cost_rate > 0.00514835", {"set": {"shape": 2.5, "scale": 1000, "cm": 1, "cr": 5}}, "refuted"),
        ("cost_rate > 0.00514834", {"set": {"shape": 2.5, "scale": 1000, "cm": 1, "cr": 5}}, "confirmed"),
        ("(T - 7654)^2 + (cr - 321)^2 > 1e-3", {}, "refuted"),
        ("cost_rate < 1e9", {}, "refuted"),
        ("cost_rate >= optimal(cost_rate)", {}, "confirmed"),
        ("Lambda(2*T) > 2*Lambda(T)", {"where": "shape > 1"}, "confirmed"),
        ("Lambda(2*T) > 2*Lambda(T)", {"where": "shape >= 1"}, "refuted"),
        ("T < 0", {}, "refuted"),
    ],
)
def test_the_least_margin_is_sought(claim, formula, keys, verdict):
    assert claim("inequality", "periodic-minimal", formula=formula, **keys).verdict == verdict


@pytest.mark.parametrize(("where", "limit"), [("shape <= 1", "0"), ("shape >= 1", "inf")])
def test_a_limit_that_fails_only_on_the_boundary_is_refuted(periodic, where, limit):
    assert periodic(limit, limit={"T": "inf"}, where=where).verdict == "refuted"


def test_a_limit_that_fails_too_slowly_to_see_is_not_borne_out(periodic):
    finding = periodic("0", limit={"T": "inf"}, where="shape < 0.9 or 1.0000001 < shape < 1.000001")
    assert finding.verdict not in RIGHT, finding.detail


@pytest.mark.parametrize(("quantity", "symbol"), [("(-1)^N", "N"), ("cos(2*pi*T)", "T")])
def test_what_swings_has_no_limit(claim, quantity, symbol):
    assert claim("formula", "bvgpp", quantity=quantity, formula="1", limit={symbol: "inf"}).verdict not in RIGHT


@pytest.mark.parametrize("formula", ["log(T) < 100", "N^2 + N < 1e13"])
def test_a_change_of_sign_is_found_however_far(claim, formula):
    assert claim("inequality", "bvgpp", formula=formula).verdict == "refuted"


@pytest.mark.parametrize("sign", "+-")
def test_growth_by_huge_ratios_is_not_divergence(periodic, sign):
    keys = {"limit": {"scale": 19}, "set": {"T": 7110, "shape": 24.6}}
    finding = periodic(f"exp({sign}(T/19)^shape)", quantity=f"exp({sign}Lambda(T))", **keys)
    assert finding.verdict != "refuted"
