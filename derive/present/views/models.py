"""Models and their derivations."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import sympy as sp

from derive.models.model import Law, Model
from derive.models.parameters import own_parameters
from derive.present.document import Block, Code, Equation, Heading, Inline, Math, Paragraph, listed
from derive.present.notation import Notation, prose, symbol_of
from derive.present.views.goals import goal_blocks, goal_dict, goal_sentence, ranges_line
from derive.present.views.wording import in_words, law_words, own_view
from derive.present.written import as_written
from derive.solving.arguments import is_plain
from derive.theory import derivation_of
from derive.theory.derivation import Derivation, Quantity


def title_of(model: Model) -> str:
    return model.title.strip() or Path(model.source).stem or "Untitled model"


def policy_line(model: Model) -> Paragraph:
    policy = [(f"Policy {model.policy.name}: ", prose(model.policy.rule))] if model.policy.limits else []
    return Paragraph(listed(policy if is_plain(model) else [*policy, goal_sentence(model)], " "))


def model_view(model: Model) -> Iterator[Block]:
    yield Heading(title_of(model))
    if is_plain(model) and not model.definitions:
        yield from model_blocks(model, Notation.of_model(model))
        return
    derivation = as_written(derivation_of(model))
    notation = notation_of(derivation)
    yield from model_blocks(model, notation)
    yield from _equations((quantity for quantity in derivation if quantity.key), notation)


def derivation_view(derivation: Derivation) -> Iterator[Block]:
    notation = notation_of(derivation)
    yield Heading(title_of(derivation.model))
    yield from own_view(derivation.model, "statement")(derivation.model, notation)
    yield from _setting(derivation.model, notation)
    yield from derivation_blocks(derivation, notation, 2)


def notation_of(derivation: Derivation) -> Notation:
    return Notation.of_model(derivation.model, derivation.quantities)


def derivation_blocks(derivation: Derivation, notation: Notation, level: int) -> Iterator[Block]:
    model, derivation = derivation.model, as_written(derivation)
    yield from own_view(model, "legend")(model)
    for section, quantities in groupby(derivation, lambda quantity: quantity.section):
        yield Heading(section, level)
        yield from _equations(quantities, notation)
    if not is_plain(model):
        yield from goal_blocks(derivation, notation, level)


def _equations(quantities: Iterable[Quantity], notation: Notation) -> Iterator[Equation]:
    for quantity in (quantity for quantity in quantities if not notation.is_echo(quantity)):
        equation = notation.equation(quantity)
        if quantity.implicit and not quantity.description:
            decisions = [notation.math(symbol) for symbol in quantity.arguments[-quantity.implicit :]]
            equation = replace(equation, description=("Depends on ", in_words(decisions)))
        yield equation


def derivation_dict(derivation: Derivation) -> dict[str, Any]:
    model, notation, derivation = derivation.model, notation_of(derivation), as_written(derivation)
    quantities = [
        {"name": q.name, "section": q.section, "description": q.description, **vars(notation.equation(q).whole)}
        for q in derivation
    ]
    goal = {} if is_plain(model) else goal_dict(derivation, notation)
    return {"title": model.title, "policy": model.policy.name, "quantities": quantities, **goal}


def model_blocks(model: Model, notation: Notation) -> Iterator[Block]:
    yield from own_view(model, "description")(model, notation)
    yield from _setting(model, notation)


def _setting(model: Model, notation: Notation) -> Iterator[Block]:
    yield policy_line(model)
    yield from ranges_line(model, notation)
    yield from _parameters(model, notation)
    laws = [each for each in model.definitions if isinstance(each.body, Law) and not each.arguments]
    if laws:
        named = [(notation.math(sp.Symbol(each.name)), " is ", law_words(each.body, notation, " = ")) for each in laws]
        yield Paragraph(("Laws: ", listed(named, "; "), "."))
    yield from map(Paragraph, model.notes)


def _parameters(model: Model, notation: Notation) -> Iterator[Block]:
    values: list[Inline] = []
    for parameter, value in own_parameters(model):
        name = parameter.name
        symbol, shown = notation.parameters[name], notation.math(value)
        equation = Math(f"{symbol.latex} = {shown.latex}", f"{symbol.text}\xa0=\xa0{shown.text}")
        values.append(equation if symbol == symbol_of(name) else (equation, " (", Code(name), " in the model)"))
    if values:
        yield Paragraph(("Parameters: ", listed(values), "."))
