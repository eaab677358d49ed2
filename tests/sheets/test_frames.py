import csv
import datetime
import json
from dataclasses import make_dataclass
from decimal import Decimal
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest

import derive
from derive.present.views.sweeps import as_csv, as_json

# The best age of age-replacement, as a share of the scale.
SHARE = 0.4930469575966
FRAME = pd.DataFrame({"asset": ["pump", "fan"], "scale": [10.0, 20.0]}, index=[7, 3])
TEXT = FRAME.to_csv(index=False)
FORMS = {
    "frame": lambda: FRAME,
    **{
        form: lambda form=form: FRAME.to_dict(form)
        for form in ("dict", "list", "series", "split", "tight", "records", "index")
    },
    "json": lambda: json.loads(FRAME.to_json()),
    "named index": lambda: FRAME.set_index("asset"),
    "two indexes": lambda: FRAME.set_index(["asset", "scale"]),
    "nullable": FRAME.convert_dtypes,
    "record array": lambda: FRAME.to_records(index=False),
    "its rows": lambda: list(FRAME.to_records(index=False)),
    "named tuples": lambda: FRAME.itertuples(index=False),
    "series": lambda: [row for _, row in FRAME.iterrows()],
    "dataclasses": lambda: [make_dataclass("Asset", ["asset", "scale"])(*row) for row in FRAME.values],
    "shuffled labels": lambda: {"asset": {0: "pump", 1: "fan"}, "scale": {1: 20, 0: 10}},
    "shuffled series": lambda: {"asset": FRAME.asset, "scale": FRAME.scale.sort_index()},
    "renumbered series": lambda: {"asset": FRAME.asset, "scale": FRAME.scale.reset_index(drop=True)},
    "text file": lambda: StringIO(TEXT),
    "binary file": lambda: BytesIO(TEXT.encode("utf-16")),
    "reader": lambda: csv.reader(StringIO(TEXT)),
    "dict reader": lambda: csv.DictReader(StringIO(TEXT)),
}


def sweep(fleet, **others):
    return derive.sweep("age-replacement", fleet=fleet, **others)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_one_answer(form):
    result = sweep(FORMS[form]())
    assert list(result.inputs) == ["asset", "scale"]
    assert result["asset"].tolist() == ["pump", "fan"]
    assert result["T"] == pytest.approx([10 * SHARE, 20 * SHARE], rel=1e-9)


def test_names_that_label_the_rows_are_kept():
    assert sweep({"pump": {"scale": 10}, "fan": {"scale": 20}})["index"].tolist() == ["pump", "fan"]


def test_series_whose_names_match_only_in_part_are_refused():
    with pytest.raises(derive.InputError, match="only in part"):
        sweep({"shape": pd.Series([2, 3], ["pump", "fan"]), "scale": pd.Series([10, 20], ["fan", "belt"])})


def test_a_single_value_stands_for_every_row():
    assert sweep({"site": "ab", "scale": [10, 20]})["site"].tolist() == ["ab", "ab"]
    assert sweep({"scale": "25"})["T"] == pytest.approx([25 * SHARE], rel=1e-9)


@pytest.mark.parametrize(
    "fleet",
    [
        3,
        b"scale\n1",
        [],
        {},
        [1, 2],
        np.ones((2, 2)),
        {"scale": {1, 2}},
        {"scale": {0: 1}, "a": [1]},
        [["scale"], [1, 2]],
    ],
    ids=repr,
)
def test_what_is_no_table_is_refused(fleet):
    with pytest.raises(derive.InputError):
        sweep(fleet)


@pytest.mark.parametrize(
    "scales",
    [
        np.ma.array([10, 20], mask=[False, True]),
        pd.array([10, None]),
        [10, np.timedelta64(20, "ns")],
        [10, np.timedelta64(20, "M")],
        [10, datetime.timedelta(20)],
        [10, np.datetime64(20, "ns")],
        [10, True],
    ],
    ids=str,
)
def test_a_value_that_is_no_number_spoils_its_own_row(scales):
    result = sweep({"scale": scales})
    assert list(result.errors) == [1]
    assert result["T"][0] == pytest.approx(10 * SHARE, rel=1e-9)
    assert json.loads(as_json(result))["rows"][1]["T"] is None
    with pytest.raises(derive.InputError, match="vary scale"):
        derive.sweep("age-replacement", {"scale": scales})


def test_a_mask_on_a_record_array_is_honoured():
    records = np.ma.array([(10.0,), (20.0,)], dtype=[("scale", float)], mask=[(False,), (True,)])
    assert list(sweep(records).complaints()) == ["row 2: scale: the value is missing"]


def test_dates_and_missing_values_reach_json_and_csv():
    result = sweep(
        {
            "scale": [10, 20],
            "day": np.array(["2024-02-29", "NaT"], "datetime64[D]"),
            "moment": np.array(["2024-02-29T06:30", "NaT"], "datetime64[ns]"),
            "zoned": pd.to_datetime(["2024-02-29 06:30Z", None]),
            "price": [Decimal("1.5"), np.nan],
            "count": pd.array([3, None]),
        }
    )
    full, empty = ([row[name] for name in list(result.inputs)[1:]] for row in json.loads(as_json(result))["rows"])
    assert full == ["2024-02-29", "2024-02-29T06:30:00", "2024-02-29T06:30:00+00:00", 1.5, 3]
    assert empty == [None] * 5
    assert as_csv(result).splitlines()[2].startswith("20,,,,,,9.86")


def test_a_parameter_may_be_called_encoding():
    model = derive.define(
        parameters={"k": 2, "encoding": 1},
        failure=[{"intensity": "k*t", "repair": "minimal", "cost": 1}],
        replacement={"policy": "T", "cost": "encoding"},
    )
    assert derive.sweep(model, {"k": [2]}, encoding=9)["T"] == pytest.approx([3], rel=1e-9)
