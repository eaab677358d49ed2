"""The verdict on a table: each cell to the digits printed, each optimum, and the slip behind any wrong cells."""

from dataclasses import replace
from itertools import groupby
from statistics import median

import sympy as sp

from derive.claims.commands import PLAIN_DIGITS, counterexample
from derive.claims.kinds import Row, Table
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.results import Counterexample, Discrepancy, Finding
from derive.claims.screen.floats import Floats
from derive.claims.slips.search import Slip, search
from derive.claims.tables.cells import Cell, point_of
from derive.claims.tables.optimality import Optimality, is_beaten, optimality
from derive.claims.tables.rounding import figures, half_unit, no_finer, rounded_inputs
from derive.claims.text import counted, number_text
from derive.claims.values import reliable, without
from derive.errors import AccuracyError, located
from derive.formula.symbols import N
from derive.models.model import StageModel

PROBES = 6
# A cell whose inputs' rounding could move it by this many of its own half units does not match by accident.
TELLING = 40


def check_table(table: Table) -> Finding:
    cells: list[Cell] = []
    optima: list[Optimality] = []
    doubts = []
    for row in table.rows:
        try:
            with located(f"line {row.line}" if len(table.rows) > 1 else ""):
                optima += [optimality(table, row)] if table.optimal else []
                cells += _cells(table, row, optima[-1] if table.optimal else None)
        except AccuracyError as error:
            doubts.append(f"A row cannot be computed: {error}.")
    wrong = _wrong(cells, optima)
    loose = [cell for cell in cells if not cell.exact]
    slips, rounded = _slips(table, cells, loose)
    if slips and not rounded:
        wrong = loose  # an edit that needs no allowance for rounding shows that none is due
    worse = [each for each in optima if each.verdict == "refuted"]
    tied = [each for each in optima if each.verdict == "undecided"]
    optimal = [discrepancy for each in (*worse, *tied) for discrepancy in each.discrepancies(table)]
    listed = tuple(sorted([*map(_discrepancy, wrong), *optimal], key=lambda discrepancy: discrepancy.row))
    if wrong or worse:
        detail = [f"Wrong to the digits printed: {len(wrong)} of {counted(len(cells), 'value')}."] * bool(cells)
        detail += [f"Not optimal: {len(worse)} of {counted(len(optima), 'row')}."] * table.optimal
        example = _cell_example(wrong[0]) if wrong else _optimum_example(table, worse[0])
        finding = Finding("", "refuted", " ".join(detail + doubts[:1]), "", example, None, listed)
        return _explained(finding, table, cells, slips)
    if tied:
        count = counted(len(tied), "row")
        doubts.append(f"In {count} the limits are not the optimal ones, but the digits printed hide the extra cost.")
    if doubts:
        return Finding("", "undecided", doubts[0], discrepancies=listed)
    return Finding("", "confirmed", _grounds(table, cells, loose))


def _cells(table: Table, row: Row, best: Optimality | None) -> list[Cell]:
    given = point_of(table, row)
    filled = {symbol: value for symbol, value in best.limits.items() if symbol not in given} if best else {}
    cells = [Cell(table, row, column, filled) for column in row.cells if not column.given]
    for cell in cells:
        _ = cell.derived  # here, where a failure can be laid to the row
    return cells


def _wrong(cells: list[Cell], optima: list[Optimality]) -> list[Cell]:
    """Rounding of the inputs is allowed for, unless most rows show that their inputs are exact."""
    best = {each.row.line: each.limits for each in optima if each.verdict != "refuted"}
    misses = [cell for cell in cells if not cell.exact]
    misses = [
        cell for cell in misses if cell.row.line not in best or not replace(cell, filled=best[cell.row.line]).exact
    ]
    if not any(cell.possible for cell in misses) or 3 * len(misses) > len(cells):
        return [cell for cell in misses if not cell.possible]
    telling = [cell for cell in cells[:20] if cell.exact and cell.width > TELLING * cell.slack]

    def shown_exact(cell: Cell) -> bool:
        rounded = rounded_inputs(cell.table, cell.row)
        witnesses = {other.row.line: other.row for other in telling}.values()
        return len(witnesses) > 1 and all(no_finer(cell.row.cells[c], [w.cells[c] for w in witnesses]) for c in rounded)

    return [cell for cell in misses if not cell.possible or shown_exact(cell)]


