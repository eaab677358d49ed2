"""What any model may add to its family's theory: the user's definitions, and a goal."""

from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from derive.errors import InputError, located
from derive.formula.adopt import adopt, adopt_number
from derive.formula.functions import is_condition
from derive.formula.parser import Scope
from derive.formula.symbols import Parameter
from derive.models.decisions import RESULTS, with_decisions
from derive.models.definitions import Definition, Glossary, heading
from derive.models.reading import Calls, calls_on_laws, required
from derive.theory.derivation import DEFINED, Derivation, Goal, Quantity, call

MAX_CONSTRAINTS = 12
# Added to a user's name that the theory has too. Formulas in the model's own file still use the plain name.
OWN = "_own"


def with_goal(theory: Derivation) -> Derivation:
    model = theory.model
    if not (model.definitions or model.late or model.goal or model.declared):
        return theory
    glossary, requirements = _glossary(theory), list(model.requirements)

    def calls(key: str) -> Calls:
        return calls_on_laws(lambda *demand: requirements.extend(required(glossary, key, *demand)))

    early = [_adopted(definition, theory, glossary) for definition in model.definitions]
    glossary.announce(key for key, _ in model.late)
    late = []
    for key, written in model.late:
        with located(f"define.{key[:60]}"):
            if heading(key)[0] in theory:
                raise InputError(f"the theory already has a quantity named {heading(key)[0]}")
            late.append(glossary.define(key, written, calls(f"define.{key[:60]}")))
    first, last = ([_quantity(each) for each in group if each.is_quantity] for group in (early, late))
    derivation = _with_target(
        replace(theory, quantities=(*first, *theory, *last)), glossary.scope.beneath(calls("goal"))
    )
    _check(derivation)
    if set(requirements) != set(model.requirements):
        return replace(derivation, model=replace(model, requirements=tuple(dict.fromkeys(requirements))))
    return derivation


def _arguments(derivation: Derivation) -> list[sp.Symbol]:
    """The decisions that quantities take as arguments. The others are parameters of the process."""
    return [each.symbol for each in derivation.decisions if not isinstance(each.symbol, Parameter)]


def _glossary(theory: Derivation) -> Glossary:
    model, decisions = theory.model, _arguments(theory)
    scope = Scope(exact=True, unfold=theory.unfold)
    for quantity in (quantity for quantity in theory if quantity.name not in model.defaults):
        if set(quantity.arguments) <= set(decisions):
            scope = scope.naming({quantity.name: quantity.head})
        if quantity.arguments:
            scope = scope.calling({quantity.name: partial(_called, quantity)})
    return Glossary(with_decisions(scope.including(*dict(model.parameters)), theory.decisions), decisions)


def _called(quantity: Quantity, /, *values: Any, **named: Any) -> sp.Expr:
    if named or len(values) != len(quantity.arguments) or not all(isinstance(value, sp.Expr) for value in values):
        raise InputError(f"the function is written {quantity.head}")
    return quantity(*values)


def _adopted(definition: Definition, theory: Derivation, glossary: Glossary) -> Definition:
    spelling = definition.name
    if spelling in theory:
        if definition.is_recursive:
            raise InputError(f"{definition.key}: the theory already has a quantity named {spelling}")
        definition = replace(definition, name=spelling + OWN)
    glossary.add(definition, spelling)
    return definition


def _quantity(definition: Definition) -> Quantity:
    return Quantity(definition.head, definition.body, "", "", DEFINED, None, definition.implicit, definition.key)


def _with_target(derivation: Derivation, scope: Scope) -> Derivation:
    written = dict(derivation.model.goal)
    if "discount" in written and not derivation.model.family.discounts:
        raise InputError("goal.discount: this model cannot be discounted; only intensity and event models can")
    sense = "maximize" if "maximize" in written else "minimize"
    if sense not in written and "cost_rate" not in derivation:
        raise InputError("there is nothing to optimize; give [cycle] a cost and a length, or [goal] a minimize")
    with located(f"goal.{sense}"):
        target = adopt_number(written.get(sense, "cost_rate"), scope)
    with located("goal.subject_to"):
        constraints = _constraints(written["subject_to"], scope) if "subject_to" in written else ()
    name = "cost_rate" if "cost_rate" in derivation and target == derivation["cost_rate"].head else "objective"
    if name not in derivation:
        head, description = call(name, *_arguments(derivation)), f"What is to be {sense}d"
        objective = Quantity(head, target, r"\mathrm{Obj}", description, "Goal", key=f"goal.{sense}")
        derivation = replace(derivation, quantities=(*derivation, objective))
    elif target != derivation[name].head:
        raise InputError(f"{derivation[name].key}: [goal] gives {name} a meaning already; use another name")
    return replace(derivation, goal=Goal(name, sense == "maximize", constraints))


def _constraints(written: Any, scope: Scope) -> tuple[sp.Basic, ...]:
    condition = adopt(written, scope)
    if not is_condition(condition):
        raise InputError('must be a condition, such as "availability >= 0.99"')
    if condition == sp.false:
        raise InputError("this condition never holds")
    parts = tuple(
        part for part in sp.ordered(sp.And.make_args(sp.to_nnf(condition, simplify=False))) if part != sp.true
    )
    if len(parts) > MAX_CONSTRAINTS:
        raise InputError(f"there are more conditions than the limit of {MAX_CONSTRAINTS}")
    return parts


def _check(derivation: Derivation) -> None:
    for quantity in (derivation[name] for name in RESULTS if name in derivation):
        if not set(quantity.arguments) <= set(_arguments(derivation)):
            raise InputError(f"{quantity.key}: {quantity.name} is a result, so its arguments can only be decisions")
    goal = derivation.goal
    used = _used(derivation, sp.Tuple(derivation[goal.target].head, *goal.constraints), {})
    for decision in reversed(derivation.model.declared):
        if decision.symbol not in used:
            raise InputError(f"decide.{decision.name}: the goal does not depend on this decision; use it or remove it")
        used |= sp.Tuple(decision.lower, decision.upper, decision.size or 0).free_symbols


def _used(derivation: Derivation, expr: sp.Basic, known: dict[str, set[sp.Basic]]) -> set[sp.Basic]:
    """The symbols that a value really depends on. An argument that a quantity ignores does not count."""
    name = getattr(expr, "name", None) if not isinstance(expr, Parameter) else None
    if name not in derivation:
        return set().union(*(_used(derivation, part, known) for part in expr.args)) if expr.args else expr.free_symbols
    quantity = derivation[str(name)]
    if quantity.name not in known:
        known[quantity.name] = set(quantity.arguments)
        known[quantity.name] = _used(derivation, quantity.definition, known)
    inner = known[quantity.name]
    passed = (value for own, value in zip(quantity.arguments, expr.args, strict=True) if own in inner)
    return inner.difference(quantity.arguments).union(*(_used(derivation, value, known) for value in passed))
