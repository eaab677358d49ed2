from io import StringIO

import pytest

from derive.sheets import read_sheet, without_totals


def read(closing):
    return without_totals(read_sheet(StringIO(f"name,a,b\npump,1,10\nfan,2,20\n{closing}"), {"a", "b"}.__contains__))


@pytest.mark.parametrize(
    "closing",
    [
        "Total,3,30",
        "TOTAL:,,30",
        "Grand total (2 assets),1.5,30",
        "Total of both pumps,3,30",
        "Итого,3,30",
        "合計,3,30",
        "Summe,3,30\nMittelwert,1.5,15",
        "Total,3,30\n\nSource: the plant's records",
        ",Total,30",
    ],
)
def test_a_closing_total_is_left_out_with_a_note(closing):
    sheet = read(closing)
    assert [row.cells[0] for row in sheet.rows] == ["pump", "fan"]
    assert sheet.notes[0].startswith("Row 4, ")


@pytest.mark.parametrize(
    "closing", ["Total pump,4,7", "Totalizer,3,30", "Sump,3,30", "Total,4,7\nvalve,1,1", "valve,3,30"]
)
def test_an_asset_stays(closing):
    sheet = read(closing)
    assert (len(sheet.rows), sheet.notes) == (2 + len(closing.splitlines()), ())


@pytest.mark.parametrize(("closing", "rows"), [("3,Total", 2), ("4,total", 3)])
def test_a_label_after_the_numbers_counts_if_they_add_up(closing, rows):
    sheet = read_sheet(StringIO(f"a,remark\n1,partial\n2,none\n{closing}"), {"a"}.__contains__)
    assert len(without_totals(sheet).rows) == rows
