"""Points, optima and comparisons of policies."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from derive.models.model import Model
from derive.models.policies import MEANINGS
from derive.present.document import Block, Code, Heading, Inline, Math, Numeral, Paragraph, Table, listed
from derive.present.notation import symbol_of
from derive.present.views.models import policy_line, title_of
from derive.present.views.numbers import LIMIT_DIGITS, amount, given, limit, percent, rounded
from derive.present.views.wording import column_title, own_view, shown_results
from derive.solving.held import held_formulas
from derive.solving.notes import is_endless
from derive.solving.results import Comparison, Point, Solution

MOST_ENTRIES = 25
# Results that differ by less than this fraction are the same as far as evaluators can tell.
NO_SAVING = 1e-8


def point_view(point: Point) -> Iterator[Block]:
    yield Heading(title_of(point.model))
    yield policy_line(point.model)
    yield from _figures(point, "At ")
    if point.cycle_length == math.inf and point.cost_rate is not None and math.isfinite(point.cost_rate):
        yield Paragraph("The mean cycle is infinite, or too long for floating point; the cost rate is still finite.")
    yield from map(Paragraph, point.notes)


def solution_view(solution: Solution) -> Iterator[Block]:
    yield Heading(title_of(solution.model))
    yield policy_line(solution.model)
    yield from optimum_blocks(solution)
    if solution.alternatives:
        _, *labels = labels_of([solution, *solution.alternatives])
        same = solution.alternatives[0].policy == solution.policy
        last = f"{'The optimum' if same else solution.policy} {_verb(solution)}"
        yield _table(solution, solution.alternatives, labels, ("Other policy", last))


def optimum_blocks(solution: Solution) -> Iterator[Block]:
    yield from _figures(solution, "Optimum: ")
    yield from map(Paragraph, solution.notes)


def comparison_view(comparison: Comparison) -> Iterator[Block]:
    yield Heading(title_of(comparison.solutions[0].model))
    yield from comparison_blocks(comparison)


def comparison_blocks(comparison: Comparison) -> Iterator[Block]:
    solutions, labels = comparison.solutions, labels_of(comparison.solutions)
    best = (max if solutions[0].goal.maximize else min)(solutions, key=lambda solution: solution.value)
    yield _table(best, solutions, labels, ("Policy", f"The best {_verb(best)}"))
    policies: dict[str, list[str]] = {}
    for solution, label in zip(solutions, labels, strict=True):
        for note in solution.notes:
            policies.setdefault(note, []).append(label)
    yield from (Paragraph(f"Under {' and '.join(names)}: {note}") for note, names in policies.items())


def labels_of(solutions: Sequence[Solution]) -> list[str]:
    """Each by its policy or, if it has that of the first, by the decisions that it alone holds at infinity."""
    first, *others = solutions
    labels = [first.policy]
    for other in others:
        endless = [f"{name} = inf" for name, value in other.model.held if (name, value) not in first.model.held]
        labels.append(", ".join(endless) if other.policy == first.policy else other.policy)
    return labels


def _verb(solution: Solution) -> str:
    return "gains" if solution.goal.maximize else "saves"


def _share(saving: float) -> Inline:
    return "" if not math.isfinite(saving) else percent(0 if abs(saving) < NO_SAVING else saving)


def _simulated_share(best: Solution, other: Solution) -> Inline:
    if abs(best.value - other.value) <= best.value.margin + other.value.margin:
        return "" if best is other else "too little to tell"
    return Numeral(f"{100 * best.saving(other):.2g}%") if abs(best.saving(other)) < 1 else _share(best.saving(other))


def _figures(point: Point, opening: str) -> Iterator[Block]:
    model, exact = point.model, point.as_dict()
    optimized = isinstance(point, Solution)
    chosen = point.limits.keys() - held_formulas(model).keys() if optimized else set()

    def decided(name: str, value: Any, digits: Any) -> Numeral:
        if point.digits or isinstance(value, int):
            return Numeral(digits)
        return rounded(value, LIMIT_DIGITS) if name in chosen and not point.intervals else given(value)

    figures: list[Inline] = [
        (symbol_of(name), " = ", decided(name, value, exact[name]), " (held)" * (optimized and name not in chosen))
        for name, value in point.limits.items()
        if not isinstance(value, tuple)
    ]
    # An optimum that never replaces has one infinite age, which must not be read as replacement at the first failure.
    lists = [each.name for each in model.decisions if each.is_list and not (optimized and is_endless(point, each))]
    if lists and not figures:
        opening = f"With these {'values' if model.declared else MEANINGS[lists[0]]}: "
    for name in shown_results(model, point.results):
        value = Numeral(exact[name]) if point.digits else amount(point.results[name], model)
        figures.append((f"{name.replace('_', ' ')} ", value))
    yield Table([""], [[figure] for figure in figures]) if point.digits else Paragraph((opening, listed(figures)))
    for name in lists:
        entries = [decided(name, *entry) for entry in zip(point.limits[name], exact[name], strict=True)]
        yield from _list(name, entries, model)
    yield from own_view(model, "tallies")(point)


def _list(name: str, entries: Sequence[Inline], model: Model) -> Iterator[Block]:
    table = own_view(model, "list_table", _list_table)(name, entries)
    if len(entries) <= MOST_ENTRIES:
        yield table
        return
    rows = [*table.rows[: MOST_ENTRIES - 2], (Numeral("…"), Numeral("…")), *table.rows[len(entries) - 1 :]]
    yield Table(table.header, rows)
    yield Paragraph(("The JSON output and the attribute ", Code(name), " hold them all."))


def _list_table(name: str, entries: Sequence[Inline]) -> Table:
    symbol, index = symbol_of(name), "j" if name == "k" else "k"
    header = (symbol_of(index), Math(f"{{{symbol.latex}}}_{index}", f"{symbol.text}({index})"))
    return Table(header, [(Numeral(position), entry) for position, entry in enumerate(entries, 1)])


def _table(best: Solution, solutions: Sequence[Solution], labels: Sequence[str], ends: tuple[str, str]) -> Table:
    model = best.model
    present = dict.fromkeys(name for other in solutions for name in other.limits)
    # The limits of a family's policies come in one order, whichever policy has which.
    names = [*(name for name in MEANINGS if name in present)] if model.policy.limits else []
    names += [name for name in present if name not in names]
    results = shown_results(model, best.results)
    rows = [
        (
            label,
            *(limit(name, other.limits[name], bool(other.intervals)) if name in other.limits else "" for name in names),
            *(amount(other.results[name], other.model) for name in results),
            _share(best.saving(other)) if not best.intervals else _simulated_share(best, other),
        )
        for other, label in zip(solutions, labels, strict=True)
    ]
    return Table((ends[0], *(column_title(name, model) for name in (*names, *results)), ends[1]), rows)
