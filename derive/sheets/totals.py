"""The rows that sum up a table, and are no part of it."""

import math
import re
from dataclasses import replace

from derive.errors import InputError
from derive.sheets.sheet import Row, Sheet

MAX_CLOSING_ROWS = 20
# How far a total may be from the sum of the cells above it, all of which may be rounded.
ROUNDING = 1e-2

_WORDS = (
    "(grand|overall|fleet|sub)?[- ]?totals?|sum|average|mean|(gesamt|end)?summe|(ins)?gesamt(ergebnis)?|mittelwert"
    "|totale|totaux|totaal|totalt|somme|suma|summa|soma|razem|celkem|yhteensä|toplam|összesen|σύνολο|σ|∑"
    "|(общий )?итого?|всего|сумма|разом|[合总總小][计計]|合計値|합계|총계|총합계"
)
_LABEL = re.compile(rf"\W*({_WORDS})( g[eé]n[eé]ral| geral| fleet| all)?\W*(\(.*\)\W*)?")
_OPENING = re.compile(rf"\W*({_WORDS})\b")


def without_totals(sheet: Sheet) -> Sheet:
    """The table without a closing row such as "Total", nor any remarks under that. A note says so."""
    end = len(sheet.rows)
    for position in reversed(range(max(1, end - MAX_CLOSING_ROWS), end)):
        if _is_total(sheet, position):
            end = position
        elif _numbers(sheet, sheet.rows[position]):
            break
    if not (closing := sheet.rows[end:]):
        return sheet
    below = ", as are those below it" * (len(closing) > 1)
    note = f"Row {closing[0].number}, {_label(closing[0])[1][:40]!r}, sums up the others and is left out{below}."
    return replace(sheet, rows=sheet.rows[:end], notes=(*sheet.notes, note))


def _is_total(sheet: Sheet, position: int) -> bool:
    row, above = sheet.rows[position], sheet.rows[:position]
    column, label = _label(row)
    if not _OPENING.match(label.lower()) or any(other.cells[column] == label for other in above):
        return False
    if _LABEL.fullmatch(label.lower()):
        return True
    # "Total pumps" may be a name, so its numbers must bear it out.
    numbers, others = _numbers(sheet, row), [_numbers(sheet, other) for other in above]
    sums = {column: sum(other.get(column, 0) for other in others) for column in numbers}
    adds_up = [math.isclose(numbers[column], sums[column], rel_tol=ROUNDING) for column in numbers]
    return not numbers or (len(above) > 1 and all(adds_up))


def _label(row: Row) -> tuple[int, str]:
    return next(((column, cell) for column, cell in enumerate(row.cells) if cell), (0, ""))


def _numbers(sheet: Sheet, row: Row) -> dict[int, float]:
    numbers = {}
    for column in sheet.numeric:
        try:
            number = float(sheet.number(row.cells[column]))
        except InputError:
            continue
        if math.isfinite(number):
            numbers[column] = number
    return numbers
