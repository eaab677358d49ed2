"""Whether the decisions of a row are optimal."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from derive.claims.kinds import Row, Table
from derive.claims.results import Discrepancy
from derive.claims.search.relations import Point, Relation, clauses
from derive.claims.tables.cells import point_of
from derive.claims.tables.digits import Printing, exact, half_unit
from derive.claims.text import number_text
from derive.claims.values import TIME_TOLERANCE, optimum, reliable, tolerance
from derive.codegen.general.floats import Floats
from derive.errors import AccuracyError
from derive.theory.derivation import Derivation, name_of

# However inexact an evaluator, decisions that cost more than this share extra are not as good as the optimum.
AS_GOOD = 1e-8
# The multiples of a real decision at which an edited formula is searched for a better one.
NEARBY = np.geomspace(0.7, 1.4, 41)


class Standing(Enum):
    OPTIMAL = auto()
    AS_GOOD = auto()  # other than the optimum, but no dearer
    HIDDEN = auto()  # dearer, by less than the digits printed show
    WORSE = auto()
    INFEASIBLE = auto()


REFUTING = (Standing.WORSE, Standing.INFEASIBLE)
MISSED = (*REFUTING, Standing.HIDDEN)


@dataclass(frozen=True, eq=False)
class Optimality:
    """A row beside the true optimum for its parameters."""

    table: Table
    row: Row

    @cached_property
    def best(self) -> dict[str, Any]:
        derivation, point = self.table.domain.derivation, point_of(self.table, self.row)
        held = {
            each.symbol: point[each.symbol] for each in derivation.decisions if each.symbol in self.table.domain.held
        }
        return optimum(derivation, point, held)

    @cached_property
    def decisions(self) -> Point:
        return {symbol: _exact(self.best[symbol.name]) for symbol in self.table.decisions}

    @property
    def goal(self) -> sp.Expr:
        return _goal(self.table.domain.derivation)

    def _nearest(self, printing: Printing) -> Point:
        """Of the decisions that would be printed as the row's are, the nearest to the optimum."""
        nearest = dict(self.decisions)
        for column, cell in self.row.cells.items():
            if (symbol := column.meaning) in nearest:
                below, above = (0, 0) if symbol.is_integer else map(exact, printing.span(column, cell))
                nearest[symbol] = min(max(nearest[symbol], exact(cell) - below), exact(cell) + above)
        return nearest

    def is_printed(self, printing: Printing) -> bool:
        """Whether the row's decisions are the optimum's, to the digits printed."""
        nearest = self._nearest(printing)
        return all(math.isclose(nearest[symbol], x, rel_tol=TIME_TOLERANCE) for symbol, x in self.decisions.items())

    def standing(self, printing: Printing) -> Standing:
        if self.is_printed(printing):
            return Standing.OPTIMAL
        derivation, point = self.table.domain.derivation, point_of(self.table, self.row) | self._nearest(printing)
        if not all(_is_met(derivation, condition, point) for condition in derivation.goal.constraints):
            return Standing.INFEASIBLE
        own, best = reliable(derivation, self.goal, point)[0], float(self.best[derivation.goal.target])
        excess = 0 if own == best else (-1) ** derivation.goal.maximize * (own - best)
        size = abs(best) if math.isfinite(best) else 0
        if excess < -2 * tolerance(derivation) * size:
            raise AccuracyError("its decisions do better than the optimum that was found")
        if excess <= min(tolerance(derivation), AS_GOOD) * size:
            return Standing.AS_GOOD
        hidden = max(_invisible(self.row, self.goal), 2 * tolerance(derivation) * size)
        return Standing.HIDDEN if excess <= hidden else Standing.WORSE

    def discrepancies(self) -> list[Discrepancy]:
        """The true optimum, beside what the row prints."""
        printed = {column.meaning: (column.header, str(cell)) for column, cell in self.row.cells.items()}
        true = self.decisions | {self.goal: float(self.best[self.table.domain.derivation.goal.target])}
        cells = ((printed.get(key, (key.name, "")), number_text(float(value), 9)) for key, value in true.items())
        return [Discrepancy(self.row.line, header, cell, value, optimum=True) for (header, cell), value in cells]


def _goal(derivation: Derivation) -> sp.Expr:
    """An objective that is just another result goes by that name in a table."""
    goal = derivation[derivation.goal.target]
    return goal.definition if name_of(goal.definition) in derivation.results else goal.head


def _is_met(derivation: Derivation, condition: sp.Basic, point: Point) -> bool:
    def holds(rule: Relation) -> bool:
        (left, left_error), (right, right_error) = (reliable(derivation, side, point) for side in rule.sides)
        return abs(right - left) <= left_error + right_error or rule.allows(right - left)

    return any(all(map(holds, clause)) for clause in clauses(condition))


def _exact(value: Any) -> sp.Expr:
    return sp.Rational(repr(float(value))) if math.isfinite(value) else sp.S(float(value))


def _invisible(row: Row, goal: sp.Expr) -> float:
    return max((float(half_unit(cell)) for column, cell in row.cells.items() if column.meaning == goal), default=0)


def is_beaten(floats: Floats, table: Table, row: Row, point: Point) -> bool:
    """Whether nearby decisions cost less than the row's, by more than its digits hide. This serves edited formulas."""
    goal, sign = _goal(floats.derivation), (-1) ** floats.derivation.goal.maximize
    if floats.derivation.goal.constraints:
        return False
    real = [{symbol: float(point[symbol]) * NEARBY} for symbol in table.decisions if not symbol.is_integer]
    steps = ((symbol, point[symbol] + step) for symbol in table.decisions if symbol.is_integer for step in (-1, 1))
    whole = [{}, *({symbol: np.float64(count)} for symbol, count in steps if count > 0)]
    own = sign * floats(goal)
    bar = own - _invisible(row, goal) - TIME_TOLERANCE * abs(own)
    return any(np.any(sign * floats(goal, line | counts) < bar) for line in real or [{}] for counts in whole)
