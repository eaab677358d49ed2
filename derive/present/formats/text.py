"""A document for the terminal."""

import re
import textwrap
from collections.abc import Iterable, Iterator

import click
from rich.cells import cell_len

from derive.present.document import Block, Code, Equation, Heading, Inline, Judgement, Listing, Math, Paragraph, Table

COLOURS = {"proved": "green", "confirmed": "cyan", "refuted": "red", "undecided": "yellow"}
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def plain(content: Inline) -> str:
    """One line, with nothing in it that could command a terminal."""
    if isinstance(content, tuple):
        return "".join(map(plain, content))
    return content.text if isinstance(content, Math) else _CONTROLS.sub(" ", content)


def to_text(blocks: Iterable[Block], width: int = 100, colour: bool = False) -> str:
    text = "\n\n".join("\n".join(_lines(block, width)) for block in blocks)
    return text if colour else click.unstyle(text)


def _lines(block: Block, width: int) -> Iterator[str]:
    def wrap(content: Inline, first: str = "", later: str = "") -> list[str]:
        if isinstance(content, Code):
            return [first + plain(content)]
        return textwrap.wrap(plain(content), width, initial_indent=first, subsequent_indent=later, **_WHOLE_WORDS)

    match block:
        case Heading(text, level):
            lines = wrap(text)
            yield from (click.style(line, bold=True) for line in lines)
            if level > 1:
                yield "-" * max(map(cell_len, lines), default=0)
        case Paragraph(content):
            yield from wrap(content)
        case Equation(description, left, lines, name):
            yield from (click.style(line, dim=True) for line in wrap((description, f" [{name}]" * bool(name))))
            opening = f"    {left.text} " if left.text else "    "
            margin = " " * min(cell_len(opening), 30)
            for index, line in enumerate(lines):
                first = opening if index == 0 else margin + "  " * (line.text[0] != "=")
                head, *cases = line.text.split("\n")
                yield from wrap(head, first, margin + "    ")
                yield from (part for case in cases for part in wrap(case, margin + "  ", margin + "    "))
        case Table():
            yield from _table(block)
        case Listing(text):
            yield from (f"    {plain(line)}".rstrip() for line in text.splitlines())
        case Judgement(verdict, title, grounds):
            margin = " " * 11
            first, *later = wrap(title, margin, margin) or [""]
            yield click.style(f"{verdict:11}", fg=COLOURS[verdict], bold=True) + click.style(first[11:], bold=True)
            yield from later
            yield from (line for ground in grounds for line in wrap(ground, margin, margin))


_WHOLE_WORDS: dict = {"break_long_words": False, "break_on_hyphens": False}


def _table(table: Table) -> Iterator[str]:
    """Cells are never cut or folded, since a number that lost digits would mislead."""
    rows = [[plain(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    columns = list(zip(widths, table.flush_right, strict=True))

    def line(row: list[str]) -> str:
        gaps = ((cell, " " * (size - cell_len(cell)), right) for cell, (size, right) in zip(row, columns, strict=True))
        return "  ".join(gap + cell if right else cell + gap for cell, gap, right in gaps).rstrip()

    if any(rows[0]):
        yield click.style(line(rows[0]), bold=True)
    yield from map(line, rows[1:])
