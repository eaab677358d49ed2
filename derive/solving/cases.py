"""The rows of a sweep: a grid of values, a fleet with one asset a row, or every asset at every point of a grid."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from os import PathLike
from typing import IO, Any

import numpy as np

from derive.errors import InputError, located, unknown
from derive.foreign import is_missing, native
from derive.formula.adopt import adopt_number
from derive.formula.parser import Scope
from derive.models.model import Model
from derive.models.parameters import parameter_name
from derive.sheets import Sheet, is_file, name_of, read_sheet, without_totals

MAX_ROWS = 2_000_000
Fleet = str | PathLike[str] | IO[Any] | Iterable[Any]


@dataclass(frozen=True)
class Cases:
    """`columns` is what the output repeats, and `values` what the evaluator takes. `errors` is keyed by position."""

    columns: dict[str, np.ndarray]
    values: dict[str, np.ndarray]
    row_numbers: np.ndarray
    errors: dict[int, Exception]
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.row_numbers)


def cases_of(model: Model, vary: Mapping[str, Any], fleet: Fleet | None, encoding: str | None = None) -> Cases:
    if not isinstance(vary, Mapping):
        raise InputError("vary: must map parameters to their values; a table of assets is given as fleet=")
    if not vary and fleet is None:
        raise InputError("a sweep needs parameters to vary (--vary), or a fleet (--from)")
    assets = Cases({}, {}, np.ones(1, int), {}) if fleet is None else _fleet(model, fleet, encoding)
    axes: dict[str, np.ndarray] = {}
    for written, values in vary.items():
        name = parameter_name(model, str(written))
        if name is None:
            raise unknown("parameter", str(written), model.defaults)
        with located(f"vary {name}"):
            if name in axes or name in assets.values:
                raise InputError("this parameter is given twice")
            axes[name] = axis(values)
    points = math.prod(map(len, axes.values()))
    _check_size(points * len(assets))
    mesh = np.unravel_index(np.arange(points), [len(values) for values in axes.values()]) if axes else ()
    grid = {name: np.tile(axes[name][index], len(assets)) for name, index in zip(axes, mesh, strict=True)}
    return Cases(
        {name: column.repeat(points) for name, column in assets.columns.items()} | grid,
        {name: column.repeat(points) for name, column in assets.values.items()} | grid,
        np.arange(1, points + 1) if fleet is None else assets.row_numbers.repeat(points),
        {row * points + point: error for row, error in assets.errors.items() for point in range(points)},
        assets.notes,
    )


def _check_size(rows: float) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the sweep has more rows than the limit of {MAX_ROWS:,}")


def axis(values: Any) -> np.ndarray:
    """The values of one parameter: numbers, or text such as 0.1,0.5,1 or 1:10:50 or 1:1000:4:log."""
    if isinstance(values, str) and ":" in values:
        return _range(values)
    if isinstance(values, str):
        values = re.split(r",(?![^()]*\))", values)
    if isinstance(values, Mapping):
        values = values.values()
    many = np.iterable(values) and not isinstance(values, bytes)
    numbers = np.array([_number(value) for value in (values if many else [values])])
    if not numbers.size:
        raise InputError("there are no values")
    return numbers


def _range(text: str) -> np.ndarray:
    parts = text.split(":")
    logarithmic = parts[-1].strip().lower() == "log"
    if len(parts) != 3 + logarithmic:
        raise InputError("a range is FROM:TO:COUNT or FROM:TO:COUNT:log")
    first, last, count = map(_number, parts[:3])
    if count < 2 or not count.is_integer():
        raise InputError(f"a range is FROM:TO:COUNT, and the count must be a whole number from 2, not {count:g}")
    if logarithmic and min(first, last) <= 0:
        raise InputError("a logarithmic range needs positive ends")
    _check_size(count)
    steps = (np.geomspace if logarithmic else np.linspace)(first, last, int(count))
    # Without this, 0:1:11 would hold 0.30000000000000004.
    return np.array([first, *(float(f"{step:.15g}") for step in steps[1:-1]), last])


def _number(value: Any) -> float:
    if is_missing(value := native(value)):
        raise InputError("the value is missing")
    plain = isinstance(value, float) or (type(value) is int and abs(value) < 2**53)
    number = float(value if plain else adopt_number(value, Scope()))
    if not math.isfinite(number):
        raise InputError(f"{number} is not a finite number")
    return number


def _fleet(model: Model, fleet: Fleet, encoding: str | None) -> Cases:
    with located(name_of(fleet)):
        sheet = without_totals(read_sheet(fleet, lambda header: parameter_name(model, header), encoding))
        if sheet.garbled:
            raise InputError(sheet.garbled)

        def printed(cell: Any) -> float:
            return _number(float(sheet.number(cell)) if isinstance(cell, str) else cell)

        # Text in a file is a number as people print it. In Python it is a formula, as any value may be.
        return _assets(model, sheet, printed if is_file(fleet) else _number)


def _assets(model: Model, sheet: Sheet, number: Callable[[Any], float]) -> Cases:
    errors: dict[int, Exception] = {i: InputError(row.fault) for i, row in enumerate(sheet.rows) if row.fault}
    columns: dict[str, np.ndarray] = {}
    values: dict[str, np.ndarray] = {}
    kept = []
    for position, header in enumerate(sheet.header):
        if not header and not any(row.cells[position] for row in sheet.rows):
            continue
        cells = sheet.column(position)
        name = parameter_name(model, header)
        if name in values:
            raise InputError(f"two columns give the parameter {name}")
        column = np.fromiter(cells, object)
        if name is None:
            kept.append(header)
            unique = header if header and header not in columns else f"{header} (column {position + 1})".lstrip()
            columns[unique] = column
            continue
        values[name] = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[name][row] = number(cell)
            except InputError as error:
                errors.setdefault(row, InputError(f"{header}: {error}"))
        read = np.isfinite(values[name])
        columns[name] = values[name] if read.all() else np.where(read, values[name], column)
    if not values:
        raise InputError(f"no column is named after a parameter; the model has {', '.join(model.defaults) or 'none'}")
    if not sheet.rows:
        raise InputError("there are no rows under the header")
    row_numbers = np.array([row.number for row in sheet.rows])
    return Cases(columns, values, row_numbers, errors, (*sheet.notes, *_unused(model, values, kept)))


def _unused(model: Model, values: Iterable[str], kept: list[str]) -> tuple[str, ...]:
    """A misspelt header would leave its parameter at the default, so say what the columns were taken for."""
    missing = {name.lower(): name for name in model.defaults if name not in values}
    if not kept or not missing:
        return ()
    notes = [f"The columns give {', '.join(values)}. No column gives {', '.join(missing.values())}."]
    for header in kept:
        for near in get_close_matches(re.sub(r"\s*[(\[].*", "", header[:60].lower()), missing, n=1, cutoff=0.7):
            notes.append(f"The column {header!r} is kept but not used; name it {missing[near]} to set that parameter.")
    return tuple(notes)
