"""Models and their derivations."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from derive.models.model import Model
from derive.present.document import Block, Code, Heading, Inline, Math, Paragraph, listed
from derive.present.notation import Notation, prose, symbol_of
from derive.present.views.wording import own_view
from derive.theory.derivation import Derivation


def title_of(model: Model) -> str:
    return model.title.strip() or Path(model.source).stem or "Untitled model"


def policy_line(model: Model) -> Paragraph:
    return Paragraph((f"Policy {model.policy.name}: ", prose(model.policy.rule)))


def model_view(model: Model) -> Iterator[Block]:
    yield Heading(title_of(model))
    yield from model_blocks(model, Notation(model.defaults))


def derivation_view(derivation: Derivation) -> Iterator[Block]:
    notation = notation_of(derivation)
    yield Heading(title_of(derivation.model))
    yield policy_line(derivation.model)
    yield from _parameters(derivation.model, notation)
    yield from derivation_blocks(derivation, notation, 2)


def notation_of(derivation: Derivation) -> Notation:
    return Notation(derivation.model.defaults, derivation.quantities)


def derivation_blocks(derivation: Derivation, notation: Notation, level: int) -> Iterator[Block]:
    yield from own_view(derivation.model, "legend")(derivation.model)
    for section, quantities in groupby(derivation, lambda quantity: quantity.section):
        yield Heading(section, level)
        yield from (notation.equation(quantity) for quantity in quantities if not notation.is_echo(quantity))


def derivation_dict(derivation: Derivation) -> dict[str, Any]:
    equations = map(notation_of(derivation).equation, derivation)
    quantities = [
        {"name": q.name, "section": q.section, "description": q.description, **vars(equation.whole)}
        for q, equation in zip(derivation, equations, strict=True)
    ]
    return {"title": derivation.model.title, "policy": derivation.model.policy.name, "quantities": quantities}


def model_blocks(model: Model, notation: Notation) -> Iterator[Block]:
    yield from own_view(model, "description")(model, notation)
    yield policy_line(model)
    yield from _parameters(model, notation)


def _parameters(model: Model, notation: Notation) -> Iterator[Block]:
    values: list[Inline] = []
    for name, value in model.defaults.items():
        symbol, shown = notation.parameters[name], notation.math(value)
        equation = Math(f"{symbol.latex} = {shown.latex}", f"{symbol.text}\xa0=\xa0{shown.text}")
        values.append(equation if symbol == symbol_of(name) else (equation, " (", Code(name), " in the model)"))
    if values:
        yield Paragraph(("Parameters: ", listed(values), "."))
