"""A normal form for sums and integrals, in which linearity, shifts of index and telescoping cancel by themselves.

Every integral is written by `primitive(f, x, b)`, the integral of f from 0 to b; and every sum by `prefix(f, j, m)`,
the sum of f over 0 ≤ j < m. Each f is a product with no constant factor. A piece that diverges is only ever cancelled
against itself, which is sound so long as the whole converges; the numerical tests see to that.
"""

from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.steps.functions import DISTRIBUTION, Kinds, source_of
from derive.formula.binding import call, peeled, substitute
from derive.formula.slopes import BY
from derive.formula.symbols import FOLD, t
from derive.theory.antiderivatives import antiderivative

PRIMITIVE, PREFIX = "primitive__", "prefix__"
# Terms that may be written out one by one.
MAX_PEELED = 12
_INFINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)


class Stuck(Exception):
    """No sound move applies."""


def is_a(part: sp.Basic, name: str) -> bool:
    return isinstance(part, AppliedUndef) and part.name == name


def _height(expr: sp.Basic) -> int:
    return max(map(_height, expr.args), default=0) + (is_a(expr, PRIMITIVE) or is_a(expr, PREFIX))


def _atom(name: str, body: sp.Expr, variable: sp.Symbol, end: sp.Expr) -> sp.Expr:
    """Its variable is named by its height, so that equal atoms look alike and none captures another's."""
    common = sp.Symbol(f"{name}{_height(body)}", **variable.assumptions0)
    return call(name, body.xreplace({variable: common}), common, end)


