"""What printed digits say: how near a value must be, and which inputs of a table may have been rounded."""

from decimal import Decimal

import sympy as sp

from derive.claims.kinds import Column, Row, Table
from derive.formula.symbols import Parameter

PADDED_DIGITS = 7


def exact(cell: Decimal) -> sp.Expr:
    return sp.Rational(*cell.as_integer_ratio()) if cell.is_finite() else sp.S(float(cell))


def figures(cell: Decimal) -> int:
    return len(cell.as_tuple().digits)


def half_unit(cell: Decimal) -> Decimal:
    """Half a unit of the last digit."""
    return Decimal(5).scaleb(-_decimals(cell) - 1) if cell.is_finite() else Decimal(0)


def is_padded(cell: Decimal) -> bool:
    """Whether the last digit may be a zero that only lines the column up."""
    return figures(cell) >= PADDED_DIGITS and _ends_in(cell, 0)


def _decimals(cell: Decimal) -> int:
    return -int(cell.as_tuple().exponent)


def _ends_in(cell: Decimal, *digits: int) -> bool:
    return cell.as_tuple().digits[-1] in digits


def _is_round(cell: Decimal) -> bool:
    """Whether it looks chosen, as 3, 2.0, 0.95 and 150 do."""
    if not cell.is_finite():
        return True
    return (_ends_in(cell, 0, 5) and figures(cell.normalize()) <= 3) or (_decimals(cell) <= 0 and cell < 100)


def rounded_inputs(table: Table, row: Row) -> dict[Column, Decimal]:
    """The inputs of the row that may stand for a nearby value, and how near."""
    found = {}
    for column, cell in row.cells.items():
        if not column.given or column.meaning.is_integer or not cell.is_finite() or not cell:
            continue
        chosen = all(_is_round(other.cells[column]) for other in table.rows)
        if isinstance(column.meaning, Parameter):
            # 0.333 may be a third, but nobody writes 0.1 for 0.14.
            rounded = not chosen and cell != cell.to_integral_value() and figures(cell.normalize()) >= 3
        else:
            rounded = not chosen or (
                table.optimal and column.meaning.name == table.domain.derivation.model.policy.clock
            )
        if rounded:
            found[column] = half_unit(cell)
    return found


def no_finer(cell: Decimal, others: list[Decimal]) -> bool:
    """Whether the cell has no more decimals than some other, final zeros aside."""
    return any(_decimals(cell.normalize()) <= _decimals(other.normalize()) for other in others if other.is_finite())
