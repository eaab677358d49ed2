from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.csvfiles import Sheet, inert, read_sheet
from derive.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return read_sheet(path, {"a", "b"}.__contains__)

    return read


def numbers(sheet):
    return [[str(sheet.number(row.cells[column])) for column in sheet.numeric] for row in sheet.rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "name,a,b\né,0.50,1200\nf,-2,1.250\n",
        "name\ta\tb\r\né\t0,50\t1200\r\nf\t-2\t1,250",
        "name;a;b\né;0,50;1.200\nf;–2;1,250\n",
        "sep=;\nname;a;b;;\né;0,50;1 200;;\n;;;;\nf;-2;1,250;;\n",
        'Pumps, valves, and fans, 2024\n\nname, a, b\né, 0.50, "1,200"\n\nname, a, b\nf, -2, 1.250\n',
        '"name","a","b"\n"é","0,50","1200"\n"f","-2","1,250"\n',
    ],
)
def test_saved_forms_read_alike(read, text, encoding):
    sheet = read(text, encoding)
    assert sheet.header == ("name", "a", "b")
    assert sheet.rows[0].cells[0] == "é"
    assert numbers(sheet) == [["0.50", "1200"], ["-2", "1.250"]]


def test_one_column_of_decimal_commas(read):
    assert numbers(read("a\n0,5\n2,25\n")) == [["0.5"], ["2.25"]]


@pytest.mark.parametrize("text", ['a,b\n"1,200",3\n', "a;b\n1.200;3\n", "a\tb\n1.200\t0,5\n1\t0.5\n"])
def test_a_number_with_two_readings_is_refused(read, text):
    with pytest.raises(InputError, match="ambiguous"):
        numbers(read(text))


def test_a_faulty_row_keeps_its_number_and_spoils_no_other(read):
    sheet = read('Title\n\na,b\n1,2\n0,5,3\n"4,5\n\n6\n7,8\n')
    assert [(row.number, bool(row.fault)) for row in sheet.rows] == [(4, 0), (5, 1), (6, 1), (8, 0), (9, 0)]
    assert sheet.rows[3].cells == ("6", "")


def test_a_decimal_comma_cannot_hide_behind_an_empty_last_cell(read):
    assert [bool(row.fault) for row in read("a,b,remark\n1,2,\n0,5,3,\n").rows] == [False, True]
    assert numbers(read("a,b\n1,2,\n3,4,\n")) == [["1", "2"], ["3", "4"]]


def test_an_empty_file_is_refused(read):
    with pytest.raises(InputError, match="no table"):
        read("\n\n")


@pytest.mark.parametrize("cell", ["", "nan", "1_000", "1.2.3", "12,34,5", "5 kg", "1e99999999999999999999"])
def test_other_text_is_no_number(cell):
    with pytest.raises(InputError):
        Sheet((), [], ",", ()).number(cell)


@settings(derandomize=True, deadline=None, database=None)
@given(st.decimals(-(10**9), 10**9, places=2), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_keep_their_digits(value, marks):
    cell = f"{value:,}".translate(str.maketrans(",.", marks))
    assert Sheet((), [], ";", ()).number(cell).as_tuple() == Decimal(value).as_tuple()


def test_formulas_are_written_as_text_and_numbers_as_numbers():
    assert [inert(cell) for cell in ("=1+1", " @A1", "-2+3", "+cmd")] == ["'=1+1", "' @A1", "'-2+3", "'+cmd"]
    assert [inert(cell) for cell in ("-2.5", "-2,5", "1e-3", "pump")] == ["-2.5", "-2,5", "1e-3", "pump"]
