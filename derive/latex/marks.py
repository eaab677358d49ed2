"""The marks that TeX would print for some tokens: without sizes, spaces and bare braces, and each in one spelling."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from derive.errors import InputError
from derive.latex.tokens import Place, Stream, Token, spelled

MAX_NESTING = 30
# Marks that no source can spell: upright letters, prose, a label, a set of cases, and the sign of a differential.
WORD, PROSE, LABEL, CASES, DIFFERENTIAL = "<word>", "<prose>", "<label>", "<cases>", "<d>"
BRACKETS = {"(": ")", "[": "]", "\\{": "\\}", "\\lfloor": "\\rfloor", "\\lceil": "\\rceil", "\\lvert": "\\rvert"}
ACCENTS = {"\\bar": "bar", "\\hat": "hat", "\\tilde": "tilde"}


def _commands(names: str) -> set[str]:
    return {f"\\{name}" for name in names.split()}


_ARGUMENTS = {"^": 1, "_": 1, "\\frac": 2, "\\binom": 2} | dict.fromkeys(ACCENTS, 1)
_SIZES = {f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")}
_SILENT = _commands(
    "displaystyle textstyle scriptstyle limits nolimits nonumber notag relax allowbreak displaybreak qedhere middle "
    "mathop mathrel mathbin mathord mathopen mathclose ensuremath boxed lefteqn shoveleft shoveright smash protect "
    "mathstrut strut xspace mathclap mathllap mathrlap small footnotesize normalsize MoveEqLeft"
)
_SILENT_WITH_ARGUMENT = _commands("phantom hphantom vphantom color textcolor vspace intertext shortintertext")
_GAPS = {"\\,", "\\;", "\\:", "\\>", "\\ ", "~"} | _commands("thinspace medspace thickspace enspace")
_UPRIGHT = _commands("mathrm operatorname mathit mathsf")
_PROSE = _commands("text textrm textit textup textnormal mbox hbox")
_LAYOUTS = {"aligned": 0, "split": 0, "gathered": 0, "multlined": 0, "alignedat": 1, "array": 1}
_SPELLINGS = {
    "\\frac": "\\dfrac \\tfrac \\cfrac \\nicefrac",
    "\\binom": "\\dbinom \\tbinom",
    "\\bar": "\\overline \\widebar",
    "\\hat": "\\widehat",
    "\\tilde": "\\widetilde",
    "*": "\\ast ∗",
    "\\cdot": "\\times × · ⋅",
    "/": "\\div \\slash",
    "-": "− –",
    "'": "′",
    "=": "\\coloneqq \\triangleq \\equiv \\eqqcolon",
    "<": "\\lt",
    ">": "\\gt",
    "<=": "\\le \\leq \\leqslant \\leqq ≤",
    ">=": "\\ge \\geq \\geqslant \\geqq ≥",
    "!=": "\\ne \\neq ≠",
    "\\quad": "\\qquad",
    "\\dots": "\\ldots \\cdots \\dotsc \\dotsb …",
    "\\infty": "∞",
    "|": "\\vert",
    "[": "\\lbrack",
    "]": "\\rbrack",
    "\\{": "\\lbrace",
    "\\}": "\\rbrace",
    "\\\\": "\\cr \\newline",
}
_USUAL = {other: usual for usual, others in _SPELLINGS.items() for other in others.split()}


@dataclass(frozen=True)
class Mark:
    """`parts` are a command's arguments, or what a bracket holds. `gap` is 1 after a thin space, and -1 after \\!."""

    text: str
    place: Place
    parts: tuple[tuple["Mark", ...], ...] = ()
    words: str = ""
    gap: int = 0
    spaced: bool = False

    def __str__(self) -> str:
        inner = [shown(part) for part in self.parts]
        if self.text in BRACKETS and inner:
            return f"{self.text}{inner[0]}{BRACKETS[self.text]}"
        return self.words or {DIFFERENTIAL: "d"}.get(self.text, self.text) + "".join(f"{{{each}}}" for each in inner)


Marks = tuple[Mark, ...]


def shown(marks: Sequence[Mark]) -> str:
    """For a message."""
    text = "".join(" " * mark.spaced + str(mark) for mark in marks).strip()
    return text if len(text) <= 60 else f"{text[:57]}..."


