"""A place in a row of marks, with all that is needed to read on from there."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

from derive.errors import InputError
from derive.latex.marks import LABEL, Mark, Marks, nested, shown
from derive.latex.symbols import Vocabulary

# Rows of marks that one formula may be read in. Some are read twice, as a bracket is between its limits.
MAX_ROWS = 4_000
MAX_DEPTH = 60
MAX_LENGTH = 10_000
_LAYOUT = ("&", "\\\\", "\\quad", LABEL)
_OPERATORS = ("+", "-", "\\cdot", "/")


class Level(IntEnum):
    """How tightly a piece of plain text holds together."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    ATOM = 3


class Plain(NamedTuple):
    text: str
    level: Level = Level.ATOM

    def at(self, level: Level) -> str:
        return self.text if self.level >= level else f"({self.text})"

    def mentions(self, name: str) -> bool:
        return bool(re.search(rf"\b{re.escape(name)}\b", self.text))


def called(name: str, *arguments: Plain | str) -> Plain:
    return Plain(f"{name}({', '.join(each if isinstance(each, str) else each.text for each in arguments)})")


def ambiguous(marks: Sequence[Mark], advice: str) -> InputError:
    return InputError(f"{shown(marks)} is ambiguous; {advice}")


@dataclass
class Log:
    """What one formula has shown so far: the names that stood `bare`, with no bracket after them."""

    rows: int = 0
    bare: set[str] = field(default_factory=set)


@dataclass
class Cursor:
    """`bound` gives the text for each variable of a sum or integral around it. `whole` reads all of a cursor."""

    marks: Marks
    vocabulary: Vocabulary
    whole: Callable[["Cursor"], Plain]
    bound: Mapping[str, Plain] = field(default_factory=dict)
    log: Log = field(default_factory=Log)
    depth: int = 0
    at: int = 0

    def peek(self, ahead: int = 0) -> str:
        return self.marks[self.at + ahead].text if self.at + ahead < len(self.marks) else ""

    @property
    def mark(self) -> Mark:
        if self.at >= len(self.marks):
            raise InputError(f"{shown(self.marks[-8:]) or 'a part of the formula'} ends too soon, or is empty")
        return self.marks[self.at]

    def take(self) -> Mark:
        mark = self.mark
        self.at += 1
        return mark

    def skip(self, *texts: str) -> bool:
        return self.peek() in texts and bool(self.take())

    def scripts(self) -> tuple[Marks | None, Marks | None]:
        """The subscript and the superscript that follow, in either order."""
        found: dict[str, Marks] = {}
        while self.peek() in {"_", "^"} - found.keys():
            mark = self.take()
            found[mark.text] = mark.parts[0]
        return found.get("_"), found.get("^")

    def within(self, marks: Sequence[Mark], bound: Mapping[str, Plain] | None = None) -> "Cursor":
        self.log.rows += 1
        if self.log.rows > MAX_ROWS or self.depth > MAX_DEPTH:
            raise InputError("the formula is too long, or too deeply nested, to be read")
        inner = {**self.bound, **(bound or {})}
        return replace(self, marks=nested(_unbroken(marks)), bound=inner, depth=self.depth + 1, at=0)

    def follow(self, rest: "Cursor") -> None:
        """Go on from where a cursor on the rest of this row has got to."""
        self.marks, self.at = (*self.marks[: self.at], *rest.marks), self.at + rest.at

    def read(self, marks: Sequence[Mark], bound: Mapping[str, Plain] | None = None) -> Plain:
        if len((plain := self.whole(self.within(marks, bound))).text) > MAX_LENGTH:
            raise InputError(f"the formula is longer than the limit of {MAX_LENGTH:,} characters")
        return plain


def _unbroken(marks: Sequence[Mark]) -> list[Mark]:
    """Without the layout. Some authors repeat an operator after a break, which for a minus has two readings."""
    kept: list[Mark] = []
    broken = False
    for mark in marks:
        if mark.text in _LAYOUT:
            broken = broken or mark.text == "\\\\"
            continue
        repeated = broken and kept and mark.text in _OPERATORS and kept[-1].text == mark.text
        if repeated and mark.text == "-":
            raise ambiguous([*kept[-4:], mark], "write the minus on one side of the line break")
        kept += [replace(mark, gap=1) if broken else mark] * (not repeated)
        broken = False
    return kept
