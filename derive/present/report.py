"""One document with everything that is known of a model."""

import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from derive.errors import AccuracyError, InputError
from derive.files import is_stream, write_atomically
from derive.present.document import Block, Figure, Heading, Inline, Paragraph, Table
from derive.present.formats.html import to_html
from derive.present.formats.images import image_of
from derive.present.formats.latex import to_latex
from derive.present.notation import Notation
from derive.present.plots import OF_OPTIMUM, kinds_for
from derive.present.plots.canvas import style
from derive.present.plots.optima import policies
from derive.present.views.models import derivation_blocks, model_blocks, notation_of, title_of
from derive.present.views.numbers import amount, given, limit, percent
from derive.present.views.optima import column_title, comparison_blocks, optimum_blocks
from derive.present.views.verdicts import verdict_line, verification_blocks
from derive.solving.api import compare, solve
from derive.solving.arguments import ModelLike, as_derivation
from derive.solving.results import Solution
from derive.solving.sweeping import sweep
from derive.verification import verify
from derive.verification.checks import Verification
from derive.verification.simulation.formulas import parameter_values

CHANGE = 0.1
CAPTIONS = {
    "surface": "The long-run cost rate over both limits. A star marks the optimum, and an arrowhead an infinite one.",
    "curves": "The long-run cost rate against a limit. A star marks the optimum, and an arrowhead an infinite one.",
    "thresholds": "The age at which to replace, for each number of Polya repairs so far.",
    "paths": "Simulated cycles under the optimal limits.",
}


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
    solution = solve(derivation)
    verification = verify(derivation, progress=progress)
    parts = {
        "Model": model_blocks(model, notation),
        "Optimum": _optimum(solution, verification),
        "Policies": _policies(solution),
        "Sensitivity": _sensitivity(solution, notation),
        "Verification": verification_blocks(verification, 3),
        "Derivation": derivation_blocks(derivation, notation, 3),
    }
    blocks: list[Block] = [Heading(title_of(model))]
    for done, (title, part) in enumerate(parts.items()):
        if progress:
            progress(done, len(parts), title)
        blocks += [Heading(title, 2), *_as_far_as_possible(part)]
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


def _optimum(solution: Solution, verification: Verification) -> Iterator[Block]:
    yield from optimum_blocks(solution)
    yield Paragraph(verdict_line(verification))
    for kind in kinds_for(solution.model):
        if math.isfinite(solution.cycle_length) or kind != "paths":
            yield Figure(kind, CAPTIONS[kind], OF_OPTIMUM[kind][0](solution))


def _policies(solution: Solution) -> Iterator[Block]:
    comparison = compare(solution.model)
    yield from comparison_blocks(comparison)
    yield Figure("policies", "The least cost rate of each policy.", policies(comparison))


def _sensitivity(solution: Solution, notation: Notation) -> Iterator[Block]:
    model = solution.model
    if not model.parameters:
        yield Paragraph("The model names no parameters, so there are none to vary.")
        return
    yield Paragraph(
        f"Each parameter in turn is moved down and up by {CHANGE:.0%} (by {CHANGE} if it is 0), "
        "and the limits are optimized again."
    )
    rows: list[list[Inline]] = []
    for parameter, value in parameter_values(model).items():
        step = CHANGE * (abs(value) or 1)
        moved = sweep(model, {parameter.name: [value - step, value + step]})
        for index, row in enumerate(moved):
            label = notation.math(parameter) if index == 0 else ""
            outcome = _outcome(row, moved.errors.get(index), solution)
            rows.append([label, given(value + (step if index else -step), 6), *outcome])
    yield Table(["Parameter", "Value", *map(column_title, model.policy.limits), "Cost rate", "Change"], rows)


def _outcome(row: dict[str, Any], error: Exception | None, solution: Solution) -> list[Inline]:
    if error:
        return [*("" for _ in solution.limits), "not allowed" if isinstance(error, InputError) else "out of reach", ""]
    base = solution.cost_rate
    change = percent((row["cost_rate"] - base) / abs(base), "+") if 0 < abs(base) < math.inf else ""
    return [*(limit(name, row[name]) for name in solution.limits), amount(row["cost_rate"], solution.model), change]
