"""A manuscript with no claims file: its symbols, its chains, and a claims file to complete."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from derive.claims.kinds import Claim, Domain, Link, Steps
from derive.claims.results import Draft
from derive.claims.steps.reading import head_of, manuscript_chains
from derive.claims.steps.setting import MAX_VARIABLES, no_model, setting_of
from derive.errors import InputError
from derive.formula.grammar import syntax_tree
from derive.latex.chains import Chain
from derive.latex.cursor import Log
from derive.latex.formulas import plain_condition, plain_formula
from derive.latex.manuscript import read_manuscript
from derive.latex.marks import Marks
from derive.latex.symbols import Undeclared, Vocabulary

MAX_CHAINS = 500
COUNTS = ("n", "N", "j", "m")
_NAME = r"[A-Za-z](_?[A-Za-z0-9]){0,59}"


@dataclass
class _Symbols:
    """What the manuscript uses undeclared, in order. `functions` has the number of arguments of each."""

    numbers: dict[str, bool] = field(default_factory=dict)
    bare: set[str] = field(default_factory=set)
    functions: dict[str, int] = field(default_factory=dict)
    defined: set[str] = field(default_factory=set)
    laws: set[str] = field(default_factory=set)
    texts: list[str] = field(default_factory=list)

    def gather(self, chain: Chain) -> None:
        head = head_of(chain)
        if head and head.name not in self.numbers and head.name not in self.functions:
            self.defined.add(head.name)
        if head and head.arguments:
            self.functions[head.name] = len(head.arguments)
        for marks in chain.sides[bool(head and head.arguments) :]:
            self._read(marks, self.numbers, Log(bare=self.bare))
        for marks in chain.conditions:
            self._read(marks, dict(self.numbers), None)

    def settle(self) -> None:
        """A name before a bracket is a number only if it also stands somewhere with none."""
        self.functions = {
            name: 1 for name, before in self.numbers.items() if before and name not in self.bare
        } | self.functions

    def _read(self, marks: Marks, numbers: dict[str, bool], log: Log | None) -> None:
        for _ in range(MAX_VARIABLES):
            words = Vocabulary({*numbers} - {*self.functions}, self.functions, self.laws, takes=self._takes)
            try:
                self.texts.append(plain_formula(marks, words, log) if log else plain_condition(marks, words))
                return
            except Undeclared as error:
                if error.name in self.functions or not re.fullmatch(_NAME, error.name):
                    return
                if error.applied:
                    self.functions[error.name] = error.applied
                else:
                    numbers[error.name] = error.before
            except InputError as error:
                law = re.search(r"only if (\w+) is declared as a distribution", str(error))
                if not law or law[1] in self.laws:
                    return
                self.laws.add(law[1])

    def _takes(self, name: str, count: int) -> bool:
        return self.functions.get(name) == count

    def variables(self) -> dict[str, dict[str, object]]:
        """Counts start at 1, and the rest are positive."""
        counts = {*COUNTS, *(name for text in self.texts for name in _counts_in(text))}
        names = [name for name in self.numbers if name not in self.functions and name not in self.defined]
        return {name: {"from": 1, "integer": True} if name in counts else {"from": 0} for name in names[:MAX_VARIABLES]}


def _counts_in(text: str) -> Iterator[str]:
    """The names that are added up in the end of a sum or in a factorial, and those that a list runs through."""

    def terms(node: Any) -> Iterator[str]:
        if getattr(node, "data", "") == "name":
            yield str(node.children[0])
        elif getattr(node, "data", "") in ("sum", "signed", "group"):
            yield from (name for child in node.children for name in terms(child))

    yield from re.findall(r"floor\((\w+)\) == ", text)
    with suppress(InputError):
        for node in syntax_tree(text).iter_subtrees():
            called = str(node.children[0]) if node.data == "call" else ""
            first = {"sum": 3, "product": 3, "factorial": 1}.get(called, 0 if node.data == "factorial" else None)
            for part in node.children[first:] if first is not None else ():
                yield from terms(part)


def label_of(chain: Chain) -> str:
    return ", ".join([str(chain.place), *dict.fromkeys(label.words for label in chain.labels)])


def displayed_chains(path: Path) -> list[Chain]:
    if not (chains := read_manuscript(path)):
        raise InputError("there is no displayed equation or inequality in it")
    if len(chains) > MAX_CHAINS:
        raise InputError(f"there are more chains in it than the limit of {MAX_CHAINS}")
    return chains


def read_draft(path: Path) -> tuple[list[Claim], Draft]:
    chains, symbols = displayed_chains(path), _Symbols()
    for chain in (chain for chain in chains if not chain.fault):
        symbols.gather(chain)
    symbols.settle()
    variables = symbols.variables()
    setting = setting_of(no_model(), variables, {}, {})
    read = manuscript_chains(chains, setting, Domain(no_model(), {}, variables=setting.variables))
    claims = [Claim(label_of(chain), "", _assuming(steps)) for chain, steps in zip(chains, read, strict=True)]
    functions = {name: count for name, count in symbols.functions.items() if name not in symbols.defined}
    offer = "\n".join(_offer(path, variables, functions, symbols.laws))
    return claims, Draft(tuple(variables), tuple(functions), offer)


def _is_judged(link: Link) -> bool:
    return link.left.expr is not None and link.right.expr is not None


def _assuming(steps: Steps) -> Steps:
    used = set().union(*(side.expr.free_symbols for side in steps.sides if side.expr is not None))
    taken = ", ".join(f"whole {x} >= 1" if x.is_integer else f"{x} > 0" for x in sorted(used, key=str))
    said = [f"It is read as an identity for all {taken}."] if taken and any(map(_is_judged, steps.links)) else []
    return replace(steps, assumed=True, remarks=(*steps.remarks, *said))


def _offer(
    path: Path, variables: dict[str, dict[str, object]], functions: dict[str, int], laws: set[str]
) -> Iterator[str]:
    """A function whose kind the notation does not show is left commented out, so that no verdict rests on a guess."""
    yield "[variables]  # narrow these ranges as the text does"
    for name, entry in variables.items():
        yield f"{name} = {{ {', '.join(f'{key} = {json.dumps(value)}' for key, value in entry.items())} }}"
    yield from ("", "[functions]  # distribution, positive, increasing or decreasing")
    yield from (f'"{name}(t)" = "distribution"' for name in functions if name in laws)
    yield from (f'# "{name}(t)" = "positive"' for name, count in functions.items() if count == 1 and name not in laws)
    yield from ("", "[define]  # a function that has a formula belongs here")
    for name, count in functions.items():
        if count > 1:
            yield f'# "{name}({", ".join([*"jklmnpqr"[: count - 1], "t"])})" = "..."'
    yield from ("", "[[steps]]", f"file = {json.dumps(path.name, ensure_ascii=False)}")
