"""The evidence on a table: its wrong cells and rows, the allowances made, and a summary that adds up."""

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derive.claims.commands import PLAIN_DIGITS, counterexample
from derive.claims.evidence import Counterexample, Evidence, Refutation, Tally
from derive.claims.kinds import Table
from derive.claims.results import Discrepancy, Finding
from derive.claims.search.lines import short
from derive.claims.tables.cells import Cell, point_of
from derive.claims.tables.digits import exact, figures, half_unit
from derive.claims.tables.explanation import explained, slips_in
from derive.claims.tables.judging import Judgement, judge
from derive.claims.tables.optimality import MISSED, REFUTING, Optimality, Standing
from derive.claims.text import counted, formula_text, number_text
from derive.claims.values import reliable

MOST_LINES = 10


def check_table(table: Table) -> Finding:
    found = judge(table)
    slips, rounded = slips_in(table, found.cells, [*found.wrong, *found.allowed])
    if slips and not rounded and found.allowed:
        # An edit that needs no allowance for rounding shows that none is due.
        wrong = [cell for cell in found.cells if cell in found.wrong or cell in found.allowed]
        found = replace(found, wrong=wrong, allowed={})
    worse, missed = found.rows(*REFUTING), found.rows(*MISSED)
    listed = [*map(_discrepancy, found.wrong), *(each for row in missed for each in row.discrepancies())]
    discrepancies = tuple(sorted(listed, key=lambda discrepancy: discrepancy.row))
    remarks = (found.printing.words, *_allowances(found), *table.notes)
    if found.wrong or worse:
        example = (
            _cell_example(found.wrong[0]) if found.wrong else _optimum_example(worse[0], found.standings[worse[0]])
        )
        explanation, more = explained(table, found.cells, slips)
        refutation = Refutation(" ".join(_summary(table, found)), example)
        return Finding(Evidence(refutation=refutation, remarks=(*remarks, *more)), explanation, discrepancies)
    doubts = tuple(_summary(table, found)) if missed or found.lost else ()
    return Finding(Evidence(tuple(_tallies(table, found)), doubts=doubts, remarks=remarks), None, discrepancies)


def _values(table: Table) -> int:
    return sum(not column.given for row in table.rows for column in row.cells)


def _tallies(table: Table, found: Judgement) -> Iterator[Tally]:
    """Every value and every row is needed."""
    if _values(table):
        right = len(found.cells) - len(found.wrong)
        yield Tally(f"Right to the digits printed: {counted(right, 'value')}.", right, _values(table))
    if table.optimal:
        optimal = len(found.rows(Standing.OPTIMAL, Standing.AS_GOOD))
        yield Tally(f"Optimal: {counted(optimal, 'row')}.", optimal, len(table.rows))


def _summary(table: Table, found: Judgement) -> Iterator[str]:
    values, rows = counted(_values(table), "value"), counted(len(table.rows), "row")
    if found.wrong:
        yield f"Wrong to the digits printed: {len(found.wrong)} of {values}."
    elif found.cells:
        yield f"Right to the digits printed: {len(found.cells)} of {values}."
    if found.standings:
        yield f"Not optimal: {len(found.rows(*MISSED))} of {rows}."
    if hidden := found.rows(Standing.HIDDEN):
        yield f"In {len(hidden)} of them the digits printed hide the extra cost."
    if infeasible := found.rows(Standing.INFEASIBLE):
        yield f"In {len(infeasible)} of them the goal's condition is not met."
    if found.lost and len(table.rows) == 1:
        yield f"It cannot be computed: {found.lost[table.rows[0].line]}."
    elif found.lost:
        lines = sorted(found.lost)
        named = ", ".join(map(str, lines[:MOST_LINES])) + " and more" * (len(lines) > MOST_LINES)
        yield f"Not computed: {len(lines)} of {rows}, in line{'s' * (len(lines) > 1)} {named}: {found.lost[lines[0]]}."


def _allowances(found: Judgement) -> Iterator[str]:
    if found.allowed:
        moves: dict[sp.Symbol, float] = {}
        for cell, other in found.allowed.items():
            for column, printed in cell.row.cells.items():
                if column.given and printed.is_finite():
                    moved = abs(other.point[column.meaning] - exact(printed))
                    size = float(cell.rounded.get(column, 0) if other is cell else moved)
                    moves[column.meaning] = max(moves.get(column.meaning, 0), size)
        inputs = " and ".join(f"{formula_text(symbol)} by up to {size:.2g}" for symbol, size in moves.items() if size)
        share = max(abs(c.excess(c.derived[0])) / (abs(float(c.printed)) or c.slack) for c in found.allowed)
        yield (
            f"For {counted(len(found.allowed), 'value')}, that allows for the rounding of {inputs or 'the inputs'},"
            f" which moves a value by up to {100 * share:.2g}%."
        )
    if as_good := found.rows(Standing.AS_GOOD):
        yield f"In {counted(len(as_good), 'row')} the decisions differ from the optimum's, but cost the same."
    unjudged = (cell for cell in found.cells if cell.derived[1] > half_unit(cell.printed) > 0 and cell.derived[0])
    if errors := [cell.derived[1] / abs(cell.derived[0]) for cell in unjudged]:
        yield f"Digits past a relative {float(max(errors)):.0e} are not judged."


def _shown(cell: Cell) -> int:
    """The digits that are printed and one more, as far as the derived value has them."""
    sharp = cell.derived[1] < half_unit(cell.printed) / 10
    return max(figures(cell.printed) + 1, PLAIN_DIGITS) if sharp else PLAIN_DIGITS


def _discrepancy(cell: Cell) -> Discrepancy:
    return Discrepancy(cell.row.line, cell.column.header, str(cell.printed), number_text(cell.derived[0], _shown(cell)))


def _cell_example(cell: Cell) -> Counterexample:
    derivation = cell.table.domain.derivation
    return counterexample(derivation, cell.column.meaning, cell.point, str(cell.printed), cell.derived[0], _shown(cell))


def _optimum_example(worse: Optimality, standing: Standing) -> Counterexample:
    """The true optimum, which does better than the row's decisions."""
    derivation, point = worse.table.domain.derivation, point_of(worse.table, worse.row)
    printed = {column.meaning: point[column.meaning] for column in worse.row.cells if column.given}
    own = number_text(reliable(derivation, worse.goal, point | worse.decisions | printed)[0], PLAIN_DIGITS)
    bound = own if standing == Standing.INFEASIBLE else f"{'<=' if derivation.goal.maximize else '>='} {own}"
    best = point | {symbol: short(float(x), 8) if x.is_finite else x for symbol, x in worse.decisions.items()}
    return counterexample(derivation, worse.goal, best, bound, reliable(derivation, worse.goal, best)[0])
