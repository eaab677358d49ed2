"""What is proved of a stage model, for every n and N, and in which order."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sympy as sp

from derive.formula.symbols import n, t
from derive.models.model import StageModel
from derive.theory.derivation import Derivation, call
from derive.theory.renewal import R
from derive.theory.stage import sides_of
from derive.verification.checks import Check
from derive.verification.proofs import given
from derive.verification.proofs.argument import prove, special_case
from derive.verification.proofs.reading import tidied
from derive.verification.proofs.stage import closed, periods, policies, reductions
from derive.verification.proofs.stage.process import Process
from derive.verification.proofs.stage.transforms import Transforms

STATEMENTS = {
    "{} period": "The mean and the transforms of a full {} period are those of its law.",
    "mean of a shock period": "A period that ends at the first fatal shock has the derivation's mean and transform.",
    "mean {} period": "Each {} period has the mean length and money that its states, trend and law give.",
    "sum of {} periods": "The sum of n {} periods has the derivation's transform and distribution function.",
    "terms of policy {}": "Each period adds to a cycle what the rule of policy {} keeps of it.",
    "cycle of policy {}": "Under policy {} the cost rate is a cycle's mean cost over its mean length.",
    "T → ∞ under {}": "As T grows without bound, the cost rate of policy {} tends to that of policy N.",
    "U → ∞ under {}": "As U grows without bound, the cost rate of policy {} tends to that of policy N.",
    "N → ∞": "As N → ∞ the cost rate of policy T,N tends to that of policy T.",
    "ratio 1 is renewal": "With every ratio 1, the periods of each kind form a renewal process.",
    "equivalent geometric process": "Under policy N the states act as one geometric process on each side.",
    "closed form of {}": "The closed form of {} equals its definition.",
}


def proofs(derivation: Derivation) -> Iterator[Check]:
    derivation, model = tidied(derivation), derivation.model
    assert isinstance(model, StageModel)
    working, repair = sides = tuple(map(Process, sides_of(model)))
    r, policy = Transforms(derivation, relation=_whole_probability(sides)), model.policy

    def proof(name: str, subject: str, argue: Callable[..., None], *arguments: Any) -> Check:
        return prove(name.format(subject), STATEMENTS[name].format(subject), partial(argue, r, *arguments))

    yield prove(given.NAME, given.STATEMENT, partial(given.model_formulas, derivation, _stated(model, sides)))
    laws: dict[str, list[Check]] = {}
    means, sums = [], []
    for process in sides:
        own = laws[process.name] = []
        if process.side.periods.law:
            own.append(proof("{} period", process.name, periods.one_period, process))
            yield own[-1]
        if process.side.periods.shocks:
            own.append(proof("mean of a shock period", "", periods.shock_period, process, own[0]))
            yield own[-1]
        means.append(proof("mean {} period", process.name, periods.mean_period, process, own))
        yield means[-1]
        sums.append(proof("sum of {} periods", process.name, periods.sum_of_periods, process, own))
        yield sums[-1]

    earlier = means
    if policy.clock:
        earlier = [proof("terms of policy {}", policy.name, policies.terms, (working, repair), [*means, *sums])]
        yield earlier[0]
    yield (cycle := proof("cycle of policy {}", policy.name, policies.cycle, sides, earlier))

    for quantity in (quantity for quantity in derivation if quantity.closed is not None):
        law = laws.get(quantity.name.partition("_")[0], [])[:1]
        yield proof("closed form of {}", quantity.name, closed.closed_form, sides, quantity, law)
    for other in ("T,N", "T+,N", "U,N", "U-,N"):
        earlier = [*means, *sums, *[cycle] * (policy.name in (other, "N"))]
        yield proof(other[0] + " → ∞ under {}", other, reductions.no_time_limit, sides, other, earlier)
    if policy.name in ("T", "T,N"):
        yield proof("N → ∞", "", reductions.no_count_limit, sides, [cycle])
    yield special_case(proof("ratio 1 is renewal", "", reductions.renewal, sides, sums), [*means, *sums])
    if model.working.states or model.repair.states:
        earlier = [cycle] if policy.name == "N" else means
        yield proof("equivalent geometric process", "", reductions.equivalent_process, sides, earlier)


def _whole_probability(sides: tuple[Process, ...]) -> dict[sp.Expr, sp.Expr]:
    """The reader has seen that the chances of each side's states sum to 1."""
    chances = ([state.probability for state in each.side.states] for each in sides if each.side.periods.states)
    return {last: sp.S.One - sum(others) for *others, last in chances}


def _stated(model: StageModel, sides: tuple[Process, ...]) -> dict[sp.Expr, sp.Expr]:
    stated = {R: model.replacement_cost}
    for name in ("cost_per_repair", "replacement_time", "replacement_cost_rate"):
        stated[sp.Symbol(name, real=True)] = getattr(model, name)
    for side, told in zip((each.side for each in sides), (model.working, model.repair), strict=True):
        if told.law:
            stated |= {side("survival", t): told.law.survival}
            stated |= {side("trend", periods.number): told.trend.subs(n, periods.number)}
        if told.shocks:
            stated |= {call("damage_survival", t): told.shocks.damage.survival}
            stated |= {call("threshold", periods.number): told.shocks.threshold.subs(n, periods.number)}
        for named, state in zip(side.states, told.states, strict=False):
            stated |= {named.probability: state.probability, named.ratio: state.ratio, named.rate: state.rate}
        if not told.states:
            stated[side.states[0].rate] = told.rate
        stated |= {side.negligible: told.negligible_probability, side.delay: told.negligible_time}
    return {head: formula for head, formula in stated.items() if head != 0}
