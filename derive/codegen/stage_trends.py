"""The formulas of trends, in forms that do not overflow, and what can be shown of their shape."""

from functools import reduce

import sympy as sp
from sympy.codegen.numpy_nodes import logaddexp

from derive.codegen.printer import source
from derive.codegen.stable import stable
from derive.formula.symbols import n
from derive.theory.derivation import Derivation, call
from derive.theory.stage.periods import Side

# SymPy writes loggamma of an integer as log(gamma), which overflows.
_REAL_N = sp.Dummy("n", positive=True)
_SMOOTH = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.Symbol)
# SymPy may ponder the sign of a longer formula for seconds, and the numerics can do without it.
MOST_OPERATIONS = 40


def is_monotone(derivation: Derivation, side: Side) -> bool:
    """Whether the side's mean only rises or only falls from n = 2, whatever the parameters.

    It does if its logarithmic derivative is a constant times a finite function of one sign.
    """
    if side.periods.law is None:
        return True
    divisors = [side("trend", n)] + [call("fatal_probability", n)] * bool(side.periods.shocks)
    divisors += [side("equivalent_ratio") ** n] * bool(side.periods.states)
    divisor = derivation.unfold(sp.Mul(*divisors), keep=lambda each: not each.arguments).xreplace({n: _REAL_N + 2})
    smooth = all(isinstance(part, _SMOOTH) or not part.has(_REAL_N) for part in sp.preorder_traversal(divisor))
    if not smooth or sp.count_ops(divisor) > MOST_OPERATIONS:
        return False
    growth = sp.expand_log(sp.log(divisor), force=True).diff(_REAL_N)
    _, varying = sp.factor_terms(growth).as_independent(_REAL_N, as_Add=False)
    return bool(varying.is_nonnegative or varying.is_nonpositive)


def sequence(expr: sp.Expr) -> str:
    """Source for `factor, log`, where the sequence is factor × exp(log)."""
    # The logarithms in a ratio of gamma functions would cancel.
    parts = _split(expr) if len(expr.atoms(sp.gamma, sp.factorial)) < 2 else (expr, sp.S.Zero)
    parts, names = sp.Tuple(*map(stable, parts)), {_REAL_N: "n"}
    for node in sp.postorder_traversal(parts):
        if isinstance(node, logaddexp):
            names[node] = f"np.logaddexp({', '.join(source(log, names) for log in node.args)})"
    return ", ".join(source(part, names) for part in parts)


def _split(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    if isinstance(expr, sp.Piecewise):
        cases = [(_split(value), condition) for value, condition in expr.args]
        factor, log = (sp.Piecewise(*((parts[index], condition) for parts, condition in cases)) for index in (0, 1))
        return factor, log
    if expr.is_Mul:
        factors, logs = zip(*map(_split, expr.args), strict=True)
        return sp.Mul(*factors), sp.Add(*logs)
    if isinstance(expr, sp.exp):
        return sp.S.One, expr.exp
    if expr.is_Add and any(power.exp.has(n) for power in expr.atoms(sp.Pow, sp.exp)):
        terms = [_split(term) for term in expr.args]
        if all(factor.is_nonnegative for factor, _ in terms):
            return sp.S.One, reduce(logaddexp, (sp.log(factor) + log for factor, log in terms))
    if isinstance(expr, sp.gamma | sp.factorial):
        argument = expr.args[0].xreplace({n: _REAL_N}) + int(isinstance(expr, sp.factorial))
        return (sp.S.One, sp.loggamma(argument)) if argument.is_positive else (expr, sp.S.Zero)
    if expr.is_Pow and not expr.exp.has(n):
        factor, log = (sp.S.One, sp.log(n)) if expr.base == n else _split(expr.base)
        return factor**expr.exp, log * expr.exp
    if expr.is_Pow and not expr.base.is_negative:
        return sp.S.One, expr.exp * sp.log(expr.base)
    return expr, sp.S.Zero
