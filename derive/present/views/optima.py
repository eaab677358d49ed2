"""Points, optima and comparisons of policies."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from derive.present.document import Block, Code, Heading, Inline, Numeral, Paragraph, Table, listed
from derive.present.notation import symbol_of
from derive.present.views.models import policy_line, title_of
from derive.present.views.numbers import LIMIT_DIGITS, amount, given, limit, percent, rounded
from derive.solving.results import Comparison, Point, Solution

MOST_THRESHOLDS = 25
# Cost rates that differ by less than this fraction are the same as far as evaluators can tell.
NO_SAVING = 1e-8


def point_view(point: Point) -> Iterator[Block]:
    yield Heading(title_of(point.model))
    yield policy_line(point.model)
    yield from _figures(point, "At ")
    if point.cycle_length == math.inf and math.isfinite(point.cost_rate):
        yield Paragraph("The mean cycle is infinite, or too long for floating point; the cost rate is still finite.")


def solution_view(solution: Solution) -> Iterator[Block]:
    yield Heading(title_of(solution.model))
    yield policy_line(solution.model)
    yield from optimum_blocks(solution)
    if solution.alternatives:
        savings = [_share(solution.saving(other)) for other in solution.alternatives]
        yield _table(solution.alternatives, "Other policy", f"{solution.policy} saves", savings)


def optimum_blocks(solution: Solution) -> Iterator[Block]:
    yield from _figures(solution, "Optimum: ")
    yield from map(Paragraph, solution.notes)


def comparison_view(comparison: Comparison) -> Iterator[Block]:
    yield Heading(title_of(comparison.solutions[0].model))
    yield from comparison_blocks(comparison)


def comparison_blocks(comparison: Comparison) -> Iterator[Block]:
    best = min(comparison.solutions, key=lambda solution: solution.cost_rate)
    savings = [_share(best.saving(other)) for other in comparison.solutions]
    yield _table(comparison.solutions, "Policy", "The best saves", savings)
    policies: dict[str, list[str]] = {}
    for solution in comparison.solutions:
        for note in solution.notes:
            policies.setdefault(note, []).append(solution.policy)
    yield from (Paragraph(f"Under {' and '.join(names)}: {note}") for note, names in policies.items())


def _share(saving: float) -> Inline:
    return "" if not math.isfinite(saving) else percent(0 if abs(saving) < NO_SAVING else saving)


def never_replaces(point: Point) -> bool:
    """Such an optimum has one infinite threshold, which must not be read as replacement at the first failure."""
    return isinstance(point, Solution) and point.cycle_length == math.inf and point.thresholds == (math.inf,)


def _figures(point: Point, opening: str) -> Iterator[Block]:
    exact = point.as_dict()

    def shown(name: str, value: Any, digits: Any) -> Numeral:
        if point.digits or name == "N":
            return Numeral(digits)
        if name in ("cost_rate", "cycle_length"):
            return amount(value, point.model)
        return rounded(value, LIMIT_DIGITS) if isinstance(point, Solution) else given(value)

    labels: dict[str, Inline] = {name: (symbol_of(name), " = ") for name in point.limits if name != "thresholds"}
    labels |= {"cost_rate": "cost rate ", "cycle_length": "cycle length "}
    figures = [(label, shown(name, getattr(point, name), exact[name])) for name, label in labels.items()]
    lists_ages = "thresholds" in point.limits and not never_replaces(point)
    if point.digits:
        yield Table([""], [[figure] for figure in figures])
    else:
        yield Paragraph(("With these ages: " if lists_ages else opening, listed(figures)))
    if lists_ages:
        ages = zip(point.thresholds, exact["thresholds"], strict=True)
        rows = [(Numeral(count), shown("T", *age)) for count, age in enumerate(ages)]
        if len(rows) > MOST_THRESHOLDS:
            rows[MOST_THRESHOLDS - 2 : -1] = [(Numeral("…"), Numeral("…"))]
        yield Table(("Polya repairs", "Replace at age"), [*rows, (Numeral(len(point.thresholds)), "at once")])
        if len(rows) < len(point.thresholds):
            yield Paragraph(("The JSON output and the attribute ", Code("thresholds"), " hold every age."))


def _table(solutions: Sequence[Solution], first: str, last: str, savings: Sequence[Inline]) -> Table:
    names = [name for name in ("N", "T", "U", "thresholds") if any(name in other.limits for other in solutions)]
    rows = [
        (
            other.policy,
            *(limit(name, other.limits[name]) if name in other.limits else "" for name in names),
            amount(other.cost_rate, other.model),
            amount(other.cycle_length, other.model),
            saving,
        )
        for other, saving in zip(solutions, savings, strict=True)
    ]
    return Table((first, *map(column_title, names), "Cost rate", "Cycle length", last), rows)


def column_title(name: str) -> Inline:
    return symbol_of(name) if len(name) == 1 else name.replace("_", " ").capitalize()
