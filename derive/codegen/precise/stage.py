"""What the mpmath evaluator knows of stage models."""

from dataclasses import replace

import sympy as sp

from derive.codegen.precise.particulars import Particulars
from derive.formula.symbols import n, t
from derive.models.reader import with_policy
from derive.theory.derivation import Derivation, call


def particulars(derivation: Derivation) -> Particulars:
    clock = derivation.model.policy.clock or "T"
    laws = [derivation[name] for name in ("working_survival", "repair_survival") if name in derivation]
    timed, other = ("working_mean", "repair_mean")[:: 1 if clock == "T" else -1]
    methods = {
        "wear": sp.Lambda((t,), sp.Add(*(1 - law(t) for law in laws))),
        "timed_mean": sp.Lambda((n,), derivation[timed](n)),
        "other_mean": sp.Lambda((n,), derivation[other](n)),
    }
    if "negligible_time" in derivation and clock == "U":
        methods["jump_spacing"] = sp.Lambda((), derivation["negligible_time"]())
    return Particulars(_with_unlimited(derivation), "StageProblem", methods, {"clock": clock}, ("N", clock))


def _with_unlimited(derivation: Derivation) -> Derivation:
    """With no limit on time a model is under policy N, whose quantities are added with a prefix."""
    if not derivation.model.policy.clock:
        return derivation
    model = with_policy(replace(derivation.model, late=(), goal=()), "N")
    unlimited = model.family.part("theory")(model)
    own = [quantity for quantity in unlimited if quantity.section == unlimited["cost_rate"].section]
    heads = {quantity.head: call(f"unlimited_{quantity.name}", *quantity.arguments) for quantity in own}
    added = (replace(each, head=heads[each.head], definition=each.definition.xreplace(heads)) for each in own)
    return replace(derivation, quantities=(*derivation.quantities, *added))
