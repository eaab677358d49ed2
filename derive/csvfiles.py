"""Delimited files as people save them, and cells that a spreadsheet cannot run."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from derive.decoding import decode
from derive.errors import InputError
from derive.files import read_bytes

MAX_BYTES = 200_000_000
MAX_TITLE_ROWS = 30
DELIMITERS = ",\t;|"

_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_PLAIN = re.compile(r"[-+]?(\d{1,500}(\.\d{0,500})?|\.\d{1,500})([eE][-+]?\d{1,4})?", re.ASCII)
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*(?=(\.\d*)?$)", re.ASCII)


class Row(NamedTuple):
    """`number` is the line of the file. There is one cell for each header; `fault` says if they cannot be trusted."""

    number: int
    cells: tuple[str, ...]
    fault: str = ""


@dataclass(frozen=True)
class Sheet:
    """`numeric` lists the columns whose headers the caller knew."""

    header: tuple[str, ...]
    rows: list[Row]
    delimiter: str
    numeric: tuple[int, ...]

    def number(self, cell: str) -> Decimal:
        """The number in a cell, with the digits printed: 2,50 is Decimal("2.50")."""
        if self._has_points_only and _PLAIN.fullmatch(cell):
            return Decimal(cell)
        point, comma = _readings(cell)
        if point is not None and comma is not None and point != comma:
            if self._decimal_mark(cell) is None:
                raise InputError(
                    f"{cell!r} is ambiguous: it may be {point} or {comma}; "
                    "write it with no thousands separator, or with one more decimal"
                )
            return point if self._decimal_mark(cell) == "." else comma
        value = comma if point is None else point
        if value is None:
            raise InputError(f"{cell[:40]!r} is not a number" if cell else "the cell is empty")
        return value

    def _decimal_mark(self, cell: str) -> str | None:
        if self._marks:
            return self._marks[0] if len(self._marks) == 1 else None
        usual = "," if self.delimiter == ";" else "."
        return usual if usual in cell else None

    @cached_property
    def _has_points_only(self) -> bool:
        """The usual case, which is worth a quick path."""
        return self.delimiter != ";" and not any("," in row.cells[i] for row in self.rows for i in self.numeric)

    @cached_property
    def _marks(self) -> str:
        """The decimal marks of the numbers that can be read in one way only."""
        cells = {row.cells[column] for row in self.rows if not row.fault for column in self.numeric}
        readable = {(point is not None, comma is not None) for point, comma in map(_readings, cells)}
        return "." * ((True, False) in readable) + "," * ((False, True) in readable)


def _readings(cell: str) -> tuple[Decimal | None, Decimal | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return _with_point(text), _with_point(text.translate({ord(","): ".", ord("."): ","}))


def _with_point(text: str) -> Decimal | None:
    if (grouped := _GROUPED.match(text)) and grouped[1] != ".":
        text = text.replace(grouped[1], "")
    if _PLAIN.fullmatch(text):
        return Decimal(text)
    return Decimal("inf") if text.lower().lstrip("+") in ("inf", "infinity", "∞") else None


def read_sheet(path: Path, known: Callable[[str], object]) -> Sheet:
    """The table in a file. Its header is the first row with the most names that `known` accepts."""
    lines = decode(read_bytes(path, MAX_BYTES)).text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].strip(" "), re.IGNORECASE)
    if declared:
        lines[0] = ""
    candidates = [_candidate(lines, delimiter, known) for delimiter in (declared[1] if declared else DELIMITERS)]
    _, delimiter, first = max(candidates, key=lambda candidate: candidate[0])
    if first is None:
        raise InputError("the file holds no table")
    header = _trimmed(first.cells)
    rows = [row for row in _records(lines, delimiter) if row.number > first.number and _trimmed(row.cells) != header]
    # A row with more commas than the others may hide a decimal comma, even if its last cell is empty.
    usual = max(len(first.cells), min((len(row.cells) for row in rows), default=0)) if delimiter == "," else math.inf
    numeric = tuple(column for column, name in enumerate(header) if name and known(name))
    return Sheet(header, [_fitted(row, len(header), usual) for row in rows], delimiter, numeric)


def _candidate(
    lines: list[str], delimiter: str, known: Callable[[str], object]
) -> tuple[tuple[int, ...], str, Row | None]:
    """The header under one delimiter, and how well the file then reads."""

    def score(row: Row) -> tuple[int, int]:
        names = sum(bool(known(cell)) for cell in row.cells if 0 < len(cell) < 200)
        return names, sum(map(bool, row.cells)) if names else 0

    sample = list(islice(_records(lines, delimiter), 10 * MAX_TITLE_ROWS))
    if not sample:
        return (), delimiter, None
    first = max(sample[:MAX_TITLE_ROWS], key=score)
    width = len(_trimmed(first.cells))
    faults = sum(bool(_fitted(row, width).fault) for row in sample if row.number > first.number)
    return (*score(first), width, -faults), delimiter, first


def _records(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The rows that hold anything. A stray quote spoils its own row only."""
    start = 0
    while start < len(lines):
        offset = start
        following = (lines[index].rstrip(" ") + "\n" for index in range(offset, len(lines)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for record in reader:
                cells = [cell.strip() for cell in record]
                if any(cells):
                    yield Row(start + 1, tuple(cells))
                start = offset + reader.line_num
        except csv.Error:
            cells = [cell.strip() for cell in lines[start].split(delimiter)]
            start += 1
            yield Row(start, tuple(cells), "a quote is misplaced or never closed, or a cell is too long")


def _trimmed(cells: tuple[str, ...]) -> tuple[str, ...]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _fitted(row: Row, width: int, usual: float = math.inf) -> Row:
    if len(row.cells) == width:
        return row
    if len(row.cells) <= usual and not any(row.cells[width:]):
        return row._replace(cells=row.cells[:width] + ("",) * (width - len(row.cells)))
    cause = f"there are {len(row.cells)} cells under {width} headers; a decimal comma needs quotes, or write a point"
    return Row(row.number, row.cells[:width], row.fault or cause)


def inert(cell: str) -> str:
    """The cell, marked as text if a spreadsheet would run it as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _PLAIN.fullmatch(cell.replace(",", ".")) else cell
