"""Chains, typed or in LaTeX, as links between formulas."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import sympy as sp

from derive.claims.as_written import with_lost_conditions
from derive.claims.kinds import Domain, Link, Side, Steps
from derive.claims.language import usable, with_abbreviations
from derive.claims.search.relations import clauses
from derive.claims.steps.setting import Setting
from derive.errors import InputError, located
from derive.formula.adopt import adopt_number
from derive.formula.functions import FUNCTIONS, is_condition
from derive.formula.grammar import normalise
from derive.formula.parser import Scope, parse, plain
from derive.formula.vocabulary import vocabulary_of
from derive.latex.calculus import variable_in
from derive.latex.chains import Chain, chains_of
from derive.latex.cursor import Plain
from derive.latex.formulas import marks_between_dollars, plain_condition, plain_formula
from derive.latex.marks import Marks, nested, shown, split
from derive.latex.symbols import Vocabulary, spelling, starts_symbol, symbol_at

MAX_LINKS = 60
_SIGN = r"<=|>=|==|!=|=|<|>|≤|≥|≠"
_BUILT_IN = ("e", "pi", "Gamma", *FUNCTIONS.keys() - {"gamma"})
_NOT_A_CHAIN = "a chain has at least one relation, as in a = b <= c"


def side_of(text: str, scope: Scope) -> Side:
    return Side(text, with_lost_conditions(usable(adopt_number(text, scope)), text, scope))


def typed_chain(text: str, setting: Setting, domain: Domain) -> Steps:
    """What is typed for us must be readable, so here a fault is an error."""
    if _is_one_formula(text):
        chains = chains_of(marks_between_dollars(text))
        if len(chains) != 1:
            raise InputError("there are several chains; give each its own [[steps]]" if chains else _NOT_A_CHAIN)
        steps = _from_latex(chains[0], setting, domain)
        for fault in filter(None, (steps.fault, *(side.fault for side in steps.sides), steps.unread)):
            raise InputError(fault)
        return replace(steps, links=tuple(replace(link, place="") for link in steps.links))
    pieces = list(_cut(text))
    if len(pieces) < 3 or len(pieces) > 2 * MAX_LINKS + 1:
        raise InputError(f"{_NOT_A_CHAIN}, and at most {MAX_LINKS}")
    signs, sides = [normalise(sign).replace("==", "=") for sign in pieces[1::2]], []
    if "!=" in signs:
        raise InputError("a chain has =, <, <=, > and >=, and no !=; after a factorial, put a space before the =")
    for number, piece in enumerate(pieces[::2], 1):
        with located(f"formula {number}"):
            sides.append(side_of(plain(piece.strip(), setting.scope), setting.scope))
    links = (Link(left, sign, right) for (left, right), sign in zip(pairwise(sides), signs, strict=True))
    return Steps(domain, setting.scope, setting.functions, tuple(links))


def _is_one_formula(text: str) -> bool:
    """Whether any $ within it belongs to some \\text."""
    return bool(re.fullmatch(r"(\$\$?)[^$]*\1", re.sub(r"\\text\w*\{[^{}]*\}", "", text.strip())))


def _cut(text: str) -> Iterator[str]:
    """Formulas and signs in turn. A sign within brackets or LaTeX is part of its formula."""
    depth = start = 0
    for match in re.finditer(rf"\$[^$]*\$|[(\[{{]|[)\]}}]|{_SIGN}", text):
        depth += (match[0] in "([{") - (match[0] in ")]}")
        if not depth and re.fullmatch(_SIGN, match[0]):
            yield from (text[start : match.start()], match[0])
            start = match.end()
    yield text[start:]


def _from_latex(chain: Chain, setting: Setting, domain: Domain) -> Steps:
    scope, words = setting.scope, vocabulary_of(setting.scope)
    fault = chain.fault or (f"it has more links than the limit of {MAX_LINKS}" * (len(chain.signs) > MAX_LINKS))
    if fault:
        return Steps(domain, scope, setting.functions, (), fault)
    sides, unread, where = [_read(marks, words, scope) for marks in chain.sides], "", domain.where
    said = []
    for marks in chain.conditions:
        try:
            if not is_condition(condition := parse(text := plain_condition(marks, words), scope)):
                raise InputError("it is no comparison")
            clauses(where := where & usable(condition))
            said.append(f"It is claimed where {text}.")
        except InputError as error:
            unread, where, said = f"the condition '{shown(marks)}' cannot be read: {error}", domain.where, []
            break
    links = []
    for (left, right), sign in zip(pairwise(sides), chain.signs, strict=True):
        label = next((each.words for each in chain.labels if each.place >= sign.place), "")
        links.append(Link(left, sign.text, right, str(sign.place), label))
    return Steps(
        replace(domain, where=where), scope, setting.functions, tuple(links), unread=unread, remarks=tuple(said)
    )


def _read(marks: Marks, words: Vocabulary, scope: Scope) -> Side:
    try:
        return side_of(plain_formula(marks, words), scope)
    except InputError as error:
        return Side(shown(marks), None, str(error))


@dataclass(frozen=True)
class Head:
    """The left side of what may be a definition, such as p_j(t)."""

    name: str
    arguments: tuple[str, ...]

    def __str__(self) -> str:
        return self.name + f"({', '.join(self.arguments)})" * bool(self.arguments)


def head_of(chain: Chain) -> Head | None:
    """A subscript is an argument if it is a letter for counts that the right side uses."""
    if chain.fault or not chain.signs or chain.signs[0].text != "=":
        return None
    try:
        marks = nested(chain.sides[0])
        symbol, end = symbol_at(marks, 0) if marks and starts_symbol(marks[0]) else (None, 0)
    except InputError:
        return None
    brackets = [mark.text for mark in marks[end:]]
    if (
        not symbol
        or symbol.key in _BUILT_IN
        or symbol.above
        or symbol.primes
        or symbol.accent
        or brackets not in ([], ["("])
    ):
        return None
    arguments = [variable_in(each) for each in split(marks[end].parts[0], ",")] if brackets else []
    if (index := spelling(symbol.below)) in tuple("ijkmnN") and _uses(chain.sides[1], index):
        symbol, arguments = replace(symbol, below=()), [index, *arguments]
    names = tuple(filter(None, arguments))
    return Head(symbol.key, names) if symbol.spellings and len(set(names)) == len(arguments) else None


def _uses(marks: Marks, letter: str | None) -> bool:
    return any(mark.text == letter or any(_uses(part, letter) for part in mark.parts) for mark in marks)


def manuscript_chains(chains: Sequence[Chain], setting: Setting, domain: Domain) -> Iterator[Steps]:
    """A chain that starts with an undeclared name defines it, for the chains that follow."""
    declared = vocabulary_of(setting.scope)
    defined: dict[str, str] = {}
    for chain in chains:
        head, before = head_of(chain), setting
        if head and (not _is_undeclared(chain.sides[0], declared) or (chain.conditions and not _is_range(chain))):
            head = None
        if head and (scope := _defining(head, chain.sides[1], setting.scope)):
            setting = replace(setting, scope=scope)
        steps = _from_latex(chain, before, domain)
        if head and steps.links:
            first = steps.links[0]
            again = head.name in defined and first.left.expr is not None
            first = replace(first, role="redefinition" if again else "definition")
            first = first if again else replace(first, left=Side(str(head), None))
            steps = replace(steps, links=(first, *steps.links[1:]))
        texts = [side.text for side in steps.sides if side.expr is not None]
        used = [name for name in defined if any(re.search(rf"\b{name}\b", text) for text in texts)]
        yield replace(steps, remarks=(*steps.remarks, *(f"{name} is as defined at {defined[name]}." for name in used)))
        if head and setting is not before:
            defined[head.name] = str(chain.place)
        elif head and head.name in defined:
            fault = InputError(f"{head.name} is defined anew at {chain.place}, in a way that cannot be read")
            setting = replace(setting, scope=replace(setting.scope, faults={**setting.scope.faults, head.name: fault}))


def _is_range(chain: Chain) -> bool:
    """Whether its conditions only say that an age or a count starts at 0, and so do not cut a definition short."""
    texts = (shown(marks).replace(" ", "") for marks in chain.conditions)
    return all(re.fullmatch(r"(for)?\(?\w(>=?0|=[01],(\d,)*\\dots)\)?", text) for text in texts)


def _is_undeclared(marks: Marks, words: Vocabulary) -> bool:
    """Whether the symbol that the marks start with is."""
    symbol = symbol_at(marks, 0)[0]
    try:
        return not (words.number(symbol) or words.function(symbol) or words.function(replace(symbol, below=())))
    except InputError:
        return False


def _defining(head: Head, body: Marks, scope: Scope) -> Scope | None:
    """The scope with the definition, if that can be read."""
    without = replace(
        scope,
        names={name: value for name, value in scope.names.items() if name != head.name},
        calls={name: value for name, value in scope.calls.items() if name != head.name},
        faults={name: value for name, value in scope.faults.items() if name != head.name},
    )
    inner = without.naming({name: sp.Dummy(name, real=True) for name in head.arguments})
    try:
        adopt_number(text := plain_formula(body, vocabulary_of(inner)), inner)
        # In E(L) = ..., L is no argument, and E(N) is no value of the same function.
        is_function = all(Plain(text).mentions(name) for name in head.arguments)
        return with_abbreviations(without, {str(head): text}) if is_function else None
    except InputError:
        return None
