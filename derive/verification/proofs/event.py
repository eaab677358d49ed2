"""What is proved of an event model. Each statement is read against the derivation that is given, edits and all."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import BINDER, peeled, safe_kind, substitute
from derive.models.decisions import Decision
from derive.models.event import EventModel
from derive.theory import derivation_of
from derive.theory.derivation import Derivation
from derive.theory.event import event_derivation
from derive.theory.event.exact import Results, results_of
from derive.theory.event.outcome import ending_name
from derive.verification.checks import Check
from derive.verification.proofs import formula
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.discounting import vanishing_discount
from derive.verification.proofs.event_laws import law_proofs
from derive.verification.proofs.forms import same_formula

_ENDS = "a cycle ends with probability one"


def proofs(derivation: Derivation) -> Iterator[Check]:
    model = derivation.model
    assert isinstance(model, EventModel)
    yield from formula.proofs(derivation)
    if derivation.is_simulated:
        return
    results = results_of(model)
    laws = []
    for check in law_proofs(derivation, results):
        laws.append(check)
        yield check
    statement = "The chances of the ways in which a cycle ends sum to one."
    yield prove("ways to end", statement, partial(_ways_to_end, derivation, results, laws))
    for decision in model.declared:
        if other := _without(results, decision):
            statement = f"As {decision.name} → ∞ the model becomes the one without the tests of {decision.name}."
            yield prove(f"{decision.name} → ∞", statement, partial(_no_limit, derivation, other, decision))
    if model.discount != 0:
        yield vanishing_discount(derivation)


def _ways_to_end(derivation: Derivation, results: Results, laws: list[Check], a: Argument) -> None:
    """Weight leaves the living states only by a rule, and by one rule at a time."""
    cycle, rules, model = results.plain, results.rules, results.model
    impossible = rules.regions.is_impossible
    a.recall(*laws)
    for event in (event for event in model.events if event not in rules.state.verdicts):
        endings = [each.condition for rule in model.rules for each in cycle.charges[rule] if each.event == event]
        overlaps = sp.Or(*(first & second for i, first in enumerate(endings) for second in endings[:i]))
        a.holds(f"No two rules end a cycle at one occurrence of {event.name}.", impossible(overlaps))
        lost = rules.ends(event) | rules.barred_after(event)
        unmatched = (lost & ~sp.Or(*endings)) | (~lost & sp.Or(*endings))
        words = f"The law loses weight at {event.name} just where a rule ends the cycle."
        a.holds(words, impossible(cycle.alive & unmatched))
    stated = results.derivation()
    for position in range(1, len(model.rules) + 1):
        name = ending_name(position)
        words = f"{name} is the sum over those occasions, and over the rule's deadlines."
        same_formula(a, words, derivation[name].definition, stated[name].definition)
    a.hypothesis(_ENDS, None)
    a.cite("the compensation formula", "So the chances add up to all the weight that leaves, which is 1.")


def _without(results: Results, decision: Decision) -> Derivation | None:
    """The model whose rules never test this decision, if it is a mere limit and the cycle can end without it."""
    model, symbol = results.model, decision.symbol
    users = [key for key, formula in model.formulas() if formula.has(symbol)]
    bounding = sp.Tuple(*(sp.Tuple(each.lower, each.upper, each.size or 0) for each in model.declared))
    if decision.upper != sp.oo or bounding.has(symbol) or not all(_is_rule_test(key) for key in users):
        return None
    tests = {test for rule in model.rules for test in rule.when.atoms(sp.Rel) if test.has(symbol)}
    if not tests or not all(symbol in test.args and test.rel_op[0] in "<>" and test.lts == symbol for test in tests):
        return None
    if not results.rules.is_mere_stop(symbol):
        return None
    rules = tuple(replace(rule, when=rule.when.xreplace(dict.fromkeys(tests, sp.false))) for rule in model.rules)
    try:
        other = event_derivation(replace(model, rules=rules))
    except InputError:
        return None
    return None if other.is_simulated else other


def _is_rule_test(key: str) -> bool:
    return key.startswith("replace") and key.endswith(".when")


def _no_limit(derivation: Derivation, other: Derivation, decision: Decision, a: Argument) -> None:
    """The means at a finite limit are sums and integrals that stop there, and terms that are charged there."""
    symbol = decision.symbol
    a.hypothesis(f"without that limit {_ENDS}, and has a finite mean cost and length", None)
    a.cite("monotone convergence", f"So each sum and integral up to {symbol} tends to the one with no end.")
    a.cite("dominated convergence", f"And what is charged in the states that reach {symbol} tends to 0.")
    model = derivation.model
    assert isinstance(model, EventModel) and isinstance(other.model, EventModel)
    # Both are compared with every count summed over, as a limit on it makes the one do.
    stated = results_of(other.model, shortcuts=False).derivation()
    own = results_of(model, shortcuts=False).derivation()
    a.holds("The derivation is the model's own.", derivation.quantities == derivation_of(model).quantities)
    for name in ("cycle_length", "discounted_length", "cycle_cost", "cycle_uptime"):
        if name in own:
            limit = _at_infinity(_written_out(own, name), symbol)
            same_formula(a, f"The limit of {name} is that of the other model.", limit, _written_out(stated, name))


def _written_out(derivation: Derivation, name: str) -> sp.Expr:
    return derivation.unfold(
        derivation[name].head, keep=lambda each: each.definition.has(each.head.func) and bool(each.arguments)
    )


def _at_infinity(expr: sp.Basic, symbol: sp.Symbol) -> sp.Basic:
    """Comparisons are decided and ends moved to infinity. A term in which the limit is still left is charged at it."""

    def moved(part: sp.Basic) -> sp.Basic:
        if not part.has(symbol):
            return part
        if part.is_Relational:
            decided = substitute(part, {symbol: sp.oo})
            return decided if decided in (sp.true, sp.false) else part.func(*map(moved, part.args))
        if isinstance(part, BINDER):
            body, variable, first, last = peeled(part)
            first, last = (substitute(end, {symbol: sp.oo}) if end.has(symbol) else end for end in (first, last))
            body = kept(moved(body)) if not isinstance(part, sp.Product) else body
            if isinstance(part, sp.Product) or last.has(sp.nan):
                return part
            return sp.S.Zero if first == sp.oo or body == 0 else safe_kind(part)(body, (variable, first, last))
        if isinstance(part, sp.Piecewise):
            return sp.Piecewise(*((kept(moved(value)), moved(test)) for value, test in part.args))
        return part.func(*map(moved, part.args)) if part.args else part

    def kept(total: sp.Expr) -> sp.Expr:
        terms = sp.Add.make_args(sp.expand_mul(total, deep=False))
        return sp.Add(*(term for term in terms if not term.has(symbol))) if total.has(symbol) else total

    return kept(moved(expr))
