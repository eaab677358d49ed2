"""Tables held in Python: columns, records, record arrays and data frames."""

from collections.abc import Iterable, Mapping, Sized
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.foreign import is_missing, native
from derive.sheets.sheet import Known, Row, Sheet, known_columns

Columns = list[tuple[Any, list[Any]]]

_FORMS = "a table is a file, a data frame, a mapping of columns, or a list of records"


def read_frame(source: Any, known: Known) -> Sheet:
    """Rows are numbered from 1. Values are Python's own, and one that is masked or absent is None."""
    columns = _columns(source, known)
    if len({len(cells) for _, cells in columns}) > 1:
        raise InputError("the columns of a table must be lists of one length")
    header = tuple(str(name) for name, _ in columns)
    records = zip(*(map(native, cells) for _, cells in columns), strict=True)
    rows = [Row(number, tuple(map(_text, values)), "", values) for number, values in enumerate(records, 1)]
    return Sheet(header, rows, "", known_columns(header, known))


def _text(value: Any) -> str:
    return "" if is_missing(value) else str(value).strip()


def _columns(source: Any, known: Known) -> Columns:
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, list(np.atleast_1d(source)[name])) for name in source.dtype.names]
    if hasattr(type(source), "to_pydict"):  # Arrow
        return _of_mapping(source.to_pydict().items(), known)
    if hasattr(type(source), "iter_columns"):  # Polars
        return [(column.name, column.to_list()) for column in source.iter_columns()]
    if hasattr(type(source), "columns") and hasattr(source, "index"):  # pandas
        columns = [(name, list(cells)) for name, cells in source.items()]
        return _labelled(columns, list(source.index), source.index.names, known)
    if isinstance(source, Mapping) and {"columns", "data"} <= source.keys() and _is_list(source["data"]):
        columns = _of_lists(list(source["columns"]), list(source["data"]))  # to_dict("split") of pandas
        return _labelled(columns, list(source.get("index", ())), source.get("index_names", [None]), known)
    if hasattr(source, "items"):
        return _of_mapping(source.items(), known)
    if _is_list(source):
        return _of_rows(list(source))
    raise InputError(f"{_FORMS}, not {source!r:.40}")


def _is_list(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes | Mapping)


def _of_mapping(items: Iterable[tuple[Any, Any]], known: Known) -> Columns:
    """A single value, such as a string, stands for every row."""
    pairs = list(items)
    if any(isinstance(cells, Mapping) for _, cells in pairs):
        return _of_mappings(dict(pairs), known)
    for name, cells in pairs:
        if isinstance(cells, set | frozenset):
            raise InputError(f"the column {name!r:.60} is a set, which has no order; give a list")
    labels = next((cells.index for _, cells in pairs if _is_series(cells)), None)
    lists = {i: list(_aligned(name, cells, labels)) for i, (name, cells) in enumerate(pairs) if _is_list(cells)}
    length = max(map(len, lists.values()), default=1)
    return [(name, lists[i] if i in lists else [cells] * length) for i, (name, cells) in enumerate(pairs)]


def _is_series(value: Any) -> bool:
    return hasattr(type(value), "reindex") and hasattr(type(value), "index")


def _aligned(name: Any, cells: Any, labels: Any) -> Any:
    """A series of pandas in the order of `labels`. One whose labels have nothing to do with those stays as it is."""
    if not _is_series(cells) or cells.index.equals(labels):
        return cells
    shared = set(cells.index) & set(labels)
    if len(shared) == len(cells) == len(labels):
        return cells.reindex(labels)
    if not all(str(label).isdecimal() for label in shared):
        raise InputError(f"the labels of the series {name!r:.60} match those of the first only in part")
    return cells


def _of_mappings(table: dict[Any, Any], known: Known) -> Columns:
    """Columns by label, or records by label: the headers are on the level that has more known names."""
    if any(_is_list(cells) for cells in table.values()):
        raise InputError("some columns are lists and some are mappings, so their rows cannot be matched")
    mappings = [cells for cells in table.values() if isinstance(cells, Mapping)]
    inner = list(dict.fromkeys(key for cells in mappings for key in cells))

    def names(keys: Iterable[Any]) -> int:
        return sum(isinstance(key, str) and bool(known(key)) for key in keys)

    if len(mappings) == len(table) and names(inner) > names(table):
        return _labelled(_of_rows(mappings), list(table), [None], known)
    columns = [
        (name, [cells.get(label) if isinstance(cells, Mapping) else cells for label in inner])
        for name, cells in table.items()
    ]
    return _labelled(columns, inner, [None], known)


def _labelled(columns: Columns, labels: list[Any], names: list[Any], known: Known) -> Columns:
    """The labels of rows come first as columns, unless they only number the rows."""
    taken = {name for name, _ in columns}
    levels = zip(*labels, strict=True) if len(names) > 1 else [labels]
    unnamed = "(index)" if "index" in taken or known("index") else "index"
    added = [
        (unnamed if name is None else name, list(level))
        for name, level in zip(names, levels, strict=False)
        if level and name not in taken and (name is not None or not all(str(label).isdecimal() for label in level))
    ]
    return added + columns


def _of_rows(rows: list[Any]) -> Columns:
    """Records, each of which names its fields, or else lists under a row of headers."""
    records = [_record(row) for row in rows]
    if rows and records[0] is None and _is_list(rows[0]) and all(isinstance(name, str) for name in rows[0]):
        return _of_lists(list(rows[0]), [row for row in rows[1:] if not isinstance(row, Sized) or len(row)])
    named = [record for record in records if record is not None]
    if len(named) < len(rows):
        raise InputError(f"row {records.index(None) + 1} does not name its fields; {_FORMS}")
    if not rows:
        raise InputError("there are no rows")
    return [(name, [record.get(name) for record in named]) for name in {key: 0 for each in named for key in each}]


def _record(row: Any) -> Mapping[Any, Any] | None:
    if isinstance(row, Mapping):
        return row
    if is_dataclass(row):
        return {field.name: getattr(row, field.name) for field in fields(row)}
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        return dict(zip(row._fields, row, strict=True))
    names = row.keys() if hasattr(row, "keys") else getattr(getattr(row, "dtype", None), "names", None)
    return None if names is None else {name: row[name] for name in names}


def _of_lists(header: list[Any], rows: list[Any]) -> Columns:
    for number, row in enumerate(rows, 1):
        if not _is_list(row) or len(row) != len(header):
            raise InputError(f"row {number} must be a list of {len(header)} values, one for each header")
    return [(name, [row[column] for row in rows]) for column, name in enumerate(header)]
