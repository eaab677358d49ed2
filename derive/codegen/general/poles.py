"""An integrand such as (T - x)^-0.8, with the distance from its pole as a variable. T - x would lose its digits."""

import sympy as sp

from derive.codegen.general.library import Library
from derive.formula.binding import BINDER
from derive.formula.symbols import Parameter

MAX_POLES = 4


def with_gaps(body: sp.Expr, x: sp.Symbol, library: Library) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """The body with a symbol for each x - pole, and the pole of each symbol."""
    if not any(map(_may_be_singular, _powers(body, library))):
        return body, {}
    written = library.written_out(body)
    bases = (power.args[0] for power in written.atoms(sp.Pow, sp.log) if _may_be_singular(power))
    roots = {line[1] for base in bases for part in base.atoms(sp.Add) if (line := _line(part, x))}
    usable = (
        root for root in roots if root != 0 and root.free_symbols <= written.free_symbols and not root.has(*BINDER)
    )
    gaps = {
        root: sp.Symbol(f"gap__{x.name}{i}", real=True) for i, root in enumerate(list(sp.ordered(usable))[:MAX_POLES])
    }
    if not gaps:
        return body, {}
    changes = {}
    for part in written.atoms(sp.Add, sp.Rel):
        if (line := _line(part.lhs - part.rhs if part.is_Relational else part, x)) and line[1] in gaps:
            distance = line[0] * gaps[line[1]]
            changes[part] = part.func(distance, 0) if part.is_Relational else distance
    return written.xreplace(changes), {gap: root for root, gap in gaps.items()}


def _powers(body: sp.Expr, library: Library) -> set[sp.Expr]:
    return set().union(*(each.atoms(sp.Pow, sp.log) for each in (body, *(q.definition for q in library.reach(body)))))


def _may_be_singular(part: sp.Expr) -> bool:
    """A bare parameter as an exponent is a shape, and positive. A whole power has no integral at a pole."""
    if isinstance(part, sp.log):
        return True
    return not (part.exp.is_nonnegative or part.exp.is_integer or isinstance(part.exp, Parameter))


def _line(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the root of a formula that is linear in x."""
    if not (expr.has(x) and expr.is_polynomial(x)) or expr.has(sp.Function, *BINDER):
        return None
    pace = expr.diff(x)
    return None if pace.has(x) or pace == 0 else (pace, sp.expand_mul(-expr.xreplace({x: sp.S.Zero}) / pace))
