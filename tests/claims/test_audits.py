"""The main findings on the five papers. The slower claims are left to `derive check`, but all are read."""

from functools import cache

import pytest

from derive.claims import BUNDLED, check_claim
from derive.claims.reader import read_claims
from derive.models.library import bundled_names


@cache
def claims(name):
    return {claim.label: claim for claim in read_claims(BUNDLED / f"{name}.toml")[1]}


@cache
def finding(name, label):
    return check_claim(claims(name)[label])


def test_every_audit_is_read():
    assert bundled_names(BUNDLED) == ["alpha-series", "bvgpp", "combined-repair", "extreme-shock", "multistate"]
    assert all(len(claims(name)) > 10 for name in bundled_names(BUNDLED))


@pytest.mark.parametrize(
    ("name", "label", "verdict"),
    [
        ("bvgpp", "Proposition 2", "refuted"),
        ("bvgpp", "Proposition 2, as the proofs use it", "proved"),
        ("bvgpp", "Equation 10", "proved"),
        ("bvgpp", "The proof of Theorem 1", "proved"),
        ("bvgpp", "Table 3, ages and cost rates", "confirmed"),
        ("bvgpp", "Section 4: the saving is between 10% and 20%", "refuted"),
        ("bvgpp", "Section 4: the saving falls as alpha grows", "refuted"),
        ("combined-repair", "Table 1", "confirmed"),
        ("combined-repair", "Proposition 3.2(iii), Equation 7", "refuted"),
        ("combined-repair", "Proposition 3.4(i), one Polya repair", "refuted"),
        ("combined-repair", "Section 5: T** < T_m < T*, with p constant", "confirmed"),
        ("alpha-series", "Table 4.1", "confirmed"),
        ("alpha-series", "Equation 3.19, corrected", "proved"),
        ("alpha-series", "Equations 3.8, 3.10 and 3.11", "refuted"),
        ("multistate", "Theorem 4.1", "refuted"),
        ("extreme-shock", "Theorem 4.1", "undecided"),
        ("extreme-shock", "Theorem 4.2", "refuted"),
    ],
)
def test_verdicts(name, label, verdict):
    assert finding(name, label).verdict == verdict


@pytest.mark.parametrize(
    ("name", "label", "claimed", "derived"),
    [
        ("bvgpp", "Section 4: the example", "130.8159", 124.30375408),
        ("combined-repair", "Proposition 3.4(i), no Polya repair", "0.22313", 0.36787944),
        ("combined-repair", "Section 5: T** < T_m < T*, with p varying", "> 1.81851", 1.678846),
        ("alpha-series", "Equation 3.19", "32.4611", 401.0486),
    ],
)
def test_counterexamples(rerun, name, label, claimed, derived):
    example = finding(name, label).counterexample
    assert example.claimed.startswith(claimed)
    assert float(example.derived) == pytest.approx(derived, rel=1e-6)
    assert float(rerun(example)) == pytest.approx(derived, rel=1e-6)


def test_the_alpha_series_derivation_first_fails_where_it_takes_independence():
    steps = finding("alpha-series", "The derivation of Equation 3.13").steps
    assert [step.verdict for step in steps] == ["proved", "proved", "refuted", "proved", "refuted"]


@pytest.mark.parametrize(("label", "beaten"), [("Table 1", 4), ("Table 2", 3)])
def test_the_2022_tables_are_explained_by_one_sum(label, beaten):
    table = finding("bvgpp", label)
    assert table.explanation.formula == "survival(N, t) = sum(Q(n, t), n, 0, N - 2)"
    assert f"all 27 rows. Not optimal even with it: {beaten} rows" in table.detail


def test_equation_3_19_is_explained_by_its_sign():
    assert "sign of the term R" in finding("alpha-series", "Equation 3.19").explanation.words
