"""The closed forms of a law's mean and transforms, by the classical integrals that its density leads to."""

from dataclasses import replace

import sympy as sp

from derive.formula.powers import degree
from derive.formula.symbols import t
from derive.models.model import Model
from derive.theory.derivation import Quantity
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.parameters import Signed, at_defaults
from derive.verification.proofs.stage.periods import MEANS, TONELLI
from derive.verification.proofs.stage.process import Process
from derive.verification.proofs.stage.transforms import Transforms


def closed_form(r: Transforms, sides: tuple[Process, ...], quantity: Quantity, laws: list[Check], a: Argument) -> None:
    derivation, (name, _, kind) = r.derivation, quantity.name.partition("_")
    if kind not in MEANS:
        return a.equal("By the definitions.", quantity.closed, quantity.head, r)
    a.recall(*laws)
    (side,) = (each.side for each in sides if each.name == name)
    mean = _mean(a, derivation.model, MEANS[kind], derivation.unfold(side("survival", t)))
    closed = _branch_in_hand(derivation.model, derivation.unfold(quantity.closed, closed=True))
    a.equal("That is the closed form.", closed, mean, replace(Signed(derivation), particular=True))
    a.require_no_disagreement(quantity.head, quantity.closed, derivation)


def _branch_in_hand(model: Model, expr: sp.Expr) -> sp.Expr:
    """A mean may be infinite at values of the parameters that make no valid model."""

    def finite(*cases: tuple[sp.Expr, sp.Basic]) -> sp.Expr:
        (value, condition), (other, _), *more = cases
        return (
            value if other == sp.oo and not more and at_defaults(model, condition) == sp.true else sp.Piecewise(*cases)
        )

    return expr.replace(sp.Piecewise, finite)


def _mean(a: Argument, model: Model, function: sp.Expr, survival: sp.Expr) -> sp.Expr:
    """The mean of a function of a draw t: its value at 0, and the integral of its slope times the survival function."""
    total, low = function.subs(t, 0), sp.S.Zero
    *bounded, (tail, last) = survival.args if isinstance(survival, sp.Piecewise) else [(survival, sp.true)]
    for piece, condition in bounded:
        is_bound = isinstance(condition, sp.Lt | sp.Le) and condition.lhs == t and not condition.rhs.has(t)
        a.holds(
            "The next piece of the law ends at a fixed age.", is_bound and at_defaults(model, condition.rhs - low) >= 0
        )
        part = function.diff(t) * piece
        a.holds("It is a polynomial.", part.is_polynomial(t))
        antiderivative = sp.Poly(part, t).integrate().as_expr()
        total, low = total + antiderivative.subs(t, condition.rhs) - antiderivative.subs(t, low), condition.rhs
    a.holds("The last piece is smooth.", last == sp.true and not tail.has(sp.Piecewise, sp.Abs, sp.Min, sp.Max))
    if tail == 0:
        return total
    a.cite(TONELLI, "Its part is an integral against the density.")
    gain, density = (function.subs(t, t + low) - function.subs(t, low), -tail.subs(t, t + low).diff(t))
    return total + sp.Add(*(_classical(a, model, term * density) for term in sp.Add.make_args(sp.expand(gain))))


def _classical(a: Argument, model: Model, integrand: sp.Expr) -> sp.Expr:
    """The integral from 0 to ∞ of a power of t, times an exponential or over a binomial."""
    factors = sp.Mul.make_args(integrand)
    exponent = sp.Add(*(factor.exp for factor in factors if isinstance(factor, sp.exp)))
    power = sp.Mul(*(factor for factor in factors if degree(factor) is not None and not isinstance(factor, sp.exp)))
    others = [factor for factor in factors if degree(factor) is None and not isinstance(factor, sp.exp)]
    height, rise, y = power.subs(t, 1), sp.S(degree(power)) + 1, sp.Dummy(real=True)
    positive: tuple[sp.Expr, ...]
    logarithmic = exponent.xreplace({sp.log(t): y})
    if not others and (k := degree(exponent)):
        rate = -exponent.subs(t, 1)
        theorem, positive = "Euler's integral for Γ", (rise, k, rate)
        value = sp.gamma(rise / k) / (k * rate ** (rise / k))
    elif not others and not logarithmic.has(t) and logarithmic.diff(y, 3) == 0:
        constant, slope, curve = (
            logarithmic.diff(y, order).subs(y, 0) if order else logarithmic.subs(y, 0) for order in range(3)
        )
        theorem, positive = "the Gaussian integral", (-curve,)
        value = sp.sqrt(-2 * sp.pi / curve) * sp.exp(constant - (slope + rise) ** 2 / (2 * curve))
    elif len(others) == 1 and exponent == 0 and others[0].as_base_exp()[1] == -2 and (k := degree(others[0].base - 1)):
        rate, share = (others[0].base - 1).subs(t, 1), rise / k - 1
        theorem, positive = "Euler's beta integral", (k, rate, rise, 1 - share)
        value = sp.pi * sp.cancel(share) / sp.sin(sp.pi * sp.cancel(share)) / (k * rate ** (rise / k))
    else:
        a.fail("the integral is none of the classical ones")
    a.holds("The integral converges.", all(at_defaults(model, each).is_positive for each in positive))
    a.cite(
        theorem, "It is a classical one.", sp.Eq(sp.Integral(integrand, (t, 0, sp.oo)), height * value, evaluate=False)
    )
    return height * value
