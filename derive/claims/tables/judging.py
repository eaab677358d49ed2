"""Every cell and every row of a table, judged under the way of printing that fits it best."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from derive.claims.kinds import Row, Table
from derive.claims.search.relations import NO_VALUE
from derive.claims.subject import fault_in
from derive.claims.tables.cells import Cell, point_of
from derive.claims.tables.digits import HABIT, Printing, printings
from derive.claims.tables.optimality import MISSED, REFUTING, Optimality, Standing
from derive.claims.tables.rounding import fractions, rounded_columns, rounded_inputs
from derive.errors import InputError, located

# A cell whose inputs' rounding could move it by this many of its own half units does not match by accident.
TELLING = 40
# If more than this share of rows match so, the inputs are exact. The first few rows are enough to tell.
EXACT_SHARE, WITNESSES = 0.25, 20


@dataclass
class Judgement:
    """`allowed` maps each cell that is right only with other inputs to the same cell with those, or with leeway.

    `lost` gives the reason for each line in which something could not be computed.
    """

    printing: Printing
    cells: list[Cell]
    wrong: list[Cell] = field(default_factory=list)
    allowed: dict[Cell, Cell] = field(default_factory=dict)
    standings: dict[Optimality, Standing] = field(default_factory=dict)
    lost: dict[int, str] = field(default_factory=dict)

    def rows(self, *standings: Standing) -> list[Optimality]:
        return [row for row, standing in self.standings.items() if standing in standings]

    @property
    def faults(self) -> set[Cell | Optimality]:
        return {*self.wrong, *self.rows(*MISSED)}


def judge(table: Table) -> Judgement:
    """Another way of printing is taken only if it breaks nothing, and mends everything or enough to show a habit."""
    lost: dict[int, str] = {}
    optima = {row.line: Optimality(table, row) for row in table.rows}
    cells = list(_computed(table, optima, lost))
    columns = dict.fromkeys(column for row in table.rows for column in row.cells)
    real = [c for c in columns if table.optimal and c.meaning in table.decisions and not c.meaning.is_integer]
    ways = printings(table, [*(column for column in columns if not column.given), *real])
    best = usual = _under(next(ways), table, cells, optima, lost)
    for printing in ways:
        if best.faults and (other := _under(printing, table, cells, optima, lost)).faults < best.faults:
            best = other if not other.faults or len(usual.faults - other.faults) >= HABIT else best
    return best


@contextmanager
def _noting(lost: dict[int, str], row: Row) -> Iterator[None]:
    try:
        yield
    except NO_VALUE as error:
        lost.setdefault(row.line, str(error))


def _computed(table: Table, optima: dict[int, Optimality], lost: dict[int, str]) -> Iterator[Cell]:
    """Parameters that no model has are a fault of the file. Anything else that fails costs that cell alone."""
    columns = rounded_columns(table)
    for row in table.rows:
        given = point_of(table, row)
        with located(f"line {row.line}" if len(table.rows) > 1 else ""):
            if fault := fault_in(table.domain.derivation, given):
                raise InputError(fault)
        left_out = [
            symbol for symbol in table.decisions if table.optimal and symbol not in {c.meaning for c in row.cells}
        ]
        for column in (column for column in row.cells if not column.given):
            with _noting(lost, row):
                filled = {symbol: optima[row.line].decisions[symbol] for symbol in left_out}
                cell = Cell(table, row, column, filled, rounded_inputs(row, columns))
                _ = cell.derived
                yield cell


def _under(
    printing: Printing, table: Table, cells: list[Cell], optima: dict[int, Optimality], lost: dict[int, str]
) -> Judgement:
    found = Judgement(printing, cells, lost=dict(lost))
    for optimality in optima.values() if table.optimal else ():
        with _noting(found.lost, optimality.row):
            found.standings[optimality] = optimality.standing(printing)
    misses = [cell for cell in cells if not cell.is_right(printing)]
    leeway = any(cell.rounded for cell in misses) and not _shown_exact(cells, printing)
    for cell in misses:
        if other := _with_meant_inputs(cell, optima[cell.row.line], found):
            found.allowed[cell] = other
        elif leeway and cell.is_right(printing, leeway=True):
            found.allowed[cell] = cell
        else:
            found.wrong.append(cell)
    return found


def _with_meant_inputs(cell: Cell, optimality: Optimality, found: Judgement) -> Cell | None:
    """The cell at the true optimum, or at simple fractions, if its inputs stand for those and it is then right."""

    def meant() -> Iterator[Cell]:
        if simple := fractions(cell.row):
            yield replace(cell, filled=cell.filled | simple)
        printed = [c.meaning for c in cell.row.cells if c.meaning in cell.table.decisions and not c.meaning.is_integer]
        standing = found.standings.get(optimality, Standing.WORSE)
        if standing not in REFUTING or (printed and optimality.is_printed(found.printing)):
            yield replace(cell, filled=optimality.decisions)

    with suppress(*NO_VALUE):
        return next((other for other in meant() if other.is_right(found.printing)), None)
    return None


def _shown_exact(cells: list[Cell], printing: Printing) -> bool:
    """Whether many rows are right with their inputs as printed, though rounding would have put them far out."""
    first = [cell for cell in cells if cell.rounded][:WITNESSES]
    telling = {cell.row.line for cell in first if cell.is_right(printing) and cell.width > TELLING * cell.slack}
    return len(telling) > EXACT_SHARE * len({cell.row.line for cell in first})
