"""Whether the limits of a row are optimal."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.claims.kinds import Point, Row, Table
from derive.claims.results import Discrepancy
from derive.claims.screen.floats import Floats
from derive.claims.tables.cells import point_of
from derive.claims.tables.rounding import exact, half_unit
from derive.claims.text import number_text
from derive.claims.values import TIME_TOLERANCE, optimum, reliable, tolerance
from derive.formula.symbols import RESERVED, N


@dataclass(frozen=True)
class Optimality:
    """`verdict` is undecided where the limits are wrong, but cost no more than the optimum to the digits printed."""

    row: Row
    best: Any
    limits: Point
    verdict: str

    def discrepancies(self, table: Table) -> list[Discrepancy]:
        """The true optimum, beside what the row prints."""
        printed = {column.meaning: (column.header, str(cell)) for column, cell in self.row.cells.items()}
        true = self.limits | {table.domain.derivation["cost_rate"].head: float(self.best.cost_rate)}
        cells = ((printed.get(key, (key.name, "")), number_text(float(value), 9)) for key, value in true.items())
        return [Discrepancy(self.row.line, header, cell, value, optimum=True) for (header, cell), value in cells]


def optimality(table: Table, row: Row) -> Optimality:
    derivation, point = table.domain.derivation, point_of(table, row)
    best = optimum(derivation, point)
    limits = {RESERVED[name]: _exact(getattr(best, name)) for name in derivation.model.policy.limits}
    printed = {column.meaning: cell for column, cell in row.cells.items()}
    nearest = {}
    for symbol, value in limits.items():
        # Of the values that round to the one printed, the nearest to the optimum.
        half = exact(half_unit(printed[symbol])) if symbol in printed and symbol != N else 0
        nearest[symbol] = min(max(value, point[symbol] - half), point[symbol] + half) if symbol in printed else value
    if all(math.isclose(nearest[symbol], value, rel_tol=TIME_TOLERANCE) for symbol, value in limits.items()):
        return Optimality(row, best, limits, "confirmed")
    rate = derivation["cost_rate"].head
    excess = reliable(derivation, rate, point | nearest)[0] - float(best.cost_rate)
    # A cost rate is flat at its least, so limits that cost no more than the optimum are as good as it.
    if excess <= min(tolerance(derivation), 1e-8) * abs(best.cost_rate):
        return Optimality(row, best, limits, "confirmed")
    invisible = float(half_unit(printed[rate])) if rate in printed else 0
    hidden = excess <= max(invisible, 2 * tolerance(derivation) * abs(best.cost_rate))
    return Optimality(row, best, limits, "undecided" if hidden else "refuted")


def _exact(value: Any) -> sp.Expr:
    return sp.Rational(repr(float(value))) if math.isfinite(value) else sp.oo


def is_beaten(floats: Floats, row: Row, point: Point) -> bool:
    """Whether nearby limits cost less than the row's, by more than its digits hide. This serves edited formulas."""
    rate = floats.derivation["cost_rate"].head
    printed = {column.meaning: cell for column, cell in row.cells.items()}
    times = {symbol: float(point[symbol]) * np.geomspace(0.7, 1.4, 41) for symbol in rate.args if symbol != N}
    counts = (
        [{N: np.float64(point[N] + step)} for step in (-1, 0, 1) if point[N] + step > 0] if N in rate.args else [{}]
    )
    own = floats(rate)
    hidden = float(half_unit(printed[rate])) if rate in printed else 0
    return any(np.any(floats(rate, times | count) < own - hidden - 1e-7 * abs(own)) for count in counts)
