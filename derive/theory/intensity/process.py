"""The process: failure type i has intensity (αK + β) λ_i(t), where K counts the Polya repairs so far."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from derive.formula.symbols import n, t, x
from derive.models.model import Failure, IntensityModel
from derive.theory.antiderivatives import antiderivative, integral_to
from derive.theory.derivation import Steps, call
from derive.theory.renewal import R

alpha = sp.Symbol("alpha", nonnegative=True)
beta = sp.Symbol("beta", positive=True)
_KINDS = {"polya": ("g", "Polya"), "minimal": ("m", "minimal"), "perfect": ("k", "perfect")}


@dataclass(frozen=True)
class Process:
    """The named functions of the process, as formulas in t. One that the model lacks is 0."""

    model: IntensityModel
    g: sp.Expr
    m: sp.Expr
    k: sp.Expr
    H: sp.Expr
    M: sp.Expr

    @property
    def types(self) -> list[tuple[int, Failure]]:
        return list(enumerate(self.model.failures, 1))

    def total(self, term: Callable[[int], sp.Expr], chosen: Callable[[Failure], bool] = lambda _: True) -> sp.Expr:
        return sp.Add(*(term(i) for i, failure in self.types if chosen(failure)))


def intensity(i: int) -> sp.Expr:
    return call(f"lambda_{i}", t)


def earlier(expr: sp.Expr) -> sp.Expr:
    """A formula in t, at the time x that an integral runs over."""
    return expr.xreplace({t: x})


def decayed(inflow: sp.Expr, cumulative: sp.Expr) -> sp.Expr:
    """∫ inflow(x) exp(-α (cumulative(t) - cumulative(x))) dx, where `inflow` is already a formula in x."""
    return sp.Integral(inflow * sp.exp(-alpha * (cumulative - earlier(cumulative))), (x, 0, t))


def define_process(steps: Steps, model: IntensityModel) -> Process:
    types = list(enumerate(model.failures, 1))
    steps.define(alpha, model.alpha, r"\alpha", "Rise in the intensity's multiplier at each Polya repair")
    steps.define(beta, model.beta, r"\beta", "Multiplier of a new system's intensity")
    steps.define(R, model.replacement_cost, "R", "Cost of a planned replacement")
    for i, failure in types:
        steps.define(intensity(i), failure.intensity, rf"\lambda_{{{i}}}", f"Baseline intensity of type {i}")
        repair = _KINDS[failure.repair][1]
        steps.define(call(f"cost_{i}", t), failure.cost, f"c_{{{i}}}", f"Cost of the {repair} repair of type {i}")

    steps.section = "Intensities"
    for i, _ in types:
        steps.define(
            call(f"stochastic_intensity_{i}", n, t),
            (alpha * n + beta) * intensity(i),
            rf"\mu_{{{i}}}",
            f"Stochastic intensity of type {i} after n Polya repairs",
        )
    for i, failure in types:
        closed = failure.cumulative if failure.cumulative is not None else antiderivative(failure.intensity)
        head, latex = call(f"Lambda_{i}", t), rf"\Lambda_{{{i}}}"
        steps.define(head, integral_to(intensity(i)), latex, f"Cumulative intensity of type {i}", closed)

    def pool(name: str, part: str, kinds: tuple[str, ...], latex: str, description: str) -> sp.Expr:
        terms = [call(f"{part}_{i}", t) for i, failure in types if failure.repair in kinds]
        return steps.define(call(name, t), sp.Add(*terms), latex, description).head if terms else sp.S.Zero

    pool("lambda", "lambda", (*_KINDS,), r"\lambda", "Pooled baseline intensity")
    pool("Lambda", "Lambda", (*_KINDS,), r"\Lambda", "Pooled cumulative intensity")
    g, m, k = (
        pool(f"{kind}_intensity", "lambda", (kind,), letter, f"Baseline intensity of {word} repairs")
        for kind, (letter, word) in _KINDS.items()
    )
    moving = " and ".join(_KINDS[kind][1] for kind in ("polya", "perfect") if model.has(kind))
    H = pool("H", "Lambda", ("polya", "perfect"), "H", f"Cumulative intensity of {moving} repairs")
    M = pool("M", "Lambda", ("minimal",), "M", "Cumulative intensity of minimal repairs")
    return Process(model, g, m, k, H, M)
