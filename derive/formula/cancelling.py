"""Forms of a survival function in which its terms do not cancel twice over. Split numbers can bear only once."""

import sympy as sp

from derive.formula.binding import peeled, substitute
from derive.formula.powers import is_small

# Multiplied out, a higher power has coefficients so large that it would cancel badly near age 0 instead.
MAX_DEGREE = 12
MAX_TAILS = 4


def least_cancelling(survival: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    if not survival.is_Add:
        return survival
    if survival.is_polynomial(variable) and not survival.has(sp.Function, sp.Sum):
        return _by_double_roots(survival, variable)
    return _other_counts(survival) or _in_powers_of_tails(survival, variable)


def _other_counts(survival: sp.Expr) -> sp.Expr | None:
    """1 less the binomial chances of the fewest or the most counts, as the sum of the rest."""
    if not isinstance(total := 1 - survival, sp.Sum):
        return None
    term, index, first, last = peeled(total)
    if (trials := _trials(term, index)) is None or (first == 0) == (last == trials):
        return None
    return total.func(term, (index, last + 1, trials) if first == 0 else (index, 0, first - 1))


def _trials(term: sp.Expr, index: sp.Symbol) -> sp.Expr | None:
    """n, if the term is binomial(n, index) p^index (1 - p)^(n - index)."""
    ways, powers = sp.sift(sp.Mul.make_args(term), lambda factor: isinstance(factor, sp.binomial), binary=True)
    if len(ways) != 1 or ways[0].args[1] != index or (trials := ways[0].args[0]).has(index):
        return None
    pairs = [power.as_base_exp() for power in powers]
    if any(base.has(index) or exponent.diff(index).has(index) for base, exponent in pairs):
        return None
    ends = ([(base, exponent.xreplace({index: end})) for base, exponent in pairs] for end in (sp.S.Zero, trials))
    none, every = (sp.Mul(*(base ** (exponent / trials) for base, exponent in end)) for end in ends)
    return trials if none + every == 1 else None


def _by_double_roots(polynomial: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """Factored, if a life may end at a double root."""
    factored = sp.factor(polynomial) if is_small(polynomial) else polynomial
    repeats = any(factor.is_Pow and factor.has(variable) for factor in sp.Mul.make_args(factored))
    return factored if repeats else polynomial


def _in_powers_of_tails(survival: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """1 - F³ - 3 F² (1 - F), the chance that two parts of three work, as 3 S² - 2 S³."""
    written = survival.replace(lambda part: isinstance(part, sp.Sum), _unrolled)
    if sum(term.has(variable) for term in sp.Add.make_args(written)) < 2 or written.has(sp.Sum, sp.Integral):
        return survival
    written = written.replace(sp.erf, lambda z: 1 - sp.erfc(z, evaluate=False))
    tails = {part: sp.Dummy() for part in sp.ordered(written.atoms(sp.Function)) if part.has(variable)}
    plain = written.xreplace(tails)
    used = plain.free_symbols & {*tails.values()}
    if not 0 < len(used) <= MAX_TAILS or not plain.is_polynomial(*used) or _degree(plain, used) > MAX_DEGREE:
        return survival
    if not any(power.base.is_Add and power.base.has(*used) for power in plain.atoms(sp.Pow)):
        return survival
    return sp.Poly(plain, *sp.ordered(used)).as_expr().xreplace({name: tail for tail, name in tails.items()})


def _unrolled(total: sp.Sum) -> sp.Expr:
    term, index, first, last = peeled(total)
    if not (first.is_Integer and last.is_Integer and last - first <= MAX_DEGREE):
        return total
    return sp.Add(*(substitute(term, {index: sp.Integer(value)}) for value in range(first, last + 1)))


def _degree(polynomial: sp.Expr, unknowns: set[sp.Symbol]) -> int:
    """A bound, found without multiplying out."""
    if polynomial in unknowns or not polynomial.has(*unknowns):
        return int(polynomial in unknowns)
    if polynomial.is_Pow:
        return _degree(polynomial.base, unknowns) * int(polynomial.exp)
    degrees = [_degree(part, unknowns) for part in polynomial.args]
    return max(degrees) if polynomial.is_Add else sum(degrees)
