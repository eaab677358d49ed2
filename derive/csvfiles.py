"""CSV that a spreadsheet opens rightly, and cannot run. The reading is in `sheets`."""

import csv
import re
from collections.abc import Iterable
from io import StringIO
from typing import Any

from derive.foreign import is_missing
from derive.sheets import Sheet, read_sheet
from derive.sheets.sheet import PLAIN

__all__ = ["Sheet", "csv_text", "inert", "marked", "read_sheet"]

_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@＝＋－＠]")


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Numbers have all their digits, a list has spaces between its entries, and a missing value is an empty cell."""
    text = StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    # Excel takes a file that begins with a bare ID for another format.
    return re.sub(r"\AID[^,\n]*", r'"\g<0>"', text.getvalue())


def _cell(value: Any) -> str:
    if is_missing(value):
        return ""
    if isinstance(value, float) and value > -float("inf"):
        return repr(value).removesuffix(".0")
    if isinstance(value, tuple):
        return inert(" ".join(map(_cell, value)))
    return inert(str(value).replace("\r\n", "\n").replace("\r", "\n"))


def inert(cell: str) -> str:
    """The cell, marked as text if a spreadsheet would run it as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not PLAIN.fullmatch(cell.replace(",", ".")) else cell


def marked(text: str) -> str:
    """The start of a file. Excel reads UTF-8 only after a byte-order mark, which plain ASCII does not need."""
    return text if text.isascii() or text.startswith("\ufeff") else f"\ufeff{text}"
