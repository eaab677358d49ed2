"""What the cited theorems ask of the model in hand, checked at its values as far as SymPy can."""

from functools import lru_cache

import sympy as sp

from derive.formula.symbols import t
from derive.models.model import IntensityModel
from derive.verification.proofs.argument import Argument
from derive.verification.proofs.continuity import is_continuous
from derive.verification.proofs.effort import MAX_EFFORT
from derive.verification.proofs.intensity.calculus import Calculus
from derive.verification.proofs.limits import limit_of
from derive.verification.proofs.parameters import at_defaults

# A hypothesis that takes SymPy longer is stated as a condition.
EFFORT = MAX_EFFORT // 16


def proper_intensities(c: Calculus, a: Argument) -> None:
    rates = [at_defaults(c.model, failure.intensity) for failure in c.model.failures]
    spending = (
        rate * at_defaults(c.model, failure.cost) for rate, failure in zip(rates, c.model.failures, strict=True)
    )
    a.hypothesis("no intensity is ever negative", all(map(_is_nonnegative, rates)) or None)
    words = "the intensities, and their products with the costs, can be integrated up to any finite age"
    a.hypothesis(words, all(map(_is_integrable, (*rates, *spending))) or None)


def _is_nonnegative(rate: sp.Expr) -> bool:
    """By the signs of its parts, or for a sum by bounds on its terms."""
    if rate.is_nonnegative:
        return True
    if rate.is_Mul or isinstance(rate, sp.Piecewise):
        return all(_is_nonnegative(part if rate.is_Mul else part.expr) for part in rate.args)
    bounds = [_least(term) for term in rate.args] if rate.is_Add else [-sp.oo]
    return bool(sp.Add(*bounds).is_nonnegative)


def _least(term: sp.Expr) -> sp.Expr:
    """A lower bound."""
    size, shape = term.as_independent(t, as_Add=False)
    is_bounded = isinstance(shape, sp.sin | sp.cos | sp.tanh) or (
        isinstance(shape, sp.exp) and shape.exp.is_nonpositive
    )
    return term if shape == 1 else sp.S.Zero if term.is_nonnegative else -abs(size) if is_bounded else -sp.oo


def _is_integrable(rate: sp.Expr) -> bool:
    """Its branches are continuous after 0, and there it has a value or grows as a power above -1."""
    if not is_continuous(rate, t):
        return False
    age = sp.Dummy(nonnegative=True)
    if is_continuous(rate.subs(t, age), age):
        return True
    order = _limit(sp.log(sp.Abs(rate)) / sp.log(t), sp.S.Zero)
    return order is not None and (order > -1) == sp.true


def cycles_end(c: Calculus, a: Argument) -> None:
    """Let λ be the rate of the failures that bring a cycle's end nearer.

    If t λ → ∞, the chance that a cycle goes on falls faster than any power of t. Its costs then have a finite mean too,
    if they are spent at a rate within a power of t times λ.
    """
    model = c.model
    ending = _rate(model, c.chosen(lambda failure: model.counts(failure) or failure.repair == "perfect"))
    spending = (at_defaults(model, failure.cost * failure.intensity) for failure in model.failures)
    is_finite = _limit(t * ending, sp.oo) == sp.oo and all(_is_tame(each / ending) for each in spending)
    a.hypothesis("a cycle with no limit on age has a finite mean length and cost", is_finite or None)


def _is_tame(ratio: sp.Expr) -> bool:
    if ratio.is_rational_function(t) or ((size := _limit(ratio, sp.oo)) is not None and size.is_finite):
        return True
    order = _limit(sp.log(1 + ratio**2) / sp.log(t), sp.oo)
    return order is not None and bool(order.is_finite)


def unbounded_hazard(c: Calculus, a: Argument) -> None:
    """By comparison with 1/t, or with 1/t^(3/2), or else from the cumulative hazard in closed form."""
    rate, established = _rate(c.model, c.types()), None
    if (slow := _limit(t * rate, sp.oo)) is not None and slow.is_extended_positive:
        established = True
    elif (fast := _limit(t * sp.sqrt(t) * rate, sp.oo)) is not None and fast.is_finite:
        established = False
    elif (whole := _limit(at_defaults(c.model, c.derivation.unfold(c.cumulative(), closed=True)), sp.oo)) is not None:
        established = whole == sp.oo
    a.hypothesis("the cumulative hazard is unbounded", established)


def _rate(model: IntensityModel, types: list[int]) -> sp.Expr:
    return at_defaults(model, sp.Add(*(model.failures[i - 1].intensity for i in types)))


@lru_cache(maxsize=64)
def _limit(expr: sp.Expr, age: sp.Expr) -> sp.Expr | None:
    return None if expr.has(sp.Piecewise, sp.Min, sp.Max) else limit_of(expr, t, age, EFFORT)
