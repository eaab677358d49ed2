"""The formulas of laws and trends, in forms that neither cancel nor overflow."""

from functools import reduce
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import log1p
from sympy.codegen.numpy_nodes import logaddexp

from derive.codegen.printer import source
from derive.codegen.stable import in_log_time, log_t, stable
from derive.formula.symbols import GammaTail, n
from derive.theory.derivation import Derivation
from derive.theory.stage.inverse import s
from derive.theory.stage.periods import Side

# SymPy writes loggamma of an integer as log(gamma), which overflows.
_REAL_N = sp.Dummy("n", positive=True)


def law_context(derivation: Derivation, side: Side, timed: bool) -> dict[str, Any]:
    """A law by its mean if that is all that the policy needs, else by its transform or its survival function."""
    name = side.words.name
    key = "working.shocks.gap" if side.periods.shocks else f"{name}.law"
    mean, transform = derivation[f"{name}_law_mean"].closed, derivation[f"{name}_law_transform"].closed
    context = {"name": name, "key": key, "mean": mean is not None and source(stable(mean))}
    if mean is not None and not timed:
        return context | {"kind": "mean"}
    if mean is not None and transform is not None:
        return context | {"kind": "closed"} | _closed(transform, {side("law_mean"): "mean"})
    survival = derivation[f"{name}_survival"].definition
    distribution = _distribution(survival)
    return context | {
        "kind": "sampled",
        "survival": _in_time(survival),
        "distribution": _in_time(distribution),
        "cancels": bool(distribution.is_Add),
    }


def _closed(transform: sp.Expr, names: dict[sp.Expr, str]) -> dict[str, str]:
    base, exponent = transform.as_base_exp()
    logarithm = exponent * log1p(base - 1)
    return {
        "variance": source(logarithm.diff(s, 2).subs(s, 0), names),
        "log_transform": source(logarithm, names | {log1p(base - 1): f"complex_log1p({source(base - 1, names)})"}),
        "tilted_mean": source(-logarithm.diff(s), names),
    }


def _distribution(survival: sp.Expr) -> sp.Expr:
    if isinstance(2 * survival, sp.erfc):
        return sp.Mul(sp.S.Half, sp.erfc(-(2 * survival).args[0], evaluate=False), evaluate=False)
    return stable(1 - survival) if isinstance(survival, sp.exp | GammaTail) else 1 - survival


def _in_time(expr: sp.Expr) -> str:
    return source(in_log_time(expr if expr.has(sp.erfc) else stable(expr)), {log_t: "np.log(t)"})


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
