"""The tokens of LaTeX source, less its comments and verbatim text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pylatexenc.latexwalker import LatexWalker, LatexWalkerEndOfStream
from pylatexenc.macrospec import LatexContextDb

from derive.errors import InputError

_VERBATIM = ("verbatim", "verbatim*", "Verbatim", "lstlisting", "minted", "comment", "filecontents", "filecontents*")
_WORD = re.compile(r"( ?)([A-Za-z0-9.,()+=-]+)")
_FORMS = {"macro": "\\{}", "begin_environment": "\\begin{{{}}}", "end_environment": "\\end{{{}}}"}


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"


class Token(NamedTuple):
    """`text` is a character, a command such as \\frac, or a whole \\begin{name}. It is `spaced` from the one before."""

    text: str
    place: Place
    spaced: bool = False


def tokens_of(source: str, file: str = "") -> Iterator[Token]:
    walker = LatexWalker(source, latex_context=LatexContextDb(), tolerant_parsing=True)
    state = walker.make_parsing_state()
    position, counted, line, spaced = 0, 0, 1, False
    while True:
        # Most of a manuscript is words, which need no lexer.
        if word := _WORD.match(source, position):
            line, counted = line + source.count("\n", counted, position), position
            place = Place(file, line)
            yield Token(word[2][0], place, spaced or bool(word[1]))
            yield from (Token(letter, place) for letter in word[2][1:])
            position, spaced = word.end(), False
            continue
        try:
            token = walker.get_token(position, parsing_state=state)
        except LatexWalkerEndOfStream:
            if source[position:].strip():
                yield Token("\\", Place(file, line))
            return
        line, counted = line + source.count("\n", counted, token.pos), token.pos
        position, spaced = token.pos + token.len, spaced or bool(token.pre_space)
        text = _FORMS.get(token.tok, "{}").format(token.arg)
        if token.tok == "begin_environment" and token.arg in _VERBATIM:
            position = _after(source, f"\\end{{{token.arg}}}", position)
        elif text == "\\verb":
            position += source.startswith("*", position)
            position = _after(source, source[position : position + 1], position + 1)
        elif token.tok != "comment" and not text.isspace():
            yield Token("\\ " if text[1:].isspace() else text, Place(file, line), spaced)
            spaced = bool(getattr(token, "post_space", ""))


def _after(source: str, end: str, start: int) -> int:
    found = source.find(end, start)
    return len(source) if found < 0 else found + len(end)


def spelled(tokens: list[Token]) -> str:
    return "".join(" " * token.spaced + token.text for token in tokens).strip()


class Stream:
    """Tokens that are taken from the front, and may be put back there."""

    def __init__(self, tokens: list[Token]) -> None:
        self._stack = tokens[::-1]

    def __bool__(self) -> bool:
        return bool(self._stack)

    def peek(self, ahead: int = 0) -> str:
        return self._stack[-1 - ahead].text if ahead < len(self._stack) else ""

    def take(self) -> Token:
        if not self._stack:
            raise InputError("it ends too soon, or a brace is never closed")
        return self._stack.pop()

    def skip(self, text: str) -> bool:
        return self.peek() == text and bool(self.take())

    def put(self, tokens: list[Token]) -> None:
        self._stack += tokens[::-1]

    def rest(self) -> list[Token]:
        found, self._stack = self._stack[::-1], []
        return found

    def until(self, *ends: str) -> list[Token]:
        """Up to the first of the ends that is outside all braces. That is left in place."""
        found, depth = [], 0
        while depth or self.peek() not in ends:
            found.append(self.take())
            depth += (found[-1].text == "{") - (found[-1].text == "}")
            if depth < 0:
                raise InputError("a brace is closed that was never opened")
        return found

    def through(self, end: str) -> list[Token]:
        found = self.until(end)
        self.take()
        return found

    def argument(self) -> list[Token]:
        """A group in braces, or one token."""
        return self.through("}") if self.skip("{") else [self.take()]

    def option(self) -> list[Token] | None:
        return self.through("]") if self.skip("[") else None
