"""The slip behind the wrong cells of a table."""

from contextlib import suppress
from itertools import groupby
from statistics import median

import sympy as sp

from derive.claims.kinds import Table
from derive.claims.language import Optimum
from derive.claims.points import Sampler
from derive.claims.results import Explanation
from derive.claims.search.relations import NO_VALUE
from derive.claims.slips.search import Slip, search
from derive.claims.subject import forms_of
from derive.claims.tables.cells import Cell
from derive.claims.tables.optimality import is_beaten
from derive.claims.text import counted
from derive.claims.values import reliable
from derive.codegen.general.floats import Floats
from derive.formula.laplace import InverseLaplace

PROBES = 6
# So many mean cycles stand for an infinite time.
FAR_PAST = 100


def _floats(cell: Cell) -> Floats:
    """Inversion needs a finite time, so one far past the end of any cycle stands for an infinite one."""
    derivation, point = cell.table.domain.derivation, cell.point
    endless = [symbol for symbol, value in point.items() if value == sp.oo and not symbol.is_integer]
    if endless and any(form.has(InverseLaplace) for form in forms_of(derivation, cell.column.meaning)):
        with suppress(*NO_VALUE):
            length = reliable(derivation, derivation["cycle_length"].head, point)[0]
            point = point | dict.fromkeys(endless, FAR_PAST * length)
    return Floats(derivation, point)


def _rows(cells: list[Cell]) -> list[list[Cell]]:
    usable = [cell for cell in cells if not cell.filled and not cell.column.meaning.has(Optimum)]
    return [list(row) for _, row in groupby(usable, key=lambda cell: cell.row.line)]


def slips_in(table: Table, cells: list[Cell], wrong: list[Cell]) -> tuple[list[Slip], bool]:
    """The edits that reproduce the table, and whether they need its inputs to be rounded."""
    lines = {cell.row.line for cell in wrong}
    distinct = {frozenset((*row[0].point.items(), *(cell.printed for cell in row))): row for row in _rows(cells)}
    rows = sorted(distinct.values(), key=lambda row: (row[0].row.line not in lines, _largest_count(row[0])))
    if len(lines) < 2 or len(rows) < 2:
        return [], False
    floats = [_floats(row[0]) for row in rows]
    size = median(abs(float(row[0].derived[0])) for row in rows)
    if not all(cell.is_reproduced_by(each, size) for row, each in zip(rows, floats, strict=True) for cell in row):
        return [], False
    readings = [
        [[cell.observation(each, rounded) for cell in row] for row, each in zip(rows, floats, strict=True)]
        for rounded in (False, True)[: 1 + any(row[0].rounded for row in rows)]
    ]
    exprs = [cell.column.meaning for cell in rows[0]]
    slips, reading = search(readings, lambda: _probes(table, exprs))
    return slips, bool(reading)


def _largest_count(cell: Cell) -> sp.Expr:
    return max((value for symbol, value in cell.point.items() if symbol.is_integer), default=0)


def _probes(table: Table, exprs: list[sp.Expr]) -> list[Floats]:
    return [Floats(table.domain.derivation, sample.point) for sample in Sampler(table.domain, *exprs).varied(PROBES)]


def explained(table: Table, cells: list[Cell], slips: list[Slip]) -> tuple[Explanation | None, list[str]]:
    """The explanation, if one edit stands out, and remarks on it."""
    if len(slips) != 1:
        return None, [f"The rows are too few to tell {len(slips)} edits apart."] * bool(slips)
    rows = _rows(cells)
    remarks = [f"One edit reproduces all {len(rows)} rows."]
    firsts = [row[0] for row in rows if table.optimal]
    if beaten := sum(is_beaten(slips[0](_floats(cell)), table, cell.row, cell.point) for cell in firsts):
        remarks.append(f"Not optimal even with it: {counted(beaten, 'row')}.")
    return slips[0].explanation(table.domain.derivation, [cell.column.meaning for cell in rows[0]]), remarks
