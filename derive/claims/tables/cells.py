"""The cells of a table beside their derived values."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from derive.claims.kinds import Column, Row, Table
from derive.claims.search.relations import NO_VALUE, Point, resolved
from derive.claims.search.trial import SAME
from derive.claims.slips.search import Observation, bend
from derive.claims.tables.digits import Printing, exact, figures, half_unit, is_padded
from derive.claims.values import has_closed_transforms, precise, reliable
from derive.codegen.general.floats import Floats
from derive.formula.symbols import Parameter

# A number of this many figures may be a float written out in full, whose last digits nobody means.
FLOAT_FIGURES = range(14, 18)
STEPS = [sp.Rational(step, 2) for step in range(-2, 3)]
# Twice the error of the evaluators, from which a table with a slip may itself have come.
EVALUATOR_SLACK = 2e-9


def point_of(table: Table, row: Row, changes: Point | None = None) -> Point:
    given = {column.meaning: exact(cell) for column, cell in row.cells.items() if column.given}
    return resolved(table.domain.base | given | (changes or {}))


@dataclass(frozen=True, eq=False)
class Cell:
    """`filled` holds values in place of the row's own, or that it leaves out. `rounded` inputs may be so far off."""

    table: Table
    row: Row
    column: Column
    filled: Point
    rounded: dict[Column, Decimal] = field(default_factory=dict)

    @property
    def printed(self) -> Decimal:
        return self.row.cells[self.column]

    @cached_property
    def point(self) -> Point:
        return point_of(self.table, self.row, self.filled)

    @cached_property
    def derived(self) -> tuple[Any, float]:
        """The value at the printed inputs, and a bound on its error. mpmath decides where that bound would."""
        value, error = self._value(self.point)
        derivation, half = self.table.domain.derivation, float(half_unit(self.printed))
        decisive = half < abs(self.excess(value)) <= half + error
        if (
            decisive
            and figures(self.printed) < FLOAT_FIGURES[0]
            and has_closed_transforms(derivation, self.column.meaning)
        ):
            with suppress(*NO_VALUE):
                return self._precise(self.point)
        return value, error

    def _value(self, point: Point) -> tuple[Any, float]:
        if figures(self.printed) > FLOAT_FIGURES[-1]:
            return self._precise(point)
        return reliable(self.table.domain.derivation, self.column.meaning, point)

    def _precise(self, point: Point) -> tuple[Any, float]:
        value = precise(self.table.domain.derivation, self.column.meaning, point, max(figures(self.printed), 10) + 5)
        return value, float(half_unit(self.printed)) / 10**4

    @cached_property
    def slack(self) -> float:
        return float(half_unit(self.printed)) + self.derived[1]

    def excess(self, value: Any) -> float:
        """This value less the printed one."""
        if self.printed.is_infinite():
            return 0.0 if float(self.printed) == value else -float(self.printed)
        with mpmath.workdps(figures(self.printed) + 20):
            return float(value - mpmath.mpf(str(self.printed)))

    def is_right(self, printing: Printing, leeway: bool = False) -> bool:
        """With the inputs as printed; or with `leeway`, for some that round to those."""
        value, error = self.derived
        below, above = map(float, printing.span(self.column, self.printed))
        low, high = (sum(ends[side] for ends in self._leeway.values()) if leeway else 0 for side in (0, 1))
        if printing.truncated:  # a value that is exactly the next number is not cut down to this one
            below, above = (side - 2 * error if side > 4 * error else side for side in (below, above))
        return -below - error - high <= self.excess(value) <= above + error - low

    @cached_property
    def _leeway(self) -> dict[sp.Symbol, tuple[float, float]]:
        """For each input that may be rounded, how far down and up that can move the value."""
        found = {}
        for column, half in self.rounded.items():
            symbol, moves = column.meaning, []
            for step in STEPS[:: 2 if isinstance(symbol, Parameter) else 1]:
                point = point_of(self.table, self.row, self.filled | {symbol: self.point[symbol] + step * exact(half)})
                try:
                    moves.append(self.excess(self._value(point)[0]) - self.excess(self.derived[0]))
                except NO_VALUE:
                    moves.append(0)
            moved = np.nan_to_num(moves, posinf=0, neginf=0)
            found[symbol] = (moved.min() - bend(moved), moved.max() + bend(moved))
        return found

    @property
    def width(self) -> float:
        return sum(high - low for low, high in self._leeway.values())

    def is_reproduced_by(self, floats: Floats, size: float) -> bool:
        """Floats that miss the derived value cannot be trusted with its edits. One near 0 is held to the usual size."""
        derived = float(self.derived[0])
        return math.isfinite(derived) and abs(floats(self.column.meaning) - derived) <= SAME * max(abs(derived), size)

    def observation(self, floats: Floats, rounded: bool) -> Observation:
        expr = self.column.meaning
        error = abs(floats(expr) - float(self.derived[0]))
        slack = float(half_unit(self.printed)) * 10 ** is_padded(self.printed)
        slack += 3 * error + EVALUATOR_SLACK * abs(float(self.printed))
        variables: dict[sp.Symbol, Any] = {}
        for column, half in self.rounded.items() if rounded else ():
            if isinstance(symbol := column.meaning, Parameter) or variables:
                slack += 2 * max(map(abs, self._leeway[symbol]))
            else:
                variables[symbol] = float(self.point[symbol]) + float(half) * np.array(STEPS, float)
        return Observation(floats, expr, float(self.printed), slack, variables)
