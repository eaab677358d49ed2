import datetime
from io import BytesIO

import openpyxl
import pytest

import derive
from derive.errors import InputError
from derive.sheets import read_sheet, workbooks

KNOWN = {"a", "b"}.__contains__


def workbook(*tables, formats=()):
    book = openpyxl.Workbook()
    for number, rows in enumerate(tables):
        sheet = book.create_sheet(f"Table {number}")
        for row in rows:
            sheet.append(row)
    for cell, form in dict(formats).items():
        sheet[cell].number_format = form
    book.save(file := BytesIO())
    return BytesIO(file.getvalue())


@pytest.mark.parametrize(
    ("number", "form", "shown"),
    [
        (2.5, "0.00", "2.50"),
        (2.675, "0.00", "2.68"),
        (-2.5, "0", "-3"),
        (1200, "0.0", "1200.0"),
        (1234.5, '#,##0.00\\ "€/1.0h"', "1234.50"),
        (-1234.56, "_(* #,##0.0_);[Red]\\(#,##0\\)", "-1235"),
        (0.12549, "0.0%", "0.125"),
        (0.5, "0%", "0.50"),
        (2.5, "0.0##", "2.5"),
        (100.0, "0.##", "100"),
        (0.256, ".00", "0.26"),
        (12345.678, "0.00E+00", "1.23e+4"),
        (1 / 3, "General", "0.3333333333"),
        (0.1 + 0.2, "General", "0.3"),
        (1.5, "# ?/?", "1.5"),
        (12500, "0.0,", "12500"),
        (1e40, "0.00", "1" + "0" * 40 + ".00"),
    ],
)
def test_a_cell_has_the_digits_that_it_displays_and_the_value_that_is_stored(number, form, shown):
    sheet = read_sheet(workbook([["a"], [number]], formats={"A2": form}), KNOWN)
    assert sheet.rows[0].cells == (shown,)
    assert sheet.column(0) == [pytest.approx(number, rel=1e-15)]


def test_the_table_is_found_on_any_worksheet_and_under_a_title():
    rows = [["Pumps, 2024"], [], [None, "a", "b"], [None, 1, 2], [], [None, 3, None, "late"]]
    sheet = read_sheet(workbook([["Read me"], ["a"]], rows), KNOWN)
    assert sheet.header == ("", "a", "b", "")
    assert [(row.number, row.values) for row in sheet.rows] == [(4, (None, 1, 2, None)), (6, (None, 3, None, "late"))]
    assert sheet.notes == ("The worksheet 'Table 1' is read, and not 'Table 0'.",)


def test_a_decimal_comma_in_text_leaves_stored_numbers_alone():
    sheet = read_sheet(workbook([["a", "b"], [1.25, "0,5"]], formats={"A2": "0.000"}), KNOWN)
    assert [str(sheet.number(cell)) for cell in sheet.rows[0].cells] == ["1.250", "0.5"]


def test_a_fleet_is_solved_with_the_stored_values():
    day = datetime.date(2024, 2, 29)
    rows = [["id", "built", "scale"], [42, day, 1000.4], [43, None, day], [44, None, "#DIV/0!"], ["Total", None, 1000]]
    result = derive.sweep("age-replacement", fleet=workbook(rows, formats={"A2": "0000", "C2": "0"}))
    first, second, _ = result.as_dict()["rows"]
    assert (first["id"], first["built"], second["built"]) == ("0042", "2024-02-29", None)
    assert first["T"] == pytest.approx(0.4930469575966 * 1000.4, rel=1e-9)
    assert [line[:13] for line in result.complaints()] == ["row 3: scale:", "row 4: scale:"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (workbook([["a"], [1]]).read()[:900], "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "xls"),
        (workbook([]).read(), "no table"),
    ],
    ids=["cut short", "old", "empty"],
)
def test_what_is_no_workbook_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        read_sheet(BytesIO(data), KNOWN)


@pytest.mark.parametrize("limit", ["MAX_CELLS", "MAX_UNPACKED_BYTES"])
def test_a_workbook_past_a_limit_is_refused(monkeypatch, limit):
    monkeypatch.setattr(workbooks, limit, 10)
    with pytest.raises(InputError, match="limit of 10"):
        read_sheet(workbook([["a", "b"], *[[1, 2]] * 9]), KNOWN)
