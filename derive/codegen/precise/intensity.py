"""What the mpmath evaluator knows of intensity models."""

import sympy as sp

from derive.codegen.precise.particulars import Particulars
from derive.formula.symbols import t
from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation


def particulars(derivation: Derivation) -> Particulars:
    model = derivation.model
    assert isinstance(model, IntensityModel)
    wear = t * derivation["lambda"](t) * (derivation["alpha"]() + derivation["beta"]())
    intensities = {failure.key: f"lambda_{i}" for i, failure in enumerate(model.failures, 1)}
    stepped = "thresholds" in model.policy.limits
    return Particulars(
        derivation,
        "ThresholdProblem" if stepped else "IntensityProblem",
        {"wear": sp.Lambda((t,), wear)},
        {"clock": "T", "intensities": intensities},
        ("thresholds",) if stepped else ("N", "T"),
    )
