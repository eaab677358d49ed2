"""What printed digits say of the true value, under each way of printing a table."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

import sympy as sp

from derive.claims.kinds import Column, Table

PADDED_DIGITS = 7
# A lone 12300 may have three significant figures, but a lone 400 is no way to print 350.6.
FEWEST_FIGURES, FEWEST_FIGURES_ALONE = 2, 3
# So many numbers show a habit of printing.
HABIT = 3


def exact(cell: Decimal) -> sp.Expr:
    return sp.Rational(*cell.as_integer_ratio()) if cell.is_finite() else sp.S(float(cell))


def figures(cell: Decimal) -> int:
    return len(cell.as_tuple().digits)


def significant(cell: Decimal) -> int:
    """The figures before any final zeros."""
    return len("".join(map(str, cell.as_tuple().digits)).rstrip("0"))


def half_unit(cell: Decimal) -> Decimal:
    """Half a unit of the last digit."""
    return Decimal(5).scaleb(int(cell.as_tuple().exponent) - 1) if cell.is_finite() else Decimal(0)


def is_padded(cell: Decimal) -> bool:
    """Whether the last digit may be a zero that only lines the column up."""
    return figures(cell) >= PADDED_DIGITS and significant(cell) < figures(cell)


@dataclass(frozen=True)
class Printing:
    """Numbers are rounded or `truncated`: at their last digit, or in some columns to so many significant `figures`."""

    truncated: bool = False
    figures: dict[Column, int] = field(default_factory=dict)

    def span(self, column: Column, cell: Decimal) -> tuple[Decimal, Decimal]:
        """How far below and above the cell the true value may be."""
        half = half_unit(cell)
        if column in self.figures and cell.is_finite() and cell:
            half = max(half, Decimal(5).scaleb(cell.adjusted() - self.figures[column]))
        if not self.truncated:
            return half, half
        return 2 * half * (cell <= 0), 2 * half * (cell >= 0)

    @property
    def words(self) -> str:
        counts = " or ".join(map(str, sorted(set(self.figures.values()))))
        if self.truncated:
            return f"The table is truncated{f' to {counts} significant figures' * bool(counts)}, and not rounded."
        return f"The table is rounded to {counts} significant figures." * bool(counts)


def printings(table: Table, judged: list[Column]) -> Iterator[Printing]:
    """The usual way first; then those that the `judged` columns are long enough to show."""
    columns = {c: [row.cells[c] for row in table.rows if c in row.cells and row.cells[c].is_finite()] for c in judged}
    shortened = {}
    for column, cells in columns.items():
        most = max(map(significant, cells), default=0)
        whole = all(cell.as_tuple().exponent == 0 for cell in cells if figures(cell) > most)
        credible = most >= FEWEST_FIGURES if len(set(cells)) >= HABIT else whole and most >= FEWEST_FIGURES_ALONE
        if credible and any(figures(cell) > most for cell in cells):
            shortened[column] = most
    for truncated in (False, True)[: 1 + (sum(map(len, columns.values())) >= HABIT)]:
        yield Printing(truncated)
        if shortened:
            yield Printing(truncated, shortened)