def _terms(body: sp.Expr, variable: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    terms = sp.Add.make_args(sp.expand(body, log=False))
    return [term.as_independent(variable, as_Add=False) for term in terms]


@dataclass
class Normal:
    """`moves` gathers the names of the moves that were made."""

    kinds: Kinds
    moves: dict[str, None] = field(default_factory=dict)

    def __call__(self, expr: sp.Basic) -> sp.Expr:
        if isinstance(expr, sp.Sum | sp.Integral):
            self.moves["linearity"] = None
            body, variable, lower, upper = peeled(expr)
            if isinstance(expr, sp.Sum):
                return self._sum(body, variable, self(lower), self(upper) + 1)
            return self._integral(body, variable, self(lower), self(upper))
        if is_a(expr, PREFIX):
            body, variable, end = expr.args
            return self._sum(body, variable, sp.Integer(_origin(body, variable)), self(end))
        if is_a(expr, PRIMITIVE):
            body, variable, end = expr.args
            return self._integral(body, variable, sp.S.Zero, self(end))
        if not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function) or isinstance(expr, sp.Piecewise):
            return expr
        arguments = [self(argument) for argument in expr.args]
        if expr.is_Pow and (exponent := sp.expand(arguments[1])).is_Add and exponent.is_integer:
            return sp.Mul(*(arguments[0] ** term for term in exponent.args))
        if self.kinds.get(source_of(expr)) == DISTRIBUTION:
            return _of_distribution(expr.name, *map(sp.expand, arguments))
        return expr.func(*arguments)

    def _sum(self, body: sp.Expr, variable: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        """From the start up to, but not including, the end."""
        index = sp.Dummy(integer=True)
        terms = _terms(self(substitute(body, {variable: index})), index)
        return sp.Add(*(constant * self._summed(rest, index, start, end) for constant, rest in terms))

    def _summed(self, term: sp.Expr, j: sp.Symbol, start: sp.Expr, end: sp.Expr) -> sp.Expr:
        if term == 1 and end != sp.oo:
            return end - start
        factors = term.as_powers_dict()
        if factors.get(j, sp.S.Zero).is_positive and factors.get(sp.factorial(j)) == -1:
            return self._sum(term / j * sp.factorial(j) / sp.factorial(j - 1), j, start, end)
        if (shift := _offset(term, j)) and (end != sp.oo or _fades(term, j)):
            self.moves["a shift of index"] = None
            return self._sum(substitute(term, {j: j - shift}), j, start + shift, end + shift)
        return self._prefix(term, j, sp.expand(end)) - self._prefix(term, j, sp.expand(start))

    def _prefix(self, term: sp.Expr, j: sp.Symbol, end: sp.Expr) -> sp.Expr:
        if end == sp.oo:
            powers = sp.Mul.make_args(term * sp.factorial(j))
            if all(each == 1 or (each.is_Pow and not (each.base.has(j) or (each.exp / j).has(j))) for each in powers):
                self.moves["the exponential series"] = None
                return sp.exp(sp.Mul(*powers).xreplace({j: sp.S.One}))
            return _atom(PREFIX, term, j, end)
        steps, base = end.as_coeff_Add()
        if base == 0:
            base = sp.Integer(_origin(term, j))
            steps -= base
        if not steps.is_Integer or abs(steps) > MAX_PEELED:
            raise Stuck
        peeled_off = (self(substitute(term, {j: base + k})) for k in range(min(steps, 0), max(steps, 0)))
        return (0 if base.is_number else _atom(PREFIX, term, j, base)) + sp.sign(steps) * sp.Add(*peeled_off)

    def _integral(self, body: sp.Expr, variable: sp.Symbol, lower: sp.Expr, upper: sp.Expr) -> sp.Expr:
        if not (lower.is_extended_nonnegative and upper.is_extended_nonnegative):
            raise Stuck
        x = sp.Dummy(positive=True)
        terms = _terms(self(substitute(body, {variable: x})), x)
        if lower != 0 and not all(self._is_integrable(rest, x) for _, rest in terms):
            raise Stuck
        return sp.Add(*(c * (self._primitive(rest, x, upper) - self._primitive(rest, x, lower)) for c, rest in terms))

    def _is_integrable(self, term: sp.Expr, x: sp.Symbol) -> bool:
        """Near 0: if it is bounded there, but perhaps for one density."""
        unbounded = [factor for factor in sp.Mul.make_args(term) if not self.is_bounded(factor, x)]
        return not unbounded or (len(unbounded) == 1 and self._is_density(unbounded[0], x))

    def is_bounded(self, expr: sp.Basic, x: sp.Symbol) -> bool:
        """Whether it surely has a finite limit as x falls to 0, which is found by putting 0 for x."""
        if not expr.has(x) or expr == x:
            return True
        if is_a(expr, PRIMITIVE):
            return not expr.args[0].has(x) and self.is_bounded(expr.args[2], x)
        if is_a(expr, PREFIX):
            return expr.args[2] != sp.oo and self.is_bounded(expr.args[0], x)
        if isinstance(expr, AppliedUndef):
            tame = BY not in expr.name and self.kinds.get(source_of(expr)) in (DISTRIBUTION, "increasing")
        elif expr.is_Pow:
            tame = bool(expr.exp.is_nonnegative or expr.base.xreplace({x: sp.S.Zero}).is_positive)
        else:
            tame = isinstance(expr, sp.Add | sp.Mul | sp.exp)
        return tame and all(self.is_bounded(argument, x) for argument in expr.args)

    def _is_density(self, expr: sp.Basic, x: sp.Symbol) -> bool:
        name = source_of(expr)
        return self.kinds.get(name) == DISTRIBUTION and expr == call(f"{name}{BY}0", x)

    def _primitive(self, term: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr:
        if end == 0:
            return sp.S.Zero
        for inner in (factor for factor in sp.Mul.make_args(term) if is_a(factor, PREFIX)):
            body, j, count = inner.args
            if count != sp.oo and not count.has(x):
                self.moves["exchanging a sum and an integral"] = None
                k, first = sp.Dummy(integer=True), sp.Integer(_origin(body, j))
                return self._sum(
                    self._integral(term / inner * body.xreplace({j: k}), x, sp.S.Zero, end), k, first, count
                )
        if self._is_density(term, x):
            return self(call(source_of(term), end))
        if self._is_density(term / x, x):
            # At infinity x(1 - F(x)) vanishes, since the mean is finite.
            self.moves["integration by parts"] = None
            survival = 1 - call(source_of(term / x), x)
            edge = 0 if end == sp.oo else self(end * survival.xreplace({x: end}))
            return self._integral(survival, x, sp.S.Zero, end) - edge
        if not term.has(AppliedUndef, t) and (solved := antiderivative(term.xreplace({x: t}))) is not None:
            value = sp.limit(solved, t, end) if end == sp.oo else solved.xreplace({t: end})
            if solved.xreplace({t: sp.S.Zero}) == 0 and not value.has(*_INFINITE, sp.Limit, sp.AccumBounds, sp.I):
                return value
        return _atom(PRIMITIVE, term, x, sp.expand(end))


def _of_distribution(name: str, *arguments: sp.Expr) -> sp.Expr:
    *count, age = arguments
    if BY in name:
        return call(name, *arguments)
    if count == [1]:
        return _of_distribution(name.removesuffix(FOLD), age)
    if age == sp.oo or (count == [0] and age.is_nonnegative):
        return sp.S.One
    return sp.S.Zero if age == 0 and all(each.is_positive for each in count) else call(name, *arguments)


def _origin(term: sp.Expr, j: sp.Symbol) -> int:
    """A prefix starts at 1 if its term has no value at 0."""
    return int(substitute(term, {j: sp.S.Zero}).has(sp.nan, sp.zoo))


def _offset(term: sp.Expr, j: sp.Symbol) -> sp.Expr:
    """The least c such that j + c is the argument of a factorial, or failing that of a function."""
    for kind in (sp.factorial, AppliedUndef):
        calls = (part for part in term.atoms(kind) if not (is_a(part, PRIMITIVE) or is_a(part, PREFIX)))
        if offsets := [x - j for part in calls for x in part.args if (x - j).is_Integer]:
            return min(offsets)
    return sp.S.Zero


def _fades(term: sp.Expr, j: sp.Symbol) -> bool:
    """Whether it surely tends to 0: a factorial beats any powers, and a convolution at a finite age falls as fast."""
    slow = [each for each in sp.Mul.make_args(term) if not each.is_polynomial(j)]
    folds = [x for x in slow if isinstance(x, AppliedUndef) and x.name.endswith(FOLD) and (x.args[0] - j).is_Integer]
    if len(slow) == 1 and folds:
        return not folds[0].args[1].has(j, sp.oo)
    rest = [each for each in slow if not (each.is_Pow and not each.base.has(j) and not (each.exp / j).has(j))]
    return len(rest) == 1 and isinstance(1 / rest[0], sp.factorial) and ((1 / rest[0]).args[0] - j).is_Integer
