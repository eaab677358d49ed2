"""The findings on a paper."""

from collections.abc import Iterator

from derive.claims.results import Audit, Finding
from derive.present.document import Block, Code, Heading, Inline, Judgement, Numeral, Paragraph, Table, Verdict
from derive.present.views.verdicts import tally

MOST_CELLS = 8


def audit_view(audit: Audit) -> Iterator[Block]:
    if audit.title:
        yield Heading(audit.title)
    for finding in audit.claims:
        yield from finding_view(finding, MOST_CELLS)
    yield Paragraph(f"Claims: {tally(finding.verdict for finding in audit.claims)}.")


def finding_view(finding: Finding, most_cells: int | None = None) -> Iterator[Block]:
    grounds: list[Inline] = [finding.detail, finding.note and f"Note: {finding.note}"]
    if example := finding.counterexample:
        point = ", ".join(f"{name} = {value}" for name, value in example.point.items())
        place = f"At {point}" if point else "With the model's values"
        grounds += [f"{place}: claimed {example.claimed}, derived {example.derived}.", Code(example.command)]
    if explanation := finding.explanation:
        grounds += [f"Explanation: {explanation.words}", Code(explanation.formula)]
    yield Judgement(Verdict(finding.verdict), finding.label, tuple(filter(None, grounds)))
    rows = [
        (Numeral(cell.row), cell.column, Numeral(cell.printed), Numeral(cell.derived), "at the optimum" * cell.optimum)
        for cell in finding.discrepancies[:most_cells]
    ]
    if rows:
        yield Table(("Row", "Column", "Printed", "Derived", ""), rows)
    if hidden := len(finding.discrepancies) - len(rows):
        yield Paragraph(f"The JSON output lists these cells and {hidden} more.")
