"""Conditions, as they stand in cases and beside equations."""

import re

from derive.errors import InputError
from derive.latex.cursor import Cursor, Plain, called
from derive.latex.marks import LABEL, PROSE, WORD, Mark, Marks, nested, shown, split

COMPARISONS = {"=": "==", "<": "<", ">": ">", "<=": "<=", ">=": ">=", "!=": "!="}
_JOINTS = {"and": "and", "\\land": "and", "\\wedge": "and", "or": "or", "\\lor": "or", "\\vee": "or"}
_OPENING = r"(for|if|when|whenever|provided|provided that|where|with)( (all|any|each|every))?"
_ENDS = (",", ".", ";")


def prose(mark: Mark) -> str:
    return mark.words.lower().strip(" ,.;") if mark.text in (PROSE, WORD) else ""


def trimmed(marks: Marks) -> Marks:
    """Without layout and punctuation at its ends."""
    loose = (*_ENDS, "&", "\\quad", "\\\\", LABEL)
    kept = [at for at, mark in enumerate(marks) if mark.text not in loose]
    return marks[kept[0] : kept[-1] + 1] if kept else ()


def is_opening(mark: Mark) -> bool:
    return mark.text == "\\forall" or bool(re.fullmatch(_OPENING, prose(mark)))


def condition(cursor: Cursor, marks: Marks) -> str:
    """Commas join conditions, but for those of a list such as j = 0, 1, ..., N."""
    marks = trimmed(cursor.within(_without_sets(marks)).marks)
    while marks and is_opening(marks[0]):
        marks = trimmed(marks[1:])
    if len(marks) == 1 and marks[0].text == "(":
        return condition(cursor, marks[0].parts[0])
    for joint in ("or", "and"):
        tagged = [Mark(joint, m.place) if _JOINTS.get(prose(m) or m.text) == joint else m for m in marks]
        if len(parts := split(tagged, joint)) > 1:
            return f" {joint} ".join(f"({condition(cursor, part)})" for part in parts)
    groups: list[list[Marks]] = []
    for item in split(marks, ",", ";"):
        if any(mark.text in COMPARISONS for mark in item):
            groups.append([item])
        elif groups:
            groups[-1].append(item)
        else:
            raise InputError(f"the condition {shown(marks)} cannot be read; write a comparison for each name")
    return " and ".join(_listed(cursor, *group) if group[1:] else _compared(cursor, group[0]) for group in groups)


def _without_sets(marks: Marks) -> Marks:
    """x in [a, b) as a <= x < b. The brackets of an interval need not match, so this comes before they are paired."""
    texts = [mark.text for mark in marks]
    at = texts.index("\\in") if "\\in" in texts else 0
    if not at or at + 1 == len(marks) or texts[at + 1] not in "([" or (at > 1 and texts[at - 2] in ("_", "^")):
        return marks
    end = next((end for end in range(at, len(marks)) if texts[end] in ")]"), 0)
    ends, start = split(marks[at + 2 : end], ","), at - 1 - (texts[at - 1] == "_")
    if len(ends) != 2 or "(" in texts[at + 2 : end] or (start and texts[start - 1] == ","):
        return marks
    below, above = (Mark("<" if texts[side] in "()" else "<=", marks[at].place) for side in (at + 1, end))
    return (*marks[:start], *ends[0], below, *marks[start:at], above, *ends[1], *_without_sets(marks[end + 1 :]))


def _compared(cursor: Cursor, marks: Marks) -> str:
    first, *sides = (cursor.read(side).text for side in split(marks, *COMPARISONS))
    signs = (COMPARISONS[mark.text] for mark in marks if mark.text in COMPARISONS)
    return first + "".join(f" {sign} {side}" for sign, side in zip(signs, sides, strict=True))


def _listed(cursor: Cursor, head: Marks, *rest: Marks) -> str:
    *name, first = split(head, "=")
    items = [first, *rest]
    dots = [at for at, item in enumerate(items) if [mark.text for mark in item] == ["\\dots"]]
    if len(name) == 1:
        variable = cursor.read(name[0]).text
        values = [cursor.read(item).text for at, item in enumerate(items) if at not in dots]
        if not dots:
            return "(" + " or ".join(f"{variable} == {value}" for value in values) + ")"
        start, end = values[: dots[0]], values[dots[0] :]
        counted = all(map(str.isdecimal, start)) and start == [str(int(start[0]) + i) for i in range(len(start))]
        if len(dots) == 1 and start and (counted or len(start) == 1) and len(end) < 2:
            return " <= ".join([start[0], variable, *end]) + f" and floor({variable}) == {variable}"
    raise InputError(f"the list {shown(head)}, ... cannot be read; it must count up by ones")


def cases(cursor: Cursor, mark: Mark) -> Plain:
    rows = [row for row in map(trimmed, split(nested(mark.parts[0]), "\\\\")) if row]
    arguments: list[Plain | str] = []
    for row in rows:
        value, *rest = split(row, "&")
        when = trimmed(tuple(mark for part in rest for mark in part))
        if not when:
            raise InputError(f"the case {shown(row)} needs a condition, after an &")
        arguments.append(cursor.read(trimmed(value)))
        if row is rows[-1] and len(when) == 1 and prose(when[0]) in ("otherwise", "else", "elsewhere"):
            return called("piecewise", *arguments)
        arguments.append(condition(cursor, when))
    return called("cases", *arguments)
