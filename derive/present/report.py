"""One document with everything that is known of a model."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from derive.errors import AccuracyError, InputError
from derive.files import is_stream, write_atomically
from derive.models.model import Model
from derive.models.parameters import with_values
from derive.present.document import Block, Figure, Heading, Inline, Numeral, Paragraph, Table
from derive.present.formats.html import to_html
from derive.present.formats.images import image_of
from derive.present.formats.latex import to_latex
from derive.present.notation import Notation
from derive.present.plots import kinds_for
from derive.present.plots.canvas import style
from derive.present.plots.optima import policies
from derive.present.views.models import derivation_blocks, model_blocks, notation_of, title_of
from derive.present.views.numbers import amount, given, limit, percent
from derive.present.views.optima import comparison_blocks, optimum_blocks
from derive.present.views.verdicts import verdict_line, verification_blocks
from derive.present.views.wording import column_title, goal_result
from derive.solving.arguments import ModelLike, as_derivation, numbers_of
from derive.solving.comparing import comparison_of, policies_for, solution_of
from derive.solving.held import free_decisions
from derive.solving.results import Comparison, Solution
from derive.solving.sweeping import sweep
from derive.theory.derivation import Derivation
from derive.verification import verify
from derive.verification.checks import Verification

CHANGE = 0.1


def report(
    model: ModelLike,
    path: str | Path,
    /,
    *,
    policy: str | None = None,
    progress: Callable[[int, int, str], None] | None = None,
    **values: Any,
) -> Verification:
    """Write a report to an .html or a .tex file, and return the verification that it holds.

    A LaTeX report's figures are written beside it, as NAME-KIND.pdf.
    """
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm", ".tex") and not is_stream(path):
        raise InputError(f"{path}: a report's file name ends in .html or .tex")
    derivation = as_derivation(model, policy, **values)
    model, notation = derivation.model, notation_of(derivation)
    solution = solution_of(derivation)
    verification = verify(derivation, progress=progress)
    parts = {
        "Model": model_blocks(model, notation),
        "Optimum": _optimum(solution, derivation, verification),
        "Policies": _policies(solution, derivation),
        "Sensitivity": _sensitivity(solution, derivation, notation),
        "Verification": verification_blocks(verification, 3),
        "Derivation": derivation_blocks(derivation, notation, 3),
    }
    blocks: list[Block] = [Heading(title_of(model))]
    for done, (title, part) in enumerate(parts.items()):
        if progress:
            progress(done, len(parts), title)
        if content := list(_as_far_as_possible(part)):
            blocks += [Heading(title, 2), *content]
    _write(blocks, path)
    return verification


def _as_far_as_possible(part: Iterator[Block]) -> Iterator[Block]:
    try:
        with style():
            yield from part
    except AccuracyError as error:
        yield Paragraph(f"The rest of this part is out of reach: {error}")


def _write(blocks: list[Block], path: Path) -> None:
    if path.suffix.lower() != ".tex":
        write_atomically(path, to_html(blocks))
        return
    prefix = re.sub(r"[^A-Za-z0-9-]", "-", path.stem) + "-"
    for block in blocks:
        if isinstance(block, Figure):
            write_atomically(path.with_name(f"{prefix}{block.name}.pdf"), image_of(block.drawing, "pdf"))
    write_atomically(path, to_latex(blocks, prefix))


def _optimum(solution: Solution, derivation: Derivation, verification: Verification) -> Iterator[Block]:
    yield from optimum_blocks(solution)
    yield Paragraph(verdict_line(verification))
    for name, kind in kinds_for(solution.model).items():
        if solution.cycle_length != math.inf or name != "paths":
            yield Figure(name, kind.caption, kind.draw(solution, derivation))


def _policies(solution: Solution, derivation: Derivation) -> Iterator[Block]:
    if policies_for(solution.model):
        comparison = comparison_of(derivation)
    else:
        comparison = Comparison((replace(solution, notes=()), *solution.alternatives))
    if len(comparison.solutions) > 1:
        yield from comparison_blocks(comparison)
        yield Figure("policies", "The best that each policy can do.", policies(comparison))


def _sensitivity(solution: Solution, derivation: Derivation, notation: Notation) -> Iterator[Block]:
    model, values = solution.model, numbers_of(solution.model)
    if not values:
        yield Paragraph("The model names no parameters, so there are none to vary.")
        return
    yield Paragraph(
        f"Each parameter in turn is moved down and up by {CHANGE:.0%} (by {CHANGE} if it is 0), "
        "and the decisions are optimized again."
    )
    free = [decision.name for decision in free_decisions(model)]
    moves = [(name, value + sign * CHANGE * (abs(value) or 1)) for name, value in values.items() for sign in (-1, 1)]
    # One sweep for all is far quicker than one for each. A default that is a formula follows what has moved.
    moved = sweep(derivation, fleet=[_numbers_with(model, name, value) for name, value in moves])
    rows: list[list[Inline]] = []
    for index, ((name, value), row) in enumerate(zip(moves, moved, strict=True)):
        label = "" if index % 2 else notation.parameters[name]
        rows.append([label, given(value, 6), *_outcome(row, moved.errors.get(index), solution, free)])
    titles = (column_title(name, model) for name in (*free, goal_result(model, solution.goal.target)))
    yield Table(["Parameter", "Value", *titles, "Change"], rows)


def _numbers_with(model: Model, name: str, value: float) -> dict[str, float | None]:
    """If another default is then undefined, the row lacks its values, and the sweep leaves it unsolved."""
    try:
        return {**numbers_of(with_values(model, {name: value}))}
    except InputError:
        return dict.fromkeys(numbers_of(model))


def _outcome(row: dict[str, Any], error: Exception | None, solution: Solution, free: list[str]) -> list[Inline]:
    if error:
        refused = "infeasible or not allowed" if solution.goal.constraints else "not allowed"
        return [*("" for _ in free), refused if isinstance(error, InputError) else "out of reach", ""]
    base, value = solution.value, row[solution.goal.target]
    change = percent((value - base) / abs(base), "+") if 0 < abs(base) < math.inf else ""
    if solution.intervals and change:
        change = Numeral(f"{100 * (value - base) / abs(base):+.{_known_places(value.margin + base.margin, base)}f}%")
    return [*(limit(name, row[name], bool(solution.intervals)) for name in free), amount(value, solution.model), change]


def _known_places(margin: float, base: float) -> int:
    """The decimal places of a percentage of the base that the margin leaves known."""
    return max(-math.floor(math.log10(100 * margin / abs(base))), 0) if margin else 2
