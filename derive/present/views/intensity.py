"""An intensity model in words, and its list of thresholds."""

from collections.abc import Iterator, Sequence

import sympy as sp

from derive.models.model import IntensityModel
from derive.present.document import Block, Inline, Math, Numeral, Paragraph, Table, listed
from derive.present.notation import Notation, prose

REPAIRS = {"polya": "Polya", "minimal": "minimal", "perfect": "perfect"}


def description(model: IntensityModel, notation: Notation) -> Iterator[Block]:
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


def legend(model: IntensityModel) -> Iterator[Block]:
    """What the subscripts in the derivation stand for."""
    kinds = [f"{index} is {failure.name}" for index, failure in enumerate(model.failures, 1)]
    yield Paragraph(("Types of failure: ", listed(kinds), "."))


def list_table(name: str, ages: Sequence[Inline]) -> Table:
    rows = [(Numeral(count), age) for count, age in enumerate([*ages, "at once"])]
    return Table(("Polya repairs", "Replace at age"), rows)


def list_size_label() -> str:
    return "Polya repairs that end a cycle"
