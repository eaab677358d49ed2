"""What SymPy would decide unasked as it reads a claim: to it, T > 0 is just true, and sqrt(x)^2 is x for any x."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy as sp
from lark import Tree

from derive.claims.language import usable
from derive.claims.search.relations import Relation, related
from derive.errors import InputError
from derive.formula.grammar import normalise, syntax_tree
from derive.formula.parser import Scope, parse, plain

ROOTS = ("sqrt", "log", "ln", "log10")
MAX_RADICANDS = 20
NOT_A_CHAIN = "an inequality is a chain of <, <=, > and >=; an equality is a [[formula]]"


def links(written: str, scope: Scope) -> Iterator[Relation]:
    """Each relation of some chains, such as a < b <= c, that are joined by `and`."""
    written = plain(written, scope)
    text, pending = normalise(written), [syntax_tree(written)]
    while pending:
        node: Any = pending.pop(0)
        if node.data in ("both", "group"):
            pending[:0] = node.children
        elif node.data == "relation":
            sources = (_source(side, text) for side in node.children[::2])
            sides = [with_lost_conditions(usable(parse(source, scope)), source, scope) for source in sources]
            yield from map(related, sides, map(str, node.children[1::2]), sides[1:])
        else:
            raise InputError(NOT_A_CHAIN)


def _source(node: Any, text: str) -> str:
    return text[node.meta.start_pos : node.meta.end_pos]


def with_lost_conditions(expr: sp.Expr, written: Any, scope: Scope) -> sp.Expr:
    """The formula, given no real value wherever a root or logarithm in its text has none."""
    if not isinstance(written, str):
        return expr
    written = plain(written, scope)
    kept = [power.base for power in expr.atoms(sp.Pow) if not power.exp.is_integer]
    kept += [log.args[0] for log in expr.atoms(sp.log)]
    for radicand in list(dict.fromkeys(_radicands(syntax_tree(written), normalise(written), scope)))[:MAX_RADICANDS]:
        ratios = (sp.factor_terms(radicand) / sp.factor_terms(other) for other in kept)
        if not radicand.is_nonnegative and not any(ratio.is_positive for ratio in ratios):
            expr = sp.Piecewise((sp.sqrt(radicand), radicand < 0), (expr, True))
    return expr


def _radicands(node: Tree, text: str, scope: Scope) -> Iterator[sp.Expr]:
    def meaning(part: Any) -> sp.Expr:
        return parse(_source(part, text), scope)

    name = str(node.children[0]).lower() if node.data == "call" else ""
    if name == "piecewise":
        return
    # A part that names the variable of a sum has no meaning alone, and a(x)^b is a times a power.
    with suppress(InputError):
        if name in ROOTS:
            yield meaning(node.children[1])
        elif node.data == "power" and node.children[0].data != "call" and not meaning(node.children[1]).is_integer:
            yield meaning(node.children[0])
    for child in node.children if name not in ("sum", "integral", "product") else ():
        if isinstance(child, Tree):
            yield from _radicands(child, text, scope)
