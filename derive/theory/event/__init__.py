"""Event models: from rules to the means of a cycle, by the method that their structure allows.

`state` finds what the future depends on, and `rules` how each rule acts on it. `chains` cuts the state into independent
parts, which `forward` and `sojourns` solve and `laws` puts together. `cycle` sums over that law, by way of `regions`.
Any of them may find that the model does not fit, and then it is simulated.
"""

import sympy as sp

from derive.formula.symbols import Simulated
from derive.models.event import EventModel
from derive.theory.derivation import Derivation
from derive.theory.event.exact import results_of
from derive.theory.event.outcome import SIMULATION, means, rates
from derive.theory.event.signs import Unfit
from derive.theory.event.writer import Writer


def event_derivation(model: EventModel) -> Derivation:
    try:
        return results_of(model).derivation()
    except Unfit as unfit:
        return simulated_derivation(model.as_stated, str(unfit))


def simulated_derivation(model: EventModel, reason: str) -> Derivation:
    writer, heads = Writer(model), {}
    for mean in means(model):
        formula = Simulated(sp.Symbol(mean.tally), *writer.decisions)
        heads[mean.name] = writer.result(mean.name, formula, mean.latex, mean.description)
    for rate, above, below in rates(model):
        writer.result(rate.name, heads[above] / heads[below], rate.latex, rate.description)
    return Derivation(model, tuple(writer.quantities), method=SIMULATION, reason=reason)
