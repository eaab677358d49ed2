"""Arbitrary functions, and the varied members of each kind on which claims about them are tested."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.errors import InputError
from derive.formula.binding import call, peeled, safe_kind, substitute
from derive.formula.parser import Scope, parse
from derive.formula.slopes import BY, slope
from derive.formula.symbols import FOLD, t
from derive.models import law_functions
from derive.models.distributions import Law
from derive.models.reading import calls_on_laws

DISTRIBUTION = "distribution"
Kinds = Mapping[str, str]

_RISING = ("1/2 + 2*t", "1/100 + 3*t^2", "1 - exp(-t)*4/5", "exp(t/3)/10", "1/20 + 4*sqrt(t)", "20 + t^3/(1 + t^3)")
_FALLING = ("2/(1 + t)", "1/3 + 3*exp(-2*t)", "exp(-t^2/8)/2", "1/(4*sqrt(t))", "30/(2 + t)^2", "5 + 1/(1 + t^3)")
_TURNING = ("(t - 1)^2 + 1/5", "1/10 + 5*t*exp(-t)")
# The plainest come first, since the first that fails is shown.
MEMBERS = {
    DISTRIBUTION: (
        "weibull(shape=2, scale=2)",
        "gamma(shape=3, scale=1/2)",
        "exponential(mean=3/2)",
        "weibull(shape=1/2, scale=1/4)",  # a falling hazard
        "survival((1 + t/3)^(-5/2))",  # a heavy tail
        "uniform(low=1/4, high=4)",
        "survival(exp(-t^3/30)/(1 + 2*t))",  # a bathtub hazard
        "survival((9*exp(-8*t) + exp(-t/10))/10)",
        "loglogistic(shape=4, scale=7)",  # a hazard that rises and falls
        "weibull(shape=8, scale=1)",  # skewed to the left
    ),
    "increasing": _RISING,
    "decreasing": _FALLING,
    "positive": (_RISING[0], _FALLING[0], *_TURNING, *_RISING[1:4], *_FALLING[1:4]),
}
# Laws whose convolutions have closed forms.
FOLDABLE = (
    "gamma(shape=3, scale=1/2)",
    "exponential(mean=3/2)",
    "gamma(shape=1/2, scale=3)",
    "gamma(shape=12, scale=1/2)",
    "exponential(mean=1/2, location=3/4)",
)
# The density of these jumps, so it has no derivative.
_KINKED = ("uniform", "location")


def with_functions(scope: Scope, kinds: Kinds) -> Scope:
    """A distribution is a law too, so that mean(F) and convolution(F, n, x) have a meaning."""
    laws = {
        name: Law(name, (), 1 - call(name, t), known_density=call(f"{name}{BY}0", t), known_distribution=call(name, t))
        for name, kind in kinds.items()
        if kind == DISTRIBUTION
    }
    known = scope.calls["convolution"]

    def convolution(*arguments: Any, **named: Any) -> sp.Expr:
        value = known(*arguments, **named)
        return call(arguments[0].name + FOLD, *arguments[1:]) if arguments[0] in laws.values() else value

    calls = {name: partial(_value, name) for name in kinds}
    return scope.naming(laws).calling(calls | ({"convolution": convolution} if laws else {}))


def _value(name: str, /, *arguments: Any, **named: Any) -> sp.Expr:
    if named or len(arguments) != 1 or not isinstance(arguments[0], sp.Expr):
        raise InputError(f"the function is written {name}(t)")
    return call(name, *arguments)


def source_of(part: sp.Basic) -> str:
    """The function that this is a value, a derivative or a convolution of."""
    return str(part.name.partition("__")[0]) if isinstance(part, AppliedUndef) else ""


@dataclass(frozen=True)
class Instance:
    """One member, as a plain formula, for each arbitrary function."""

    members: tuple[tuple[str, str], ...] = ()

    @property
    def words(self) -> dict[str, str]:
        return {name if isinstance(_member(text), Law) else f"{name}(t)": text for name, text in self.members}

    def __call__(self, expr: sp.Basic) -> sp.Basic:
        members = dict(self.members)
        if not any(source_of(part) in members for part in expr.atoms(AppliedUndef)):
            return expr
        if isinstance(expr, sp.Integral) and (known := self._cumulative(expr)) is not None:
            return known
        for term in expr.args if expr.is_Add else ():
            # 1 - F is the survival function, which keeps its digits in the tail.
            size, value = term.as_coeff_Mul()
            law = _member(members[value.name]) if getattr(value, "name", "") in members else None
            if isinstance(law, Law) and -size in expr.args:
                return self(expr - term + size) - size * law_functions.sf(law, self(value.args[0]))
        arguments = [self(argument) for argument in expr.args]
        if source_of(expr) in members:
            return _at(_member(members[source_of(expr)]), expr.name, *arguments)
        return safe_kind(expr)(*arguments)

    def _cumulative(self, integral: sp.Integral) -> sp.Expr | None:
        """The integral of a member alone, which spares the nesting of quadratures."""
        body, variable, lower, upper = peeled(integral)
        text = dict(self.members).get(getattr(body, "name", ""))
        if not text or body.args != (variable,) or upper.is_infinite or (total := _primitive(text)) is None:
            return None
        return substitute(total, {t: self(upper)}) - substitute(total, {t: self(lower)})


@cache
def _member(text: str) -> Any:
    return parse(text, Scope(calls=calls_on_laws(lambda *_: None)).including(t))


@cache
def _primitive(text: str) -> sp.Expr | None:
    member = _member(text)
    return None if isinstance(member, Law) or member.has(1 + t**3) else sp.integrate(member, t)


def _at(member: Any, name: str, *arguments: sp.Expr) -> sp.Expr:
    *count, age = arguments
    order, x = name.count(BY), sp.Dummy(real=True)
    if f"{FOLD}{BY}0" in name:
        raise InputError("a convolution has no derivative in its count")
    if not isinstance(member, Law):
        formula = member.xreplace({t: x})
        if age.is_infinite and not order:
            return sp.limit(member, t, age)
    elif not order:
        return law_functions.convolution(member, count[0] if count else sp.S.One, age)
    else:
        order, total = order - 1, member.sum_of(*count) if count else member
        assert total, "only foldable members are convolved"
        formula = law_functions.pdf(total, x)
        formula = sp.Piecewise((0, count[0] < 1), (formula, True)) if count else formula
    for _ in range(order):
        formula = slope(formula, x)
    return substitute(formula, {x: age})


def instances(kinds: Kinds, expr: sp.Basic) -> Iterator[Instance]:
    """Each member of each function at least once. Two functions of one kind also change places."""
    names = {part.name for part in expr.atoms(AppliedUndef)}
    used = [name for name in kinds if any(each.partition("__")[0] == name for each in names)]
    families = []
    for name in used:
        own = [each for each in names if each.partition("__")[0] == name]
        family = FOLDABLE if any(FOLD in each for each in own) else MEMBERS[kinds[name]]
        smooth = any(each.count(BY) > 1 for each in own)
        families.append([text for text in family if not (smooth and any(word in text for word in _KINKED))])
    for way in (1, -1)[: 1 + (len(used) > 1)]:
        for turn in range(max(map(len, families), default=1)):
            members = (family[(turn + way * place) % len(family)] for place, family in enumerate(families))
            yield Instance(tuple(zip(used, members, strict=True)))
