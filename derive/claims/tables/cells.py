"""The cells of a table beside their derived values."""

import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.claims.kinds import Column, Point, Row, Table, resolved
from derive.claims.screen.floats import Floats
from derive.claims.slips.search import SAME, Observation, bend
from derive.claims.tables.rounding import exact, figures, half_unit, is_padded, rounded_inputs
from derive.claims.values import NO_VALUE, precise, reliable
from derive.formula.symbols import Parameter

# A number with more digits did not come from floats, so all of them are judged.
FLOAT_DIGITS = 17
STEPS = [sp.Rational(step, 2) for step in range(-2, 3)]


def point_of(table: Table, row: Row, changes: Point | None = None) -> Point:
    given = {column.meaning: exact(cell) for column, cell in row.cells.items() if column.given}
    return resolved(table.domain.base | given | (changes or {}))


@dataclass(frozen=True)
class Cell:
    """`filled` holds the limits that an optimal row leaves out."""

    table: Table
    row: Row
    column: Column
    filled: Point

    @property
    def printed(self) -> Decimal:
        return self.row.cells[self.column]

    @cached_property
    def point(self) -> Point:
        return point_of(self.table, self.row, self.filled)

    @cached_property
    def derived(self) -> tuple[Any, float]:
        """The value at the printed inputs, and a bound on its error."""
        return self._value(self.point)

    def _value(self, point: Point) -> tuple[Any, float]:
        derivation, digits = self.table.domain.derivation, figures(self.printed)
        if digits > FLOAT_DIGITS:
            return precise(derivation, self.column.meaning, point, digits + 3), float(half_unit(self.printed)) / 100
        return reliable(derivation, self.column.meaning, point)

    @cached_property
    def slack(self) -> float:
        return float(half_unit(self.printed)) + self.derived[1]

    def _excess(self, value: Any) -> float:
        """The printed value less this one."""
        if self.printed.is_infinite():
            return 0.0 if float(self.printed) == value else float(self.printed)
        with mpmath.workdps(figures(self.printed) + 20):
            return float(mpmath.mpf(str(self.printed)) - value)

    def shows(self, value: Any) -> bool:
        return abs(self._excess(value)) <= self.slack

    @cached_property
    def exact(self) -> bool:
        """Whether the cell is right with the inputs as printed."""
        return self.shows(self.derived[0])

    @cached_property
    def _leeway(self) -> dict[sp.Symbol, tuple[float, float]]:
        """For each input that may be rounded, how far down and up that can move the value."""
        found = {}
        for column, half in rounded_inputs(self.table, self.row).items():
            symbol, moves = column.meaning, []
            for step in STEPS[:: 2 if isinstance(symbol, Parameter) else 1]:
                point = point_of(self.table, self.row, self.filled | {symbol: self.point[symbol] + step * exact(half)})
                try:
                    moves.append(self._excess(self.derived[0]) - self._excess(self._value(point)[0]))
                except NO_VALUE:
                    moves.append(0)
            moved = np.nan_to_num(moves, posinf=0, neginf=0)
            found[symbol] = (moved.min() - bend(moved), moved.max() + bend(moved))
        return found

    @property
    def width(self) -> float:
        return sum(high - low for low, high in self._leeway.values())

    @cached_property
    def possible(self) -> bool:
        """Whether the cell is right for some inputs that round to those printed."""
        if self.exact:
            return True
        low, high = (sum(ends[side] for ends in self._leeway.values()) for side in (0, 1))
        return low - self.slack <= self._excess(self.derived[0]) <= high + self.slack

    def is_reproduced_by(self, floats: Floats, size: float) -> bool:
        """Floats that miss the derived value cannot be trusted with its edits. One near 0 is held to the usual size."""
        derived = float(self.derived[0])
        return math.isfinite(derived) and abs(floats(self.column.meaning) - derived) <= SAME * max(abs(derived), size)

    def observation(self, floats: Floats, rounded: bool) -> Observation:
        expr = self.column.meaning
        error = abs(floats(expr) - float(self.derived[0]))
        slack = (
            float(half_unit(self.printed)) * 10 ** is_padded(self.printed) + 3 * error + 2e-9 * abs(float(self.printed))
        )
        variables: dict[sp.Symbol, Any] = {}
        for column, half in rounded_inputs(self.table, self.row).items() if rounded else ():
            if isinstance(symbol := column.meaning, Parameter) or variables:
                slack += 2 * max(map(abs, self._leeway[symbol]))
            else:
                variables[symbol] = float(self.point[symbol]) + float(half) * np.array(STEPS, float)
        return Observation(floats, expr, float(self.printed), slack, variables)
