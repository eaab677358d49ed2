import pytest

import derive
from derive.verification.proofs import stage
from derive.verification.proofs.stage import stage_proofs


def verdicts(derivation):
    return {check.name: check.verdict for check in stage_proofs(derivation)}


@pytest.mark.parametrize(
    ("name", "own"), [("alpha-series", 0), ("partial-product", 0), ("multistate", 1), ("extreme-shock", 1)]
)
def test_every_proof_goes_through(name, own):
    assert list(verdicts(derive.derivation(name)).values()) == ["proved"] * (5 + own)


@pytest.mark.parametrize(
    ("name", "policy", "quantity", "check"),
    [
        ("alpha-series", "T,N", "working_complement", "T → ∞ under T,N"),
        ("alpha-series", "T+,N", "repairs_term", "T → ∞ under T+,N"),
        ("alpha-series", "U,N", "cycle_cost", "U → ∞ under U,N"),
        ("alpha-series", "U-,N", "repair_law_moment", "U → ∞ under U-,N"),
        ("alpha-series", "N", "working_history", "ratio 1 is renewal"),
        ("multistate", "N", "repair_equivalent_rate", "equivalent geometric process"),
        ("extreme-shock", "N", "working_base_mean", "mean of a shock period"),
    ],
)
def test_a_planted_error_is_not_proved(name, policy, quantity, check, monkeypatch):
    prove = stage.prove
    monkeypatch.setattr(stage, "prove", lambda name, *rest: prove(name, *rest) if name == check else None)
    derivation = derive.derivation(derive.load(name, policy=policy))
    definition = derivation[quantity].definition
    doubled = (
        definition.xreplace({definition.args[-1].expr: 2 * definition.args[-1].expr})
        if definition.is_Piecewise
        else 2 * definition
    )
    (found,) = filter(None, stage_proofs(derivation.replace(quantity, doubled)))
    assert found.verdict != "proved"
