"""Excel workbooks. Each cell has the value that is stored, and the digits that are displayed."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import closing
from decimal import ROUND_HALF_UP, Decimal, localcontext
from functools import lru_cache
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

import openpyxl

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

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
# Excel keeps 15 digits of a number, and shows at most 10 in the format General.
KEPT_DIGITS, GENERAL_DIGITS = 15, 10

_DECORATION = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
_PLACES = re.compile(r"(?=\.?[0#?])[0#?,]*(?:\.(?P<fixed>0*)(?P<optional>[#?]*))?(?P<exponent>[eE][-+][0#]+)?")


def read_workbook(data: bytes, known: Known) -> Sheet:
    """The first visible worksheet with the most known names. A formula gives the value that was last saved."""
    try:
        # It warns of the features that it passes over, none of which holds a cell's value.
        with warnings.catch_warnings(action="ignore"), closing(_opened(data)) as book:
            return _best_table([each for each in book.worksheets if each.sheet_state == "visible"], known)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the archive, the XML and the workbook each have errors of their own
        raise InputError(f"this is not an .xlsx workbook, or it is damaged: {str(error)[:100]}") from None


def _opened(data: bytes) -> Any:
    with ZipFile(BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")
    return openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True, keep_links=False)


def _best_table(worksheets: list[Any], known: Known) -> Sheet:
    candidates = [(row, each) for each in worksheets for row in islice(_rows(each), MAX_TITLE_ROWS)]
    if not candidates:
        raise InputError("the file holds no table")
    scores = [header_score(row, known) for row, _ in candidates]
    first, worksheet = candidates[scores.index(max(scores))]
    rows = rows_under(first, _rows(worksheet))
    # No delimiter can shift a cell, so what lies beyond the header is a column without a name.
    width = max(len(row.cells) for row in (first, *rows))
    _check_cells(width * len(rows))
    header = (*header_of(first), *[""] * width)[:width]
    others = dict.fromkeys(repr(each.title) for _, each in candidates if each is not worksheet)
    notes = (f"The worksheet {worksheet.title!r} is read, and not {', '.join(others)}.",) if others else ()
    return Sheet(header, [_padded(row, width) for row in rows], "", known_columns(header, known), notes)


def _rows(worksheet: Any) -> Iterator[Row]:
    """The rows that hold anything."""
    worksheet.reset_dimensions()  # some programs state them wrongly
    seen = 0
    for number, row in enumerate(worksheet.iter_rows(), 1):
        _check_cells(seen := seen + len(row) + 1)
        contents = [_content(cell.value, cell.number_format or "") for cell in row]
        if cells := trimmed(tuple(text for text, _ in contents)):
            yield Row(number, cells, values=tuple(value for _, value in contents[: len(cells)]))


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"the worksheet has more cells than the limit of {MAX_CELLS:,}")


def _padded(row: Row, width: int) -> Row:
    missing = width - len(row.cells)
    return row._replace(cells=row.cells + ("",) * missing, values=row.values + (None,) * missing)


def _content(value: Any, form: str) -> tuple[str, Any]:
    """The text and the value of a cell."""
    if value is None:
        return "", None
    if isinstance(value, str):
        return value.strip(), value.strip()
    if isinstance(value, datetime.datetime) and value.time() == datetime.time() and "h" not in form.lower():
        value = value.date()
    if type(value) is int and re.fullmatch("00+", form):
        code = f"{value:0{len(form)}}"  # such as 00042, whose zeros are part of it
        return code, code
    return displayed(value, form) if type(value) in (int, float) else str(value), value


def displayed(number: float, form: str) -> str:
    """The number with the digits that a format shows, but plainly: 1,234.50 € is 1234.50, and 12.5% is 0.125."""
    places, percent = _places(form, number < 0)
    if places is None:
        return str(number) if isinstance(number, int) else f"{number:.{GENERAL_DIGITS}g}"
    kept = Decimal(f"{number:.{KEPT_DIGITS}g}")
    least = len(places["fixed"] or "")
    with localcontext(rounding=ROUND_HALF_UP):
        if places["exponent"]:
            return f"{kept:.{least}e}"
        whole, _, decimals = f"{kept:.{least + len(places['optional'] or '') + 2 * percent}f}".partition(".")
    least += 2 * percent
    return f"{whole}.{decimals[:least]}{decimals[least:].rstrip('0')}".removesuffix(".")


@lru_cache(maxsize=256)
def _places(form: str, negative: bool) -> tuple[re.Match[str] | None, bool]:
    """None for General, and for the formats that show no decimals of the number itself: fractions and thousands."""
    sections = _DECORATION.sub("", form).split(";")
    section = sections[1] if negative and len(sections) > 1 else sections[0]
    return None if re.search("/|,(?![0#?])", section) else _PLACES.search(section), "%" in section