def marks_of(tokens: list[Token], depth: int = 0) -> Marks:
    if depth > MAX_NESTING:
        raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING}")
    stream, found, gap = Stream(_without_sizes(tokens)), [], 0
    while stream:
        token = stream.take()
        if token.text in _GAPS or token.text == "\\!":
            gap = -1 if token.text == "\\!" else 1
        elif made := list(_marks(token, stream, depth + 1)):
            found += [replace(made[0], gap=gap or made[0].gap, spaced=token.spaced), *made[1:]]
            gap = 0
    for sign, command in (("\\over", "\\frac"), ("\\choose", "\\binom")):
        if len(cuts := [at for at, mark in enumerate(found) if mark.text == sign]) == 1:
            return (Mark(command, found[0].place, (tuple(found[: cuts[0]]), tuple(found[cuts[0] + 1 :]))),)
    return tuple(found)


def _without_sizes(tokens: list[Token]) -> list[Token]:
    """Brackets are matched later, by their shapes, since a broken line closes each \\left with an empty \\right."""
    kept: list[Token] = []
    opened: list[int] = []
    stream = Stream(tokens)
    while stream:
        token = stream.take()
        if token.text == "\\left":
            opened.append(len(kept))
        elif token.text == "\\right" and opened:
            start = opened.pop()
            pair = (kept[start].text if start < len(kept) else "", _USUAL.get(stream.peek(), stream.peek()))
            if pair == ("\\left.", "|") and stream.peek(1) in ("_", "^"):
                kept[start] = kept[start]._replace(text="[")
                kept.append(stream.take()._replace(text="]"))
            elif pair == ("\\{", ".") and kept[-1].text == "\\end{array}" and kept[start + 1].text == "\\begin{array}":
                rows = Stream(kept[start + 2 : -1])
                rows.argument()
                kept[start:] = [
                    token._replace(text="\\begin{cases}"),
                    *rows.rest(),
                    token._replace(text="\\end{cases}"),
                ]
        elif token.text not in _SIZES and token.text != "\\right":
            kept.append(token)
            continue
        if stream.skip("."):
            kept.append(token._replace(text="\\left."))
    return [token for token in kept if token.text != "\\left."]


def _marks(token: Token, stream: Stream, depth: int) -> Iterator[Mark]:
    text, place = _USUAL.get(token.text, token.text), token.place

    def argument() -> Marks:
        if (first := _USUAL.get(stream.peek(), stream.peek())) in _UPRIGHT | _PROSE | {"\\frac", *ACCENTS}:
            return tuple(_marks(stream.take()._replace(text=first), stream, depth + 1))
        return marks_of(stream.argument(), depth)

    if depth > MAX_NESTING:
        raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING}")
    if text == "{":
        yield from _bare_group(stream.through("}"), stream, depth)
    elif text in _ARGUMENTS:
        parts = tuple(argument() for _ in range(_ARGUMENTS[text]))
        primes = text == "^" and parts[0] and all(mark.text == "\\prime" for mark in parts[0])
        yield from [Mark("'", place)] * len(parts[0]) if primes else [Mark(text, place, parts)]
    elif text == "\\sqrt":
        degree = marks_of(stream.option() or [], depth)
        yield Mark(text, place, (argument(), degree))
    elif text in _UPRIGHT or text in _PROSE:
        stream.skip("*")
        yield from _upright(token, stream.argument(), depth)
    elif text in ("\\mathbb", "\\mathcal", "\\mathbf", "\\mathscr"):
        yield Mark(f"{text}{{{spelled(stream.argument())}}}", place)
    elif text == "\\rm":
        yield from _upright(token, stream.rest(), depth)
    elif text in ("\\label", "\\tag"):
        stream.skip("*")
        yield Mark(LABEL, place, words=spelled(stream.argument()))
    elif text in ("\\overset", "\\stackrel", "\\underset") and stream.argument() is not None:
        below = argument()
        yield below[0] if [mark.text for mark in below] in (["="], ["<"], [">"], ["<="], [">="]) else Mark(text, place)
    elif text in ("\\underbrace", "\\overbrace"):
        yield from argument()
        if stream.skip("_" if text == "\\underbrace" else "^"):
            argument()
    elif text in ("\\begin{cases}", "\\begin{dcases}"):
        yield Mark(CASES, place, (marks_of(stream.through(text.replace("begin", "end")), depth),))
    elif (layout := re.fullmatch(r"\\(begin|end)\{(\w+)\}", text)) and layout[2] in _LAYOUTS:
        if layout[1] == "begin":
            _skip_option(stream, "[tbc]")
            for _ in range(_LAYOUTS[layout[2]]):
                stream.argument()
    elif text == "\\\\":
        stream.skip("*")
        _skip_option(stream, r"-?[\d. ]*(pt|mm|cm|em|ex|in|\\jot|\\baselineskip|\\\w+skipamount)")
        yield Mark(text, place)
    elif text == "\\hspace" or text in _SILENT_WITH_ARGUMENT:
        stream.skip("*")
        stream.argument()
        yield from [Mark("\\quad", place)] * (text == "\\hspace")
    elif text in ("<", ">", ":") and stream.skip("="):
        yield Mark(f"{text}=".lstrip(":"), place)
    elif text == "." and stream.peek() == stream.peek(1) == ".":
        stream.take(), stream.take()
        yield Mark("\\dots", place)
    elif text not in _SILENT:
        yield Mark(_greek(text), place)