def _grounds(table: Table, cells: list[Cell], loose: list[Cell]) -> str:
    grounds = [f"Right to the digits printed: {counted(len(cells), 'value')}."] * bool(cells)
    if loose:
        grounds.append(f"For {len(loose)}, that allows for the rounding of the printed inputs.")
    if errors := [
        c.derived[1] / abs(c.derived[0]) for c in cells if c.derived[1] > half_unit(c.printed) and c.derived[0]
    ]:
        grounds.append(f"Digits past a relative {float(max(errors)):.0e} are not judged.")
    return " ".join(grounds + [f"Optimal: {counted(len(table.rows), 'row')}."] * table.optimal)


def _shown(cell: Cell) -> int:
    return max(figures(cell.printed) + 1, PLAIN_DIGITS) if figures(cell.printed) > 17 else PLAIN_DIGITS


def _discrepancy(cell: Cell) -> Discrepancy:
    return Discrepancy(cell.row.line, cell.column.header, str(cell.printed), number_text(cell.derived[0], _shown(cell)))


def _cell_example(cell: Cell) -> Counterexample:
    derivation = cell.table.domain.derivation
    return counterexample(derivation, cell.column.meaning, cell.point, str(cell.printed), cell.derived[0], _shown(cell))


def _optimum_example(table: Table, worse: Optimality) -> Counterexample:
    """The true optimum, which costs less than the row's limits."""
    derivation, point = table.domain.derivation, point_of(table, worse.row)
    rate = derivation["cost_rate"].head
    own = reliable(derivation, rate, worse.limits | point)[0]
    limits = {symbol: sp.Rational(f"{float(x):.8g}") if x.is_finite else x for symbol, x in worse.limits.items()}
    best = reliable(derivation, rate, point | limits)[0]
    return counterexample(derivation, rate, point | limits, f">= {number_text(own, PLAIN_DIGITS)}", best)


def _floats(cell: Cell) -> Floats:
    """Inversion needs a finite time, so one far past the end of any cycle stands for an infinite one."""
    derivation, point = cell.table.domain.derivation, cell.point
    if isinstance(derivation.model, StageModel) and (endless := [v for v, x in point.items() if x == sp.oo and v != N]):
        simpler = without(derivation, str(derivation.model.policy.clock)) if N in point else derivation
        point = point | dict.fromkeys(endless, 100 * Floats(simpler, point)(simpler["cycle_length"].head))
    return Floats(derivation, point)


def _rows(cells: list[Cell]) -> list[list[Cell]]:
    usable = [cell for cell in cells if not cell.filled and not cell.column.meaning.has(Optimum)]
    return [list(row) for _, row in groupby(usable, key=lambda cell: cell.row.line)]


def _slips(table: Table, cells: list[Cell], wrong: list[Cell]) -> tuple[list[Slip], bool]:
    """The edits that reproduce the table, and whether they need its inputs to be rounded."""
    lines = {cell.row.line for cell in wrong}
    distinct = {frozenset((*row[0].point.items(), *(cell.printed for cell in row))): row for row in _rows(cells)}
    rows = sorted(distinct.values(), key=lambda row: (row[0].row.line not in lines, row[0].point.get(N, 0)))
    if len(lines) < 2 or len(rows) < 2:
        return [], False
    floats = [_floats(row[0]) for row in rows]
    size = median(abs(float(row[0].derived[0])) for row in rows)
    if not all(cell.is_reproduced_by(each, size) for row, each in zip(rows, floats, strict=True) for cell in row):
        return [], False
    readings = [
        [[cell.observation(each, rounded) for cell in row] for row, each in zip(rows, floats, strict=True)]
        for rounded in (False, True)[: 1 + any(rounded_inputs(table, row[0].row) for row in rows)]
    ]
    exprs = [cell.column.meaning for cell in rows[0]]
    slips, reading = search(
        readings, lambda: [sample.floats for sample in Sampler(table.domain, *exprs).varied(PROBES)]
    )
    return slips, bool(reading)


def _explained(finding: Finding, table: Table, cells: list[Cell], slips: list[Slip]) -> Finding:
    if not slips:
        return finding
    if len(slips) > 1:
        return replace(finding, detail=f"{finding.detail} The rows are too few to tell {len(slips)} edits apart.")
    rows = _rows(cells)
    detail = f"{finding.detail} One edit reproduces all {len(rows)} rows."
    if table.optimal and (beaten := sum(is_beaten(slips[0](_floats(r[0])), r[0].row, r[0].point) for r in rows)):
        detail += f" Not optimal even with it: {counted(beaten, 'row')}."
    explanation = slips[0].explanation(table.domain.derivation, [cell.column.meaning for cell in rows[0]])
    return replace(finding, detail=detail, explanation=explanation)
