"""What the mpmath evaluator knows of intensity models."""

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.codegen.precise.particulars import Particulars
from derive.formula.binding import BINDER
from derive.formula.symbols import Parameter, t
from derive.models.model import IntensityModel
from derive.theory.derivation import Derivation


def particulars(derivation: Derivation) -> Particulars:
    model = derivation.model
    assert isinstance(model, IntensityModel)
    wear = t * derivation["lambda"](t) * (derivation["alpha"]() + derivation["beta"]())
    intensities = {failure.key: f"lambda_{i}" for i, failure in enumerate(model.failures, 1)}
    rates = sp.Tuple(*(derivation[name](t) for name in intensities.values()))
    powers = derivation.unfold(rates).atoms(sp.Pow)
    bases = {each.base for each in powers if each.base.is_Add and not each.exp.is_nonnegative and each.base.has(t)}
    plain = (base for base in bases if not base.has(*BINDER, AppliedUndef) and base.is_polynomial(t))
    denominators = sp.Tuple(*sp.ordered(base for base in plain if base.free_symbols - base.atoms(Parameter) == {t}))
    stepped = "thresholds" in model.policy.limits
    return Particulars(
        derivation,
        "ThresholdProblem" if stepped else "IntensityProblem",
        {"wear": sp.Lambda((t,), wear), "denominators": sp.Lambda((t,), denominators)},
        {"clock": "T", "intensities": intensities},
        ("thresholds",) if stepped else ("N", "T"),
    )
