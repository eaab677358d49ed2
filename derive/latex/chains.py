"""The chains of relations in a display: where each starts and ends, and the conditions that stand beside it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from derive.latex.conditions import COMPARISONS, is_opening, prose, trimmed
from derive.latex.marks import BRACKETS, LABEL, PROSE, Mark, Marks, shown, split
from derive.latex.symbols import is_digit, starts_symbol
from derive.latex.tokens import Place

RELATIONS = (*COMPARISONS, "\\approx", "\\simeq", "\\sim", "\\to", "\\rightarrow", "\\propto", "\\ll", "\\gg")
_LOGIC = re.compile(r"\\(iff|implies|impliedby|therefore|(Long)?(Left|left)?([Rr]ight)?arrow)")
_OPERATORS = ("+", "-", "\\cdot", "/", "*")
_RESTRICTING = r"\b(for|if|iff|when|whenever|provided|given|where|with|under|as|assuming|subject|case|at|only|unless)\b"
_SIDE_BY_SIDE = "chains side by side go on in the next line; put them one below the other"
_REASON = r"\W*(by|since|because|using|from)\b"


@dataclass
class Chain:
    """`marks` hold its sides and signs. A `fault` says why it cannot be told where they start and end."""

    place: Place
    marks: list[Mark] = field(default_factory=list)
    conditions: list[Marks] = field(default_factory=list)
    labels: list[Mark] = field(default_factory=list)
    fault: str = ""

    @property
    def signs(self) -> list[Mark]:
        return [self.marks[at] for at in _outside(self.marks) if self.marks[at].text in RELATIONS]

    @property
    def sides(self) -> list[Marks]:
        cuts = [at for at in _outside(self.marks) if self.marks[at].text in RELATIONS]
        ends = zip([-1, *cuts], [*cuts, len(self.marks)], strict=True)
        return [trimmed(tuple(self.marks[start + 1 : end])) for start, end in ends]


def _outside(marks: Marks | list[Mark], depth: int = 0) -> Iterator[int]:
    """The positions that are within no bracket."""
    for at, mark in enumerate(marks):
        depth += _step(mark)
        if depth <= 0 and not _step(mark):
            yield at


def _step(mark: Mark) -> int:
    return (mark.text in BRACKETS) - (mark.text in BRACKETS.values())


def chains_of(marks: Marks, one_formula: bool = False) -> list[Chain]:
    """In `one_formula`, as in multline, a new line never starts a new chain."""
    chains: list[Chain] = []
    beside = False
    for row in split(marks, "\\\\"):
        labels = [mark for mark in row if mark.text == LABEL]
        row = tuple(mark for mark in row if mark.text != LABEL)
        touched = chains[-1:]
        if trimmed(row):
            depth = sum(map(_step, chains[-1].marks)) if chains else 0
            first, *others = _pieces(row, depth)
            count = len(chains)
            _add_start(chains, first, depth > 0, beside, one_formula)
            touched = chains[-1:]
            _add_rest(chains, others)
            touched += chains[max(count, 1) :]
            beside = len({id(chain) for chain in touched}) > 1
        for chain in touched:
            chain.labels += [label for label in labels if label not in chain.labels]
    if any(_LOGIC.fullmatch(mark.text) and mark.text not in RELATIONS for mark in marks):
        for chain in chains:
            chain.fault = "it is part of an implication, so its relations are conditions and no identities"
    return [chain for chain in chains if chain.signs]


def _pieces(row: Marks, depth: int) -> list[Marks]:
    """The row, cut at punctuation, at prose, and at a wide space that has no operator beside it."""
    printed = [at for at, mark in enumerate(row) if mark.text not in ("&", "\\quad")]
    cuts, columns = [0], 0
    for at in _outside(row, depth):
        mark = row[at]
        before = next((row[other].text for other in reversed(printed) if other < at), "")
        after = next((row[other].text for other in printed if other > at), "")
        joined = {before, after} & {*_OPERATORS, *RELATIONS}
        columns += mark.text == "&"
        if mark.text == row[at - 1].text == "&" and columns > 2 and after in RELATIONS:
            joined = set()
        wide = mark.text == "\\quad" or (mark.text == "&" and columns > 1)
        is_prose = is_opening(mark) or (mark.text == PROSE and (" " in mark.words or prose(mark) in ("and", "or")))
        if before and (mark.text in ",;" or is_prose or (wide and after and not joined)):
            cuts.append(at)
    return [row[start:end] for start, end in zip(cuts, [*cuts[1:], len(row)], strict=True)]


def _add_start(chains: list[Chain], piece: Marks, in_bracket: bool, beside: bool, one_formula: bool) -> None:
    """The start of a row goes on with the last chain, or starts another."""
    marks, last = trimmed(piece), chains[-1] if chains else None
    if not marks:
        return
    if last and not in_bracket and _is_aside(last, piece):
        _add_rest(chains, [piece])
        return
    first, ending = marks[0].text, last.marks[-1].text if last else ""
    goes_on = last and (in_bracket or _goes_on(last, piece, one_formula))
    if last and goes_on is None:
        last.fault, goes_on = f"the line {shown(marks)} may go on from the one above, or start afresh", True
    if last and goes_on:
        if beside:
            for chain in chains[-2:]:
                chain.fault = _SIDE_BY_SIDE
        repeated = first in RELATIONS and ending == first
        last.marks += [Mark("\\\\", marks[0].place), *marks[repeated:]]
    else:
        fault = "it starts with a relation, so its left side is not known" * (first in RELATIONS)
        chains.append(Chain(marks[0].place, [*piece[: piece[0].text == "&"], *marks], fault=fault))


def _goes_on(chain: Chain, piece: Marks, one_formula: bool) -> bool | None:
    """Whether a row goes on with the chain; None if that cannot be told."""
    marks, joining = trimmed(piece), (*_OPERATORS, *RELATIONS)
    set_in = piece[0].text in ("&", "\\quad") and not _is_flush(chain)
    both_related = bool(chain.signs and Chain(chain.place, [*marks]).signs)
    if chain.marks[-1].text in joining or (marks[0].text in joining and not (marks[0].text == "-" and both_related)):
        return True
    if marks[0].text == "-":
        has_left_side = piece[0].text != "&" and any(mark.text == "&" for mark in marks)
        return True if one_formula or set_in else False if has_left_side else None
    if both_related:
        return None if one_formula else False
    # With no operator between them, the two lines can only be a product.
    return True if one_formula or set_in else None


def _is_aside(chain: Chain, piece: Marks) -> bool:
    """Whether a row holds only prose, or a condition that is set in from the margin."""
    marks, joining = trimmed(piece), (*_OPERATORS, *RELATIONS)
    if is_opening(marks[0]) or (marks[0].text == PROSE and " " in marks[0].words):
        return True
    set_in = (piece[0].text in ("&", "\\quad") and not _is_flush(chain)) or not Chain(chain.place, [*marks]).signs
    apart = marks[0].text not in joining and chain.marks[-1].text not in joining
    return bool(chain.signs) and set_in and apart and _is_condition(marks)


def _is_flush(chain: Chain) -> bool:
    """Whether whole equations are lined up at their left ends."""
    return chain.marks[0].text == "&" and any(mark in chain.signs for mark in split(chain.marks, "\\\\")[0])


def _add_rest(chains: list[Chain], pieces: list[Marks]) -> None:
    """What follows a chain in its row: a reason, a condition, or another chain."""
    for at, piece in enumerate(pieces):
        if not (marks := trimmed(piece)) or not chains:
            continue
        rest, words = trimmed(tuple(mark for each in pieces[at:] for mark in each)), _words(marks)
        if words in ("and", "where") and len(marks) > 1 and not _is_condition(marks[1:]):
            marks, words = trimmed(marks[1:]), ""
        elif words in ("and", "where") and len(marks) == 1:
            continue
        if words and (re.match(_REASON, words) or not re.search(_RESTRICTING, words)) and words not in ("and", "or"):
            if not re.match(_REASON, words) and any(mark.text in RELATIONS for mark in rest):
                chains[-1].conditions.append(rest)
            return
        if words or is_opening(marks[0]) or _is_condition(marks) or marks[0].text in RELATIONS:
            if marks[0].text in RELATIONS:
                chains[-1].fault = _SIDE_BY_SIDE
            for chain in (chain for chain in chains if chain is chains[-1] or chain.place == chains[-1].place):
                chain.conditions.append(rest)
            return
        if any(marks[place].text in RELATIONS for place in _outside(marks)):
            chains.append(Chain(marks[0].place, list(marks)))
        elif not re.fullmatch(r"\([\d.]+[a-z]?\)|\\(square|Box|blacksquare|qed)", shown(marks).replace(" ", "")):
            chains[-1].conditions.append(rest)
            if piece[0].text not in ",;" and not any(mark.text in RELATIONS for mark in rest):
                chains[-1].fault = f"{shown(marks)} stands apart, and may or may not be a factor"
            return


def _words(marks: Marks) -> str:
    first = marks[1] if marks[0].text in BRACKETS and marks[1:] else marks[0]
    return prose(first) if first.text == PROSE else ""


def _is_condition(marks: Marks) -> bool:
    """A comparison in brackets, or one of plain names and numbers, such as 0 < q < 1 or N = 1."""
    if not any(mark.text in (*COMPARISONS, "\\in") for mark in marks):
        return False
    if marks[0].text == "(" and not any(marks[at].text in RELATIONS for at in _outside(marks)):
        return True
    sides = split(marks, *COMPARISONS)
    if any(mark.text in ("<", ">", "<=", ">=", "!=", "\\in") for mark in marks):
        return not any(mark.text in ("\\sum", "\\int") for mark in marks)
    return any(side and all(is_digit(mark) or mark.text == "." for mark in side) for side in sides) and all(
        starts_symbol(mark) or is_digit(mark) or mark.text in "=+-._" for mark in marks
    )
