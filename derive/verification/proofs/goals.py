"""The conditions that hold at an optimum of any goal.

The derivatives are those of `formula.slopes`. Each is proved by letting SymPy differentiate the definition afresh.
"""

from collections.abc import Iterator
from functools import partial

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.formula.binding import BINDER, call, name_of, peeled, safe_kind, substitute
from derive.formula.slopes import BY, POSITION, origin, slope
from derive.formula.symbols import Convolution, Entry, ListSymbol, Parameter
from derive.models.decisions import Decision
from derive.solving.held import free_decisions
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.reading import Reading

# The total of a cycle of which each result is the long-run rate.
_TOTALS = {"cost_rate": "cycle_cost", "availability": "cycle_uptime"}
_INTERCHANGE = "its integrals and infinite sums may be differentiated under their signs"


def goal_proofs(derivation: Derivation) -> Iterator[Check]:
    for decision in free_decisions(derivation.model):
        name = decision.name
        if not decision.integer:
            where = f"an entry of {name}" if decision.is_list else name
            statement = f"The goal's derivative in {where} is as derived, away from any kink or jump."
            yield prove(f"stationary condition in {name}", statement, partial(_stationary, derivation, decision))
        elif _ratio(derivation) and _is_plain_count(derivation, decision):
            statement = f"The change in the rate when {name} rises by 1 is as derived from a cycle's total and length."
            yield prove(f"marginal condition in {name}", statement, partial(_marginal, derivation, decision))


def _is_plain_count(derivation: Derivation, count: Decision) -> bool:
    """Whether it can be raised while the other decisions stay as they are."""
    sizes = any(each.size is not None and each.size.has(count.symbol) for each in derivation.decisions)
    return count.symbol in derivation[derivation.goal.target].arguments and not sizes


def _ratio(derivation: Derivation) -> tuple[sp.Expr, sp.Expr] | None:
    """The total and the length of a cycle, if the goal is a long-run rate."""
    target = derivation[derivation.goal.target]
    rate = name_of(target.definition) if target.name == "objective" else target.name
    total = _TOTALS.get(str(rate))
    length = "discounted_length" if total == "cycle_cost" and "discounted_length" in derivation else "cycle_length"
    return (derivation[total].head, derivation[length].head) if total and total in derivation else None


def all_folded(derivation: Derivation) -> Reading:
    return Reading(derivation, folded=tuple(quantity.name for quantity in derivation))


def _stationary(derivation: Derivation, decision: Decision, a: Argument) -> None:
    goal, reading = derivation.goal, all_folded(derivation)
    target = derivation[goal.target].head

    def rate(expr: sp.Expr) -> sp.Expr:
        return slope(expr, decision.symbol, derivation.unfold)

    tests = sp.ordered(sp.Tuple(*goal.constraints).atoms(sp.Rel))
    margins = [(test, each) for test in tests if (each := rate(test.lhs - test.rhs)) != 0]
    slopes = [name for name in derivation.needs(rate(target), *(each for _, each in margins)) if origin(name)]
    for name in sorted(slopes, key=lambda name: _position(derivation, name)):
        _prove_slope(derivation, name, reading, a)
    condition = sp.Eq(rate(target), 0, evaluate=False)
    if ratio := _ratio(derivation):
        total, length = ratio
        left, right = length * rate(target), rate(total) - target * rate(length)
        a.note("The goal is the ratio of a cycle's total to its length.", sp.Eq(left, right, evaluate=False))
        a.require_equal(_with_rates_written(derivation, left), _with_rates_written(derivation, right), reading)
        condition = sp.Eq(rate(total), target * rate(length), evaluate=False)
    words = f"So this holds at an optimum with {decision.name} inside its range, if the goal is smooth there"
    a.cite("Fermat's theorem", words + ", and no constraint binds" * bool(margins) + ".", condition)
    if margins:
        prices = sp.symbols(f"mu_1:{len(margins) + 1}", real=True)
        total = sp.Add(*(price * each for price, (_, each) in zip(prices, margins, strict=True)))
        words = "Otherwise this holds, with a multiplier for each constraint, which is 0 unless that binds."
        a.cite("the Karush-Kuhn-Tucker conditions", words, sp.Eq(rate(target), total, evaluate=False))


def _with_rates_written(derivation: Derivation, expr: sp.Expr) -> sp.Expr:
    return derivation.unfold(expr, lambda each: each.name.partition(BY)[0] not in (*_TOTALS, derivation.goal.target))


def _position(derivation: Derivation, name: str) -> int:
    return [quantity.name for quantity in derivation].index(name.partition(BY)[0])


