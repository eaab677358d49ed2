from pathlib import Path

import pytest

import derive
from derive.verification.proofs import proofs_of

DISCOUNTED = Path(__file__).parents[2] / "cases" / "open" / "discounted.events.toml"


def verdicts(derivation):
    return {check.name: check.verdict for check in proofs_of(derivation)}


def test_laws_endings_and_limits_are_proved():
    found = verdicts(derive.derivation(DISCOUNTED))
    assert {"forward equations of failure", "ways to end", "T → ∞", "N → ∞", "discount → 0"} <= found.keys()
    assert set(found.values()) == {"proved"}


@pytest.mark.parametrize(
    ("name", "check"),
    [
        ("cumulative", "cumulative rates"),
        ("spread", "forward equations of failure"),
        ("ends_by_rule_1", "ways to end"),
        ("discounted_length", "discount → 0"),
    ],
)
def test_a_slip_is_not_proved(name, check):
    derivation = derive.derivation(DISCOUNTED)
    edited = derivation.replace(name, 2 * derivation[name].definition)
    assert next(each.verdict for each in proofs_of(edited) if each.name == check) != "proved"
