"""Which inputs a table shows to be rounded. All others are taken as chosen, and so as exact."""

from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import sympy as sp

from derive.claims.kinds import Column, Row, Table
from derive.claims.search.relations import Point
from derive.claims.tables.digits import HABIT, exact, figures, half_unit, significant
from derive.formula.symbols import Parameter

# Nobody writes 0.3 for 0.34, and means the results to be those of 0.34.
ROUNDED_FIGURES = 3
LARGEST_DENOMINATOR = 12


def rounded_columns(table: Table) -> frozenset[Column]:
    """Optimal limits, and columns of irregular numbers such as 1.41, 3.14 and 1.36."""
    inputs = (column for column in table.rows[0].cells if column.given and not column.meaning.is_integer)
    return frozenset(
        column
        for column in inputs
        if (table.optimal and column.meaning in table.decisions) or _is_irregular(column, table.rows)
    )


def _is_irregular(column: Column, rows: tuple[Row, ...]) -> bool:
    cells = sorted({row.cells[column] for row in rows if row.cells[column].is_finite()})
    odd = [
        cell for cell in cells if significant(cell) >= ROUNDED_FIGURES and cell.normalize().as_tuple().digits[-1] != 5
    ]
    if isinstance(column.meaning, Parameter):
        odd = [cell for cell in odd if cell != cell.to_integral_value()]
    evenly_spaced = len({b - a for a, b in pairwise(cells)}) == 1
    return len(cells) >= HABIT and 2 * len(odd) > len(cells) and not evenly_spaced


def rounded_inputs(row: Row, columns: frozenset[Column]) -> dict[Column, Decimal]:
    """The inputs of the row that may stand for any nearby value, and how near."""
    cells = ((column, cell) for column, cell in row.cells.items() if column in columns)
    return {column: half_unit(cell) for column, cell in cells if cell.is_finite() and figures(cell) >= ROUNDED_FIGURES}


def fractions(row: Row) -> Point:
    """The simple fractions that inputs such as 0.333 stand for."""
    found = {}
    for column, cell in row.cells.items():
        if column.given and cell.is_finite() and significant(cell) >= ROUNDED_FIGURES and half_unit(cell) < 0.001:
            fraction = sp.Rational(Fraction(cell).limit_denominator(LARGEST_DENOMINATOR))
            if 0 < abs(fraction - exact(cell)) < exact(half_unit(cell)):
                found[column.meaning] = fraction
    return found
