"""A table from any source, and the numbers in its cells."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from derive.errors import InputError
from derive.files import with_plain_spaces

MAX_BYTES = 200_000_000
MAX_TITLE_ROWS = 30
# Whether a header is one that the caller can use.
Known = Callable[[str], object]

PLAIN = re.compile(r"[-+]?(\d{1,500}(\.\d{0,500})?|\.\d{1,500})([eE][-+]?\d{1,4})?", re.ASCII)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*(?=(\.\d*)?$)", re.ASCII)


class Row(NamedTuple):
    """`number` is the line of the file. There is one cell for each header; `fault` says if they cannot be trusted.

    `cells` is the text that a reader sees. If the source has types, `values` holds what lies behind each cell.
    """

    number: int
    cells: tuple[str, ...]
    fault: str = ""
    values: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Sheet:
    """`numeric` lists the columns whose headers the caller knew. `notes` tells what was guessed or left out.

    If the text is in an unknown encoding, `garbled` says so: the numbers are still right, but the names are not.
    """

    header: tuple[str, ...]
    rows: list[Row]
    delimiter: str
    numeric: tuple[int, ...]
    notes: tuple[str, ...] = ()
    garbled: str = ""

    def column(self, position: int) -> list[Any]:
        """Text from a delimited file. From other sources also numbers with all their digits, dates and None."""
        return [(row.values or row.cells)[position] for row in self.rows]

    def number(self, cell: str) -> Decimal:
        """The number in a cell, with the digits printed: 2,50 is Decimal("2.50")."""
        if (self._has_points_only or cell in self._displayed) and PLAIN.fullmatch(cell):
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
    def _displayed(self) -> frozenset[str]:
        """The cells that stand for stored numbers, whose point is beyond doubt."""
        typed = (row for row in self.rows if row.values)
        return frozenset(row.cells[i] for row in typed for i in self.numeric if isinstance(row.values[i], int | float))

    @cached_property
    def _marks(self) -> str:
        """The decimal marks of the numbers that can be read in one way only."""
        cells = {row.cells[column] for row in self.rows if not row.fault for column in self.numeric} - self._displayed
        readable = {(point is not None, comma is not None) for point, comma in map(_readings, cells)}
        return "." * ((True, False) in readable) + "," * ((False, True) in readable)


def _readings(cell: str) -> tuple[Decimal | None, Decimal | None]:
    """The cell's value if the decimal mark is a point, and if it is a comma."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    return _with_point(text), _with_point(text.translate({ord(","): ".", ord("."): ","}))


def _with_point(text: str) -> Decimal | None:
    if (grouped := _GROUPED.match(text)) and grouped[1] != ".":
        text = text.replace(grouped[1], "")
    if PLAIN.fullmatch(text):
        return Decimal(text)
    return Decimal("inf") if text.lower().lstrip("+") in ("inf", "infinity", "∞") else None


def header_score(row: Row, known: Known) -> tuple[int, int]:
    """The header is the first row with the most known names."""
    names = sum(bool(known(name)) for name in header_of(row) if 0 < len(name) < 200)
    return names, sum(map(bool, row.cells)) if names else 0


def header_of(row: Row) -> tuple[str, ...]:
    return tuple(with_plain_spaces(cell).strip() for cell in trimmed(row.cells))


def rows_under(first: Row, rows: Iterable[Row]) -> list[Row]:
    """Without the copies of the header that a printed table has on each page."""
    header = trimmed(first.cells)
    return [row for row in rows if row.number > first.number and trimmed(row.cells) != header]


def known_columns(header: tuple[str, ...], known: Known) -> tuple[int, ...]:
    return tuple(column for column, name in enumerate(header) if name and known(name))


def trimmed(cells: tuple[str, ...]) -> tuple[str, ...]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]
