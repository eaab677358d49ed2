"""Models and their derivations."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import sympy as sp

from derive.models.model import IntensityModel, Law, Model, Periods, StageModel
from derive.present.document import Block, Code, Heading, Inline, Math, Paragraph, Table, listed
from derive.present.notation import Notation, prose, symbol_of
from derive.theory.derivation import Derivation

REPAIRS = {"polya": "Polya", "minimal": "minimal", "perfect": "perfect"}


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
    if isinstance(derivation.model, IntensityModel):
        kinds = [f"{index} is {failure.name}" for index, failure in enumerate(derivation.model.failures, 1)]
        yield Paragraph(("Types of failure: ", listed(kinds), "."))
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
    yield from _intensity(model, notation) if isinstance(model, IntensityModel) else _stage(model, notation)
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


def _intensity(model: IntensityModel, notation: Notation) -> Iterator[Block]:
    math = notation.math
    rows = [
        (f.name, REPAIRS[f.repair], _full_size(math(f.intensity)), _full_size(math(f.cost))) for f in model.failures
    ]
    yield Table(("Failure", "Repair", prose("Intensity at age t"), "Cost"), rows)
    remarks: list[Inline] = [("A replacement costs ", math(model.replacement_cost), ".")]
    if model.has("polya") and model.alpha != 0:
        factor = math(model.alpha * sp.Symbol("K") + model.beta)
        remarks.insert(0, (prose("After K Polya repairs each intensity is multiplied by "), factor, "."))
    elif model.beta != 1:
        remarks.insert(0, ("Each intensity is multiplied by ", math(model.beta), "."))
    if "N" in model.policy.limits and model.has("minimal"):
        remarks.append(prose("N counts Polya repairs only." if model.count == "polya" else "N counts every repair."))
    if "N" in model.policy.limits:
        remarks.append(prose(f"The N-th failure is {'' if model.repair_last_failure else 'not '}repaired."))
    yield Paragraph(listed(remarks, " "))


def _full_size(formula: Math) -> Math:
    return Math(rf"\displaystyle {formula.latex}", formula.text)


def _stage(model: Model, notation: Notation) -> Iterator[Block]:
    assert isinstance(model, StageModel)
    charges = {
        "Cost of each repair": model.cost_per_repair,
        "Time to replace": model.replacement_time,
        "Cost rate while replacing": model.replacement_cost_rate,
    }
    rows = [
        *_periods(model.working, "Working", "reward", notation),
        *_periods(model.repair, "Repair", "cost", notation),
        ("Cost of a replacement", notation.math(model.replacement_cost)),
        *((label, notation.math(value)) for label, value in charges.items() if value != 0),
    ]
    yield Table(("Part", "Definition"), rows)
    yield Paragraph(prose("Period n is a draw from its law, divided by the trend."))


def _periods(periods: Periods, kind: str, rate: str, notation: Notation) -> Iterator[tuple[str, Inline]]:
    math = notation.math
    if periods.shocks:
        yield "Gaps between shocks", _law(periods.law, notation)
        yield "Damage of a shock", _law(periods.shocks.damage, notation)
        yield "Fatal damage", ("above ", math(periods.shocks.threshold))
    else:
        yield f"{kind} periods", _law(periods.law, notation)
    if periods.trend != 1:
        yield f"{kind} trend", math(periods.trend)
    if periods.rate != 0 and not periods.states:
        yield f"{kind} {rate} rate", math(periods.rate)
    for index, state in enumerate(periods.states, 1):
        facts = ("probability ", math(state.probability)), ("ratio ", math(state.ratio))
        yield f"{kind} state {index}", listed([*facts, (f"{rate} rate ", math(state.rate))])
    if periods.negligible_probability != 0:
        chance, time = math(periods.negligible_probability), math(periods.negligible_time)
        yield "Negligible repairs", ("probability ", chance, ", time ", time)


def _law(law: Law | None, notation: Notation) -> Inline:
    if law is None:
        return "take no time"
    if not law.arguments:
        return "survival function ", notation.math(law.survival)
    name = "Weibull" if law.name == "weibull" else law.name
    return listed([name, *((f"{key} ", notation.math(value)) for key, value in law.arguments)])
