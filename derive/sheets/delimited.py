"""Delimited text, as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterator
from itertools import islice

from derive.errors import InputError
from derive.sheets.sheet import (
    MAX_TITLE_ROWS,
    Known,
    Row,
    Sheet,
    header_of,
    header_score,
    known_columns,
    rows_under,
    trimmed,
)

DELIMITERS = ",\t;|"


def read_delimited(text: str, known: Known) -> Sheet:
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0].strip(" "), re.IGNORECASE)
    if declared:
        lines[0] = ""
    candidates = [_candidate(lines, delimiter, known) for delimiter in (declared[1] if declared else DELIMITERS)]
    _, delimiter, first = max(candidates, key=lambda candidate: candidate[0])
    if first is None:
        raise InputError("the file holds no table")
    header, rows = header_of(first), rows_under(first, _records(lines, delimiter))
    # A row with more commas than the others may hide a decimal comma, even if its last cell is empty.
    usual = max(len(first.cells), min((len(row.cells) for row in rows), default=0)) if delimiter == "," else math.inf
    return Sheet(header, [_fitted(row, len(header), usual) for row in rows], delimiter, known_columns(header, known))


def _candidate(lines: list[str], delimiter: str, known: Known) -> tuple[tuple[int, ...], str, Row | None]:
    """The header under one delimiter, and how well the file then reads."""
    sample = list(islice(_records(lines, delimiter), 10 * MAX_TITLE_ROWS))
    if not sample:
        return (), delimiter, None
    first = max(sample[:MAX_TITLE_ROWS], key=lambda row: header_score(row, known))
    width = len(trimmed(first.cells))
    faults = sum(bool(_fitted(row, width).fault) for row in sample if row.number > first.number)
    return (*header_score(first, known), width, -faults), delimiter, first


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


def _fitted(row: Row, width: int, usual: float = math.inf) -> Row:
    if len(row.cells) == width:
        return row
    if len(row.cells) <= usual and not any(row.cells[width:]):
        return row._replace(cells=row.cells[:width] + ("",) * (width - len(row.cells)))
    cause = f"there are {len(row.cells)} cells under {width} headers; a decimal comma needs quotes, or write a point"
    return Row(row.number, row.cells[:width], row.fault or cause)
