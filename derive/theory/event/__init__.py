"""Event models: from rules to the means of a cycle, by the method that their structure allows."""

import sympy as sp

from derive.formula.symbols import Simulated
from derive.models.event import EventModel
from derive.theory.derivation import Derivation, Steps, call
from derive.theory.event.outcome import SIMULATION, means, rates


def event_derivation(model: EventModel) -> Derivation:
    decisions = [decision.symbol for decision in model.decisions]

    def head(name: str) -> sp.Expr:
        return call(name, *decisions) if decisions else sp.Symbol(name, real=True)

    steps = Steps()
    steps.section = "A cycle"
    for mean in means(model):
        steps.define(head(mean.name), Simulated(sp.Symbol(mean.tally), *decisions), mean.latex, mean.description)
    for rate, above, below in rates(model):
        steps.define(head(rate.name), head(above) / head(below), rate.latex, rate.description)
    return Derivation(model, tuple(steps.quantities), method=SIMULATION, reason="no exact method fits its rules")