def _skip_option(stream: Stream, pattern: str) -> None:
    """A square bracket that holds anything else is part of the formula."""
    ahead = "".join(stream.peek(at) for at in range(12))
    if re.match(rf"\[({pattern})\]", ahead):
        stream.option()


def _bare_group(tokens: list[Token], stream: Stream, depth: int) -> Marks:
    """Braces print nothing, so they group nothing."""
    inner = marks_of(tokens, depth)
    closed = inner and inner[-1].text in BRACKETS.values()
    if stream.peek() == "^" and not closed and any(mark.text in ("+", "-") for mark in inner):
        raise InputError(f"{{{shown(inner)}}}^ is ambiguous, as braces are not printed; use round brackets")
    return inner


def _upright(command: Token, tokens: list[Token], depth: int) -> Iterator[Mark]:
    words = spelled([each._replace(text=" ") if each.text in _GAPS else each for each in tokens]).replace("\\_", "_")
    if words == "d":
        yield Mark(DIFFERENTIAL, command.place)
    elif re.fullmatch(r"\w+", words, re.ASCII) and not words.isdigit():
        yield Mark(PROSE if command.text in _PROSE and words != "e" else WORD, command.place, words=words)
    elif command.text not in _PROSE:
        yield from marks_of(tokens, depth)
    elif any(token.text == "$" for token in tokens):
        stream = Stream([*tokens, command._replace(text="$")])
        while stream:
            yield from _upright(command, stream.through("$"), depth)
            yield from marks_of(stream.through("$"), depth) if stream else ()
    elif words:
        yield Mark(words, command.place) if words in ",.;" else Mark(PROSE, command.place, words=words)


def _greek(text: str) -> str:
    if not re.fullmatch("[Α-ΡΣ-Ωα-ρσ-ω]", text):
        return text
    words = unicodedata.name(text).replace("LAMDA", "LAMBDA").split()
    return "\\" + (words[-1].capitalize() if "CAPITAL" in words else words[-1].lower())


def nested(marks: Sequence[Mark]) -> Marks:
    """Each pair of brackets as one mark. A bar that closes nothing and takes limits stays as it is."""
    levels: list[tuple[Mark | None, list[Mark]]] = [(None, [])]
    for at, mark in enumerate(marks):
        opener, held = levels[-1]
        text, after = mark.text, marks[at + 1].text if at + 1 < len(marks) else ""
        if text == "|" and opener and opener.text == "\\lvert" and held and held[-1].text not in ("+", "-", "\\cdot"):
            text = "\\rvert"
        elif text == "|" and after != "_":
            text = "\\lvert"
        if text in BRACKETS and not mark.parts:
            levels.append((replace(mark, text=text), []))
            if len(levels) > MAX_NESTING:
                raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING}")
        elif text in BRACKETS.values():
            if not opener or BRACKETS[opener.text] != text:
                raise InputError(f"the bracket {mark.text} closes " + (opener.text if opener else "nothing"))
            levels.pop()
            levels[-1][1].append(replace(opener, parts=(tuple(held),)))
        else:
            held.append(mark)
    if opener := levels[-1][0]:
        raise InputError(f"the bracket {'|' if opener.text.endswith('vert') else opener.text} is never closed")
    return tuple(levels[0][1])


def split(marks: Sequence[Mark], *signs: str) -> list[Marks]:
    cuts = [-1, *(at for at, mark in enumerate(marks) if mark.text in signs), len(marks)]
    return [tuple(marks[start + 1 : end]) for start, end in pairwise(cuts)]
