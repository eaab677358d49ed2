"""The single small edits of an expression or a derivation. They know the tree, and nothing of what it means."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache
from itertools import combinations, product

import sympy as sp
from sympy.core.function import AppliedUndef

from derive.claims.text import formula_text as text
from derive.formula.laplace import InverseLaplace, s
from derive.formula.symbols import Parameter
from derive.theory.derivation import GIVEN, Derivation, Quantity, substitute

MAX_EDITS = 3_000


class Kind(IntEnum):
    """Of edits that give the same function, the one of the earliest kind is reported."""

    LIMIT = 0
    SIGN = 1
    FACTOR = 2
    TERM = 3
    SWAP = 4
    INDEX = 5
    OMISSION = 6


Rewrite = tuple[Kind, str, sp.Expr]


@dataclass(frozen=True)
class Edit:
    """`change` is what was done within one quantity, in words that do not name it."""

    kind: Kind
    words: str
    definitions: dict[str, sp.Expr]
    change: str = ""


def rewrites(expr: sp.Expr, indices: frozenset[sp.Symbol]) -> Iterator[Rewrite]:
    """Every edit at one place in the expression. `indices` are its free variables that count."""
    if expr in indices:
        return
    if isinstance(expr, sp.Sum | sp.Product | sp.Integral):
        yield from _binder_rewrites(expr, indices)
        return
    if isinstance(expr, sp.Piecewise):
        for place, (value, condition) in enumerate(expr.args):
            for kind, words, new in rewrites(value, indices):
                yield kind, words, _with(expr, place, (new, condition))
        return
    yield from _own_rewrites(expr)
    for place, part in enumerate(expr.args):
        if not isinstance(part, sp.Expr) or (isinstance(expr, InverseLaplace) and place < 2):
            continue
        if part in indices:
            for step in (-1, 1):
                new = _with(expr, place, part + step)
                yield Kind.INDEX, f"{text(part + step)} stands for {text(part)} in {_brief(expr)}", new
        exponent = isinstance(expr, sp.exp) or (expr.is_Pow and place == 1)
        for kind, words, new in rewrites(part, indices):
            placed = exponent and " in " not in words
            yield kind, f"{words} in the exponent of {_brief(expr)}" if placed else words, _with(expr, place, new)


def _own_rewrites(expr: sp.Expr) -> Iterator[Rewrite]:
    for place, part in enumerate(expr.args):
        if expr.is_Add:
            term = _brief(-part if part.could_extract_minus_sign() else part)
            yield Kind.SIGN, f"the sign of the term {term} is flipped", _with(expr, place, -part)
            yield Kind.TERM, f"the term {term} is dropped", _with(expr, place, 0)
            if part.is_Symbol and not part.is_integer:  # a term is the product of itself and 1
                yield Kind.OMISSION, f"1 stands for the term {term}", _with(expr, place, 1)
        elif expr.is_Mul and part != -1:
            kept = sp.sign(part) if part.is_Rational else 1
            divides = part.is_Pow and part.exp.could_extract_minus_sign()
            factor = f"divisor {_brief(1 / part)}" if divides else f"factor {_brief(part / kept)}"
            yield Kind.FACTOR, f"the {factor} is dropped", _with(expr, place, kept)
    if isinstance(expr, sp.exp) or (expr.is_Pow and not expr.exp.is_number):
        yield Kind.SIGN, f"the sign of the exponent in {_brief(expr)} is flipped", 1 / expr


def _binder_rewrites(expr: sp.Expr, indices: frozenset[sp.Symbol]) -> Iterator[Rewrite]:
    *inner, (variable, lower, upper) = expr.limits
    body = expr.func(expr.function, *inner) if inner else expr.function
    if not isinstance(expr, sp.Integral):
        indices |= {variable}
        name = f"the {type(expr).__name__.lower()} over {text(variable)}"
        for step in (-1, 1):
            first = f"{name} starts at {text(lower + step)} instead of {text(lower)}"
            yield Kind.LIMIT, first, expr.func(body, (variable, lower + step, upper))
            if upper != sp.oo:
                last = f"{name} stops at {text(upper + step)} instead of {text(upper)}"
                yield Kind.LIMIT, last, expr.func(body, (variable, lower, upper + step))
    for kind, words, new in rewrites(body, indices):
        yield kind, words, expr.func(new, (variable, lower, upper))


def _with(expr: sp.Basic, place: int, part: object) -> sp.Expr:
    return expr.func(*expr.args[:place], part, *expr.args[place + 1 :])


def _brief(expr: sp.Expr) -> str:
    written = text(expr)
    return written if len(written) <= 70 else f"{written[:67]}..."


def swaps(expr: sp.Expr) -> Iterator[Rewrite]:
    for a, b in combinations(sp.ordered(expr.atoms(Parameter)), 2):
        yield Kind.SWAP, f"{a} and {b} are swapped", expr.xreplace({a: b, b: a})


def indices_of(expr: sp.Expr) -> frozenset[sp.Symbol]:
    return frozenset(symbol for symbol in expr.free_symbols if symbol.is_integer)


@lru_cache(maxsize=16)
def edits(derivation: Derivation, names: tuple[str, ...]) -> list[Edit]:
    """The edits of the named quantities, the likeliest first. Transforms are a means of computing, and are left be."""
    quantities = [derivation[name] for name in reversed(names) if s not in derivation[name].arguments]
    counts = [decision.symbol for decision in derivation.decisions if decision.integer]
    found = [*(edit for quantity in quantities for edit in _quantity_edits(quantity)), *_shifts(quantities, counts)]
    given = [quantity for quantity in reversed(quantities) if quantity.section == GIVEN]
    for edit in _given_swaps(given):
        if len(found) > MAX_EDITS:
            break
        found.append(edit)
    distinct: dict[frozenset[tuple[str, sp.Expr]], Edit] = {}
    for edit in sorted(found, key=lambda edit: edit.kind):
        distinct.setdefault(frozenset(edit.definitions.items()), edit)
    return list(distinct.values())


def repeated(singles: Iterable[Edit]) -> Iterator[Edit]:
    """One edit made in two or three quantities, since a paper may write once a sum that the derivation has twice."""
    alike: dict[tuple[Kind, str], dict[str, sp.Expr]] = {}
    for edit in singles:
        if edit.change:
            alike[edit.kind, edit.change] = edit.definitions | alike.get((edit.kind, edit.change), {})
    for count in (2, 3):
        for (kind, change), definitions in alike.items():
            for chosen in map(dict, combinations(definitions.items(), count)):
                yield Edit(kind, f"in {' and '.join(chosen).replace(' and', ',', count - 2)}, {change}", chosen)


def _quantity_edits(quantity: Quantity) -> Iterator[Edit]:
    name, definition = quantity.name, quantity.definition
    forms = [definition, quantity.closed, sp.factor_terms(definition) if quantity.section == GIVEN else None]
    for form in dict.fromkeys(form for form in forms if form is not None):
        for kind, words, new in rewrites(form, indices_of(form)):
            yield Edit(kind, f"in {name}, {words}", {name: new}, words)
    if quantity.section == GIVEN and definition != 0:
        yield Edit(Kind.OMISSION, f"{name} is left out, as if it were 1", {name: sp.S.One})
        yield Edit(Kind.OMISSION, f"{name} is left out, as if it were 0", {name: sp.S.Zero})
    recurs = any(call.name == name for call in definition.atoms(AppliedUndef))
    for index in sp.ordered(indices_of(definition) if not recurs else ()):
        for step in (-1, 1):
            words = f"{text(index + step)} stands for {index} throughout {name}"
            yield Edit(Kind.INDEX, words, {name: substitute(definition, {index: index + step})})


def _shifts(quantities: list[Quantity], counts: list[sp.Symbol]) -> Iterator[Edit]:
    """A whole decision is moved where it is used, and not where it is only handed on."""
    for count, step in product(counts, (-1, 1)):
        moved = {}
        for quantity in quantities:
            handed = {call: call for call in quantity.definition.atoms(AppliedUndef) if count in call.args}
            if (new := quantity.definition.xreplace(handed | {count: count + step})) != quantity.definition:
                moved[quantity.name] = new
        if moved:
            yield Edit(Kind.INDEX, f"{text(count + step)} stands for {count} throughout", moved)


def _given_swaps(given: list[Quantity]) -> Iterator[Edit]:
    """Two parameters; or two formulas of the model, which may hold plain numbers."""
    parameters = set().union(*(quantity.definition.atoms(Parameter) for quantity in given))
    for a, b in combinations(sp.ordered(parameters), 2):
        changed = {q.name: q.definition.xreplace({a: b, b: a}) for q in given if q.definition.has(a, b)}
        yield Edit(Kind.SWAP, f"{a} and {b} are swapped", changed)
    for one, other in combinations(given, 2):
        constants = not (one.definition.has(*one.arguments) or other.definition.has(*other.arguments))
        if (constants or one.arguments == other.arguments) and one.definition != other.definition:
            changed = {one.name: other.definition, other.name: one.definition}
            yield Edit(Kind.SWAP, f"{one.name} and {other.name} are swapped", changed)
