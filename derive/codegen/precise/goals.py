"""A goal's conditions, as differences that must not be negative."""

import sympy as sp

from derive.codegen.precise.switches import Each, Switches
from derive.formula.symbols import ListSymbol
from derive.theory.derivation import Derivation


def margins(derivation: Derivation) -> list[sp.Tuple]:
    """The two sides of each constraint, with the one that must be the greater first. An equation makes two."""
    found = []
    for condition in derivation.goal.constraints:
        equation = isinstance(condition, sp.Eq)
        found += [sp.Tuple(*condition.args), sp.Tuple(*condition.args[::-1])] if equation else [_sides(condition)]
    return found


def _sides(condition: sp.Basic) -> sp.Tuple:
    """A strict inequality is taken with its boundary, where its optimum would lie, unless it is between counts."""
    if isinstance(condition, sp.And | sp.Or):
        gaps = [first - second for first, second in map(_sides, condition.args)]
        return sp.Tuple((sp.Min if isinstance(condition, sp.And) else sp.Max)(*gaps, evaluate=False), 0)
    counted = isinstance(condition, sp.Rel) and (condition.lhs - condition.rhs).is_integer
    if isinstance(condition, sp.Ge | sp.Le) or (isinstance(condition, sp.Gt | sp.Lt) and not counted):
        return sp.Tuple(condition.gts, condition.lts)
    return sp.Tuple(sp.Piecewise((1, condition), (-1, True)), 0)


def corners(derivation: Derivation) -> list[sp.Tuple]:
    """Likewise for the tests on real decisions at which the goal changes its form."""
    reals = [each.symbol for each in derivation.decisions if not (each.integer or isinstance(each.symbol, ListSymbol))]
    target = derivation[derivation.goal.target]
    found = Switches(derivation, bumps=False).along(target.head, *reals) if reals and target.key else []
    return [sp.Tuple(switch, 0) for switch in found if not switch.has(Each)]
