"""Claims about models that are given by their formulas, and against other models."""

from pathlib import Path

import pytest

from derive.errors import InputError

OPEN = Path(__file__).parents[1] / "cases" / "open"
RIGHT = ("proved", "confirmed")


def model(name):
    return OPEN / f"{name}.formulas.toml"


def test_a_definition_s_count_is_taken_as_one(claim, rerun):
    assert claim("formula", model("catastrophe"), quantity="A", formula="q^(j*(j + 1)/2)").verdict in RIGHT
    example = claim("formula", model("catastrophe"), quantity="A", formula="q^(j*(j - 1)/2)").counterexample
    assert float(rerun(example)) == pytest.approx(0.97)


def test_a_counterexample_names_every_decision(claim, rerun):
    example = claim("inequality", model("damage"), formula="cycle_length < 0.9*N/rate").counterexample
    assert set(example.point) == {"T", "N", "Z"}
    assert float(rerun(example)) == pytest.approx(float(example.derived))


@pytest.mark.parametrize(("cost", "verdicts"), [("cr", RIGHT), ("cr + cp", ("refuted",))])
def test_one_model_is_a_case_of_another(audit, cost, verdicts):
    (finding,) = audit(f"""
        model = '{model("periodic-service")}'
        [models]
        plain = {{ model = "periodic-minimal", set = {{ cr = "{cost}" }} }}
        [[formula]]
        set = {{ N = 1 }}
        quantity = "cost_rate"
        formula = "plain_cost_rate"
    """).claims
    assert finding.verdict in verdicts


def test_held_decisions_stay_held_at_the_optimum(claim):
    """A row of Table 3.4 in Nakagawa, Shock and Damage Models in Reliability Theory (2007)."""
    held = dict.fromkeys(("rate", "k", "size", "cT", "cN", "cZ"), 1) | {"T": "inf", "N": "inf"}
    for level, verdict in (("6.71", "confirmed"), ("5.71", "refuted")):
        values = {"K": 10, "cK": 5, "Z": level, "cost_rate": "0.149"}
        assert claim("value", model("damage"), values=values, set=held, optimal=True).verdict == verdict


def test_the_goal_and_its_condition_decide_what_is_optimal(claim):
    assert claim("value", model("hidden-failure"), values={"T": 80}, optimal=True).verdict == "refuted"
    finding = claim("value", model("load-sharing"), values={"T": 500, "N": 4}, optimal=True)
    assert "condition is not met" in finding.detail


def test_a_claim_cannot_range_over_a_list(claim):
    with pytest.raises(InputError, match="cannot range over the list x"):
        claim("inequality", model("sequential-service"), formula="cost_rate > 0")
