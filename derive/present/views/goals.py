"""What is to be decided, to what end, and the conditions that an optimum meets."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from derive.errors import InputError
from derive.formula.binding import name_of, substitute
from derive.formula.slopes import POSITION, origin, slope
from derive.formula.symbols import Entry
from derive.models.decisions import RESULTS, Decision
from derive.models.model import Model
from derive.present.document import Block, Code, Equation, Heading, Inline, Math, Paragraph, listed
from derive.present.notation import Notation
from derive.present.views.wording import in_words
from derive.solving.held import free_decisions, is_size
from derive.theory.derivation import Derivation, Quantity

# Past these, the derivatives behind a condition would bury it.
MOST_DERIVATIVES, MOST_PARTS = 12, 400


def goal_sentence(model: Model) -> Inline:
    """The goal as it was written."""
    written, notation = dict(model.goal), Notation.of_model(model)
    sense = "maximize" if "maximize" in written else "minimize"
    target = " ".join(str(written.get(sense, "cost_rate")).split())
    aim = f"the {target.replace('_', ' ')}" if target in RESULTS[:-1] else Code(target)
    condition = (", subject to ", Code(" ".join(str(written["subject_to"]).split()))) if "subject_to" in written else ""
    return (
        "Choose ",
        in_words([notation.math(each.symbol) for each in model.decisions]),
        f" to {sense} ",
        aim,
        condition,
        ".",
    )


def ranges_line(model: Model, notation: Notation) -> Iterator[Block]:
    """A policy's limits need no range, so they are named only when held."""
    held = dict(model.held)
    parts: list[Inline] = []
    for decision in model.decisions:
        if decision.name in held:
            entries = held[decision.name] if decision.is_list else [held[decision.name]]
            parts.append((notation.math(decision.symbol), " is held at ", listed([*map(notation.math, entries)])))
        elif decision in model.declared:
            parts.append(_range(decision, notation))
    if parts:
        yield Paragraph(("Decisions: ", listed(parts, "; "), "."))


def _range(decision: Decision, notation: Notation) -> Inline:
    lower, upper, name = (notation.math(each) for each in (decision.lower, decision.upper, decision.symbol))
    if decision.is_list:
        first, last = (notation.math(Entry(decision.symbol, at)) for at in (1, decision.size))
        name = Math(rf"{first.latex}, \ldots, {last.latex}", f"{first.text}, …, {last.text}")
    if decision.upper == sp.oo and decision.lower == -sp.oo:
        return name, " is any real number"
    if decision.upper == sp.oo:
        span = Math(rf"{name.latex} \geq {lower.latex}", f"{name.text} ≥ {lower.text}")
    elif decision.lower == -sp.oo:
        span = Math(rf"{name.latex} \leq {upper.latex}", f"{name.text} ≤ {upper.text}")
    else:
        span = Math(
            rf"{lower.latex} \leq {name.latex} \leq {upper.latex}", f"{lower.text} ≤ {name.text} ≤ {upper.text}"
        )
    return span, ", a whole number" * decision.integer


def goal_blocks(derivation: Derivation, notation: Notation, level: int) -> Iterator[Block]:
    goal = derivation.goal
    yield Heading("The optimum", level)
    constraints = in_words([notation.math(constraint) for constraint in goal.constraints])
    subject = (", subject to ", constraints) if goal.constraints else ""
    yield Paragraph(
        ("Maximize " if goal.maximize else "Minimize ", notation.math(_target(derivation).head), subject, ".")
    )
    if not derivation.is_simulated and (conditions := list(condition_equations(derivation, notation))):
        where = "inside the ranges" + ", where no constraint binds" * bool(goal.constraints)
        yield Paragraph(f"An optimum {where}{',' * bool(goal.constraints)} meets these conditions.")
        yield from conditions


def condition_equations(derivation: Derivation, notation: Notation) -> Iterator[Equation]:
    """The stationary conditions, and after them the derivatives that they name."""
    target, stationary = _target(derivation), []
    for decision in free_decisions(derivation.model):
        symbol = notation.math(decision.symbol)
        if decision.integer:
            yield from _no_better_neighbour(decision, derivation, notation)
        elif decision.is_list and decision not in derivation.model.declared:
            continue
        elif derivation.model.policy.limits:
            flat = sp.Eq(sp.Derivative(target.head, decision.symbol, evaluate=False), 0, evaluate=False)
            yield notation.statement(("Stationary in ", symbol), flat)
        else:
            stationary.append(_stationary(target, decision, derivation))
            each = ("each entry ", notation.math(Entry(decision.symbol, POSITION))) if decision.is_list else symbol
            yield notation.statement(("Stationary in ", each), stationary[-1])
    yield from map(notation.equation, _derivatives(stationary, derivation))


def _target(derivation: Derivation) -> Quantity:
    """An objective that is just another result is that result."""
    target = derivation[derivation.goal.target]
    other = name_of(target.definition)
    return derivation[str(other)] if other in RESULTS and target.definition == derivation[str(other)].head else target


def _stationary(target: Quantity, decision: Decision, derivation: Derivation) -> sp.Basic:
    """A ratio C = A/L is stationary where A' = C L'."""
    top, bottom = target.definition.as_numer_denom()
    if all(name_of(part) in derivation for part in (top, bottom)):
        sides = slope(top, decision.symbol), target.head * slope(bottom, decision.symbol)
        return sp.Eq(*sides, evaluate=False)
    return sp.Eq(slope(target.head, decision.symbol), 0, evaluate=False)


def _no_better_neighbour(decision: Decision, derivation: Derivation, notation: Notation) -> Iterator[Equation]:
    head, count = _target(derivation).head, decision.symbol
    if count in head.args and not is_size(decision, derivation.model):
        no_better = sp.Le if derivation.goal.maximize else sp.Ge
        tests = [
            notation.math(no_better(substitute(head, {count: count + step}), head, evaluate=False)) for step in (-1, 1)
        ]
        both = Math(
            r" \quad\text{and}\quad ".join(test.latex for test in tests), " and ".join(test.text for test in tests)
        )
        yield Equation(("No neighbour of ", notation.math(count), " does better"), Math("", ""), (both,))


def _derivatives(conditions: list[sp.Basic], derivation: Derivation) -> list[Quantity]:
    """Each comes after the one that first names it. None are given unless all can be, briefly."""
    found: dict[str, Quantity] = {}
    pending = list(conditions)
    while pending:
        for name in (name for name in derivation.uses(pending.pop(0)) if origin(name) and name not in found):
            try:
                found[name] = derivation[name]
            except InputError:
                return []
            pending.append(definition := found[name].definition)
            if len(found) > MOST_DERIVATIVES or definition.count(sp.Basic) > MOST_PARTS:
                return []
    return [replace(each, description="" if index else "The derivatives") for index, each in enumerate(found.values())]


def goal_dict(derivation: Derivation, notation: Notation) -> dict[str, Any]:
    def shown(formula: sp.Basic | None) -> dict[str, str] | None:
        return None if formula is None else vars(notation.math(formula))

    goal = derivation.goal
    return {
        "decisions": [
            {
                "name": each.name,
                "from": shown(each.lower),
                "to": shown(each.upper),
                "integer": each.integer,
                "size": shown(each.size),
            }
            for each in derivation.decisions
        ],
        "goal": {
            "maximize" if goal.maximize else "minimize": goal.target,
            "subject_to": [*map(shown, goal.constraints)],
        },
        "conditions": [vars(equation.whole) for equation in condition_equations(derivation, notation)],
    }