def _prove_slope(derivation: Derivation, name: str, reading: Reading, a: Argument) -> None:
    source, by = origin(name) or ("", 0)
    quantity, derived = derivation[source], derivation[name]
    variable = quantity.arguments[by] if isinstance(by, int) else by
    form = quantity.at(*quantity.arguments, closed=True)
    bodies = (peeled(each) for each in form.atoms(*BINDER) if isinstance(each, sp.Integral) or each.has(sp.oo))
    interchanged = any(derivation.unfold(body).has(variable) for body, *_ in bodies)
    if interchanged and not any(step.condition == _INTERCHANGE for step in a.steps):
        a.hypothesis(_INTERCHANGE, None)
    a.note("Differentiate the definition.", sp.Eq(derived.head, derived.definition, evaluate=False))
    afresh, stated = _by_sympy(derivation, form, variable), _as_cases(derived.definition)
    a.require_equal(_with_whole_powers_apart(afresh), _with_whole_powers_apart(stated), reading)


def _with_whole_powers_apart(expr: sp.Basic) -> sp.Basic:
    """b^(e - 1) as b^e/b, which is SymPy's form for the derivative of a power."""
    arguments = tuple(map(_with_whole_powers_apart, expr.args))
    if expr.is_Pow and expr.exp.is_Add and (whole := expr.exp.as_coeff_Add()[0]).is_Integer:
        return arguments[0] ** (arguments[1] - whole) * arguments[0] ** whole
    return safe_kind(expr)(*arguments) if arguments != expr.args else expr


class _Named(sp.Function):
    """_Named(name, p, *arguments) is a quantity, which may also rest on the parameter p."""

    is_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        name, parameter, *arguments = self.args
        by = parameter.name if argindex == 2 else argindex - 3
        listed = argindex > 2 and isinstance(arguments[argindex - 3], ListSymbol)
        return _Named(sp.Symbol(f"{name}{BY}{by}"), parameter, *arguments, *[POSITION] * listed)


class _Given(sp.Function):
    """_Given(value, slope, argument): a function of the argument whose derivative is known by its meaning."""

    is_real = True

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.args[1] * self.args[2].diff(symbol)


def _by_sympy(derivation: Derivation, form: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    def opened(part: sp.Basic, bound: frozenset[sp.Basic]) -> sp.Basic:
        inner = bound.union(part.variables) if isinstance(part, BINDER) else bound
        arguments = [opened(argument, inner) for argument in part.args]
        if isinstance(part, AppliedUndef) or (part not in bound and name_of(part) in derivation):
            rests = isinstance(variable, Parameter) and derivation.unfold(derivation[part.name].head).has(variable)
            return _Named(sp.Symbol(part.name), variable if rests else 0, *arguments) if arguments or rests else part
        if isinstance(part, Entry):
            return _Given(part, sp.KroneckerDelta(part.args[1], POSITION), part.args[0])
        if isinstance(part, sp.floor | sp.ceiling):
            return _Given(part, 0, arguments[0])
        if isinstance(part, Convolution):
            return _Given(part, Convolution(*part.args[:-1], part.args[-1] + 1), arguments[3])
        return safe_kind(part)(*arguments) if tuple(arguments) != part.args else part

    def closed(part: sp.Basic) -> sp.Basic:
        if isinstance(part, _Given):
            return part.args[0]
        arguments = [closed(argument) for argument in part.args]
        if isinstance(part, _Named):
            return call(part.args[0].name, *arguments[2:]) if arguments[2:] else derivation[part.args[0].name].head
        return safe_kind(part)(*arguments) if tuple(arguments) != part.args else part

    free = frozenset(
        each for each in form.free_symbols if name_of(each) not in derivation or derivation[each.name].arguments
    )
    return closed(opened(_as_cases(form), free | {variable}).diff(variable))


def _as_cases(expr: sp.Basic) -> sp.Basic:
    """SymPy would differentiate a kink to a step function."""
    arguments = tuple(map(_as_cases, expr.args))
    expr = safe_kind(expr)(*arguments) if arguments != expr.args else expr
    if isinstance(expr, sp.Abs):
        return sp.Piecewise((arguments[0], arguments[0] >= 0), (-arguments[0], True))
    return expr.rewrite(sp.Piecewise, deep=False) if isinstance(expr, sp.Min | sp.Max) else expr


def _marginal(derivation: Derivation, decision: Decision, a: Argument) -> None:
    count, target = decision.symbol, derivation[derivation.goal.target].head
    total, length = _ratio(derivation) or (sp.nan, sp.nan)

    def step(expr: sp.Expr) -> sp.Expr:
        return substitute(expr, {count: count + 1}) - expr

    left, right = (length + step(length)) * step(target), step(total) - target * step(length)
    a.note("The goal is the ratio of a cycle's total to its length.", sp.Eq(left, right, evaluate=False))
    a.require_equal(
        _with_rates_written(derivation, left), _with_rates_written(derivation, right), all_folded(derivation)
    )
    sign = sp.Le if derivation.goal.maximize else sp.Ge
    words = f"So this holds at the best {count}, if lengths are positive and {count} + 1 is allowed."
    a.note(words, sign(step(total), target * step(length), evaluate=False))
