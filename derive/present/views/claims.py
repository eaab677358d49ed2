"""The findings on a paper."""

from collections.abc import Iterator

from derive.claims.results import Audit, Finding, Step
from derive.present.document import Block, Code, Heading, Inline, Judgement, Listing, Numeral, Paragraph, Table, Verdict
from derive.present.views.verdicts import tally

MOST_CELLS = 8


def audit_view(audit: Audit) -> Iterator[Block]:
    if audit.title:
        yield Heading(audit.title)
    for finding in audit.claims:
        yield from finding_view(finding, MOST_CELLS)
    yield Paragraph(f"Claims: {tally(finding.verdict for finding in audit.claims)}.")
    if draft := audit.draft:
        for kind, names in (("Variables", draft.variables), ("Functions", draft.functions)):
            yield from [Paragraph(f"{kind}: {', '.join(names)}.")] * bool(names)
        yield Paragraph("To declare what they stand for, complete this claims file and save it beside the manuscript:")
        yield Listing(draft.claims_file)


def finding_view(finding: Finding, most_cells: int | None = None) -> Iterator[Block]:
    grounds: list[Inline] = [finding.detail, finding.note and f"Note: {finding.note}"]
    for step in finding.steps:
        grounds += _step(step)
    if not finding.steps:
        grounds += _faults(finding)
    yield Judgement(Verdict(finding.verdict), finding.label, tuple(filter(None, grounds)))
    rows = [
        (Numeral(cell.row), cell.column, Numeral(cell.printed), Numeral(cell.derived), "at the optimum" * cell.optimum)
        for cell in finding.discrepancies[:most_cells]
    ]
    if rows:
        yield Table(("Row", "Column", "Printed", "Derived", ""), rows)
    if hidden := len(finding.discrepancies) - len(rows):
        yield Paragraph(f"The JSON output lists these cells and {hidden} more.")


def _step(step: Step) -> Iterator[Inline]:
    if step.number == 1:
        yield Code(step.left)
    yield Code(f"{step.sign} {step.right}")
    if not step.finding:
        yield f"{step.title} is a definition."
        return
    yield f"{step.title} is {step.verdict}. {step.finding.detail}"
    yield from _faults(step.finding)


def _faults(finding: Finding) -> Iterator[Inline]:
    if example := finding.counterexample:
        point = ", ".join(f"{name} = {value}" for name, value in example.point.items())
        place = f"At {point}" if point else "With the model's values" if example.command else "In numbers"
        yield f"{place}: claimed {example.claimed}, derived {example.derived}."
        yield from [Code(example.command)] * bool(example.command)
    if explanation := finding.explanation:
        yield from (f"Explanation: {explanation.words}", Code(explanation.formula))
