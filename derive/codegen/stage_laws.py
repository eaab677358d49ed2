"""The formulas of a stage model's laws, in forms that neither cancel nor overflow."""

from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import log1p

from derive.codegen.printer import python_name, source
from derive.codegen.stable import in_log_time, log_t, stable
from derive.formula.kinks import derivative
from derive.formula.landmarks import landmarks
from derive.formula.laplace import s
from derive.formula.symbols import GammaTail, Parameter, t
from derive.models.distributions import Law
from derive.theory.derivation import Derivation
from derive.theory.stage.periods import Side

_CASES = (sp.Piecewise, sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling, sp.sign)


def law_context(derivation: Derivation, side: Side, timed: bool) -> dict[str, Any]:
    """A law by its mean if that is all that the policy needs, else by its transform or its survival function."""
    name = side.words.name
    key = "working.shocks.gap" if side.periods.shocks else f"{name}.law"
    mean, transform = derivation[f"{name}_law_mean"].closed, derivation[f"{name}_law_transform"].closed
    context = {"name": name, "mean": mean is not None and source(stable(mean))}
    if mean is not None and not timed:
        return context | {"kind": "mean"}
    if mean is not None and transform is not None:
        return context | {"kind": "closed"} | _closed(transform, side("law_mean"))
    return context | _sampled(derivation, name, key)


def damage_context(derivation: Derivation, side: Side) -> dict[str, Any] | None:
    """The law of damage, if it is the user's own and so needs checking."""
    shocks = side.periods.shocks
    return _sampled(derivation, "damage", "working.shocks.damage") if shocks and _is_own(shocks.damage) else None


def may_end(law: Law) -> bool:
    """Whether the survival function may reach 0, and not merely underflow."""
    return _is_own(law) or law.upper != sp.oo


def _is_own(law: Law) -> bool:
    return law.name.removeprefix("shifted ") in ("survival", "density")


def parameters_of(derivation: Derivation, *exprs: sp.Expr) -> list[str]:
    """The parameters that the expressions rest on."""
    formulas = sp.Tuple(*exprs, *(derivation[name].definition for name in derivation.needs(*exprs)))
    return sorted(python_name(parameter.name) for parameter in formulas.atoms(Parameter))


def _closed(transform: sp.Expr, mean: sp.Expr) -> dict[str, str]:
    base, exponent = transform.as_base_exp()
    logarithm, names = exponent * log1p(base - 1), {mean: f"p._{mean.name}"}
    if exponent == -1:
        formulas = f"({source(transform, names)}, {source(sp.together(1 - transform), names)})"
    else:
        stable_log = {log1p(base - 1): f"complex_log1p({source(base - 1, names)})"}
        formulas = f"by_logarithm({source(logarithm, names | stable_log)})"
    return {
        "variance": source(logarithm.diff(s, 2).subs(s, 0), names),
        "formulas": formulas,
        "tilted_mean": source(-logarithm.diff(s), names),
    }


def _sampled(derivation: Derivation, name: str, key: str) -> dict[str, Any]:
    survival = derivation[f"{name}_survival"].definition
    distribution = _distribution(survival)
    density = -derivative(survival) if _runs_to_t(survival) else None
    if density is not None and (_runs_to_t(density) or density.has(sp.Derivative, sp.Subs)):
        density = None
    corners = [first for first, spacing in landmarks([survival if density is None else density]) if spacing == sp.oo]
    return {
        "kind": "sampled",
        "name": name,
        "key": key,
        "survival": _in_time(survival),
        "distribution": _in_time(distribution),
        "density": density is not None and source(stable(density)),
        "cancels": _cancels(distribution),
        "kinked": survival.has(*_CASES),
        "corners": [source(corner) for corner in corners],
        "parameters": parameters_of(derivation, survival),
    }


def _runs_to_t(expr: sp.Expr) -> bool:
    return any(t in integral.free_symbols for integral in expr.atoms(sp.Integral))


def _distribution(survival: sp.Expr) -> sp.Expr:
    """1 - survival, with no difference of near equals where there is such a form."""
    if isinstance(survival, sp.Piecewise):
        return sp.Piecewise(*((_distribution(value), condition) for value, condition in survival.args))
    if isinstance(2 * survival, sp.erfc):
        return sp.Mul(sp.S.Half, sp.erfc(-(2 * survival).args[0], evaluate=False), evaluate=False)
    if survival.is_Pow and survival.exp == -1 and survival.base.is_Add and 1 in survival.base.args:
        return 1 / (1 + 1 / (survival.base - 1))
    if _is_linear(survival):
        return sp.factor(1 - survival)
    return stable(1 - survival) if isinstance(survival, sp.exp | GammaTail) else 1 - survival


def _cancels(distribution: sp.Expr) -> bool:
    if isinstance(distribution, sp.Piecewise):
        return any(_cancels(value) for value, _ in distribution.args)
    return bool(distribution.is_Add and not _is_linear(distribution))


def _is_linear(expr: sp.Expr) -> bool:
    return not expr.has(*_CASES, sp.Integral, sp.Sum) and not expr.diff(t).has(t)


def _in_time(expr: sp.Expr) -> str:
    written = source(in_log_time(expr if expr.has(sp.erfc) else stable(expr)), {log_t: "np.log(t)"})
    return written if t in expr.free_symbols else f"{written} + 0*t"
