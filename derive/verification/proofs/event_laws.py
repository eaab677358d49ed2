"""That the laws of an event model solve their equations."""

from collections.abc import Iterator
from functools import partial

import sympy as sp

from derive.formula.binding import Product, peeled, substitute
from derive.formula.symbols import t
from derive.theory.derivation import Derivation, Quantity
from derive.theory.event.exact import Results
from derive.theory.event.forward import Forward
from derive.theory.event.laws import Laws
from derive.theory.event.sojourns import Sojourns
from derive.verification.checks import Check
from derive.verification.proofs.argument import Argument, prove
from derive.verification.proofs.identities import is_zero
from derive.verification.proofs.linear import linear_form


def law_proofs(derivation: Derivation, results: Results) -> Iterator[Check]:
    integrals = {name: rate for name, rate in results.writer.integrands.items() if name in derivation}
    if integrals:
        statement = "Each cumulative rate has its rate for a derivative."
        yield prove("cumulative rates", statement, partial(_cumulative, derivation, integrals))
    for cycle in dict.fromkeys((results.plain, results.valued)):
        weights = "discounted " * (cycle is not results.plain)
        for chain, solver in cycle.laws.solvers.items():
            if isinstance(solver, Forward) and (solver.line or solver.recurrence):
                statement = f"The {weights}law of {chain.names} solves its forward equations, and starts at 0."
                argue = partial(_closed if solver.line else _recurrent, derivation, results, cycle.laws, solver)
                yield prove(f"{weights}forward equations of {chain.names}", statement, argue)
            elif isinstance(solver, Sojourns):
                statement = f"Between two steps of {chain.names}, the {weights}weight falls by the rates of leaving."
                yield prove(
                    f"{weights}sojourns of {chain.names}", statement, partial(_sojourn, derivation, results, solver)
                )


def _vanishes(a: Argument, words: str, difference: sp.Expr) -> None:
    """Bases of powers are positive in a valid model, so the powers may be taken apart."""
    a.note(words)
    if is_zero(difference := linear_form(difference)):
        return
    positive = {each: sp.Dummy(positive=True) for each in difference.free_symbols if not each.is_integer}
    if not is_zero(sp.expand(sp.expand_func(difference.xreplace(positive)))):
        a.require_equal(difference, sp.S.Zero)


def _written(derivation: Derivation, results: Results, expr: sp.Expr) -> sp.Expr:
    """By the given derivation's definitions. It lacks those that no result needs, which the theory then supplies."""
    whole = results.writer.derivation(results.model)
    given = {each.name: each for each in derivation}
    quantities = tuple(given.get(each.name, each) for each in whole)
    return Derivation(derivation.model, quantities).unfold(expr, keep=_is_recursive)


def _is_recursive(quantity: Quantity) -> bool:
    return bool(quantity.arguments) and quantity.definition.has(quantity.head.func)


def _cumulative(derivation: Derivation, integrals: dict[str, sp.Expr], a: Argument) -> None:
    for name, rate in integrals.items():
        _vanishes(a, f"The derivative of {name} is its rate.", derivation[name].definition.diff(t) - rate)


def _stepped(expr: sp.Expr, level: sp.Symbol) -> sp.Expr:
    """With the last factor taken out of each product that runs up to the level, and out of its factorial."""

    def shortened(product: sp.Expr) -> sp.Expr:
        factor, index, first, last = peeled(product)
        if last == level:
            return Product(factor, (index, first, level - 1)) * substitute(factor, {index: level})
        return sp.S.One if (last - first).is_negative else product

    products = {each: shortened(each) for each in expr.atoms(sp.Product)}
    return expr.xreplace(products | {sp.factorial(level + 1): (level + 1) * sp.factorial(level)})


def _closed(derivation: Derivation, results: Results, laws: Laws, solver: Forward, a: Argument) -> None:
    state, (j,), zero = laws.state, solver.levels, sp.S.Zero
    age, written = state.elapsed, partial(_written, derivation, results)
    birth, leaving = (written(state.local(rate)) for rate in (solver.births[j], solver.exit))
    general = written(laws.weight(solver.chain, None))
    capacity = state.capacity(j)

    def at(n: sp.Expr) -> sp.Expr:
        return _stepped(substitute(general, {j: n}), j) if capacity != 1 else written(solver.closed(None, n))

    def balance(n: sp.Expr, inflow: sp.Expr) -> sp.Expr:
        return sp.Derivative(at(n), age) - inflow + substitute(leaving, {j: n}) * at(n)

    _vanishes(a, "Level 0 only loses weight.", balance(zero, zero))
    n = zero if capacity == 1 else j
    _vanishes(a, "Each later level gains from the one below.", balance(n + 1, substitute(birth, {j: n}) * at(n)))
    a.cite("the definition of a cumulative rate", "Each is 0 at age 0, where all weight is thus at level 0.")


def _recurrent(derivation: Derivation, results: Results, laws: Laws, solver: Forward, a: Argument) -> None:
    """The integral form is differentiated, with the levels below left as they are named."""
    assert solver.recurrence
    head, age, inflow, leaving = solver.recurrence
    quantity = (
        results.writer.derivation(results.model)[head.name] if head.name not in derivation else derivation[head.name]
    )
    (first, _), (later, _) = quantity.definition.args
    written = partial(_written, derivation, results)
    for words, body, gain in (
        ("The first state only loses weight.", first, 0),
        ("Each other gains from those below.", later, inflow),
    ):
        _vanishes(a, words, sp.Derivative(written(body), age) - written(gain - leaving * body))


def _sojourn(derivation: Derivation, results: Results, solver: Sojourns, a: Argument) -> None:
    for words, stay, leaving in solver.balances():
        stay, leaving = (_written(derivation, results, each) for each in (stay, leaving))
        _vanishes(a, words, sp.Derivative(stay, t) + leaving)
    a.cite("the last-exit decomposition", "So the law is the integral of that weight over the age at the last step.")
