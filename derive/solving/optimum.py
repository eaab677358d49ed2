"""One optimum of one derivation, with nothing said about it."""

from derive.codegen import module_of
from derive.errors import located
from derive.solving.arguments import as_number, numbers_of, shared_evaluator
from derive.solving.results import Solution
from derive.theory.derivation import Derivation


def optimum_of(derived: Derivation, digits: int | None = None) -> Solution:
    model = derived.model
    with located(model.source):
        if digits:
            best = module_of(derived, "mpmath").optimize(digits=digits)
        else:
            best = shared_evaluator(derived).optimize(**numbers_of(model))
    limits = {name: as_number(name, getattr(best, name), digits) for name in model.policy.limits}
    rate, length = (as_number("", each, digits) for each in (best.cost_rate, best.cycle_length))
    return Solution(model, limits, rate, length, digits)
