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
    label = closing[0].cells[_label_column(closing[0]) or 0]
    note = f"Row {closing[0].number}, {label[:40]!r}, sums up the others and is left out{below}."
    return replace(sheet, rows=sheet.rows[:end], notes=(*sheet.notes, note))


def _is_total(sheet: Sheet, position: int) -> bool:
    row = sheet.rows[position]
    if (column := _label_column(row)) is None:
        return False
    label, above = row.cells[column], sheet.rows[:position]
    if any(other.cells[column] == label for other in above):
        return False
    alone = _LABEL.fullmatch(label.lower())
    if (alone and not any(row.cells[:column])) or not any(row.cells[i] for i in sheet.numeric if i != column):
        return True
    # "Total pumps" may be a name, and "total" a remark, so the numbers must bear it out.
    numbers, others = _numbers(sheet, row), [_numbers(sheet, other) for other in above]
    adds_up = [math.isclose(numbers[i], sum(each.get(i, 0) for each in others), rel_tol=ROUNDING) for i in numbers]
    return len(above) > 1 and any(adds_up) and (bool(alone) or all(adds_up))


def _label_column(row: Row) -> int | None:
    return next((column for column, cell in enumerate(row.cells) if _OPENING.match(cell.lower())), None)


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
