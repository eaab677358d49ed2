"""The rows of a sweep: a grid of values, a fleet with one asset a row, or every asset at every point of a grid."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial
from os import PathLike
from typing import IO, Any

import numpy as np

from derive.errors import InputError, located
from derive.foreign import is_missing, native
from derive.formula.adopt import adopt_number
from derive.formula.grammar import normalise
from derive.formula.parser import Scope
from derive.models.decisions import adopt_extended
from derive.models.model import Model
from derive.models.parameters import own_parameters, unknown_value, value_name
from derive.sheets import Sheet, is_file, name_of, read_sheet, without_totals

MAX_ROWS = 2_000_000
# After a header, this asks that the column hold a decision.
HELD = " (held)"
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
        if (name := value_name(model, str(written))) is None:
            raise unknown_value(model, str(written))
        with located(f"vary {name}"):
            if name in axes or name in assets.values:
                raise InputError("this parameter is given twice")
            if name in _decisions(model, lists=True):
                raise InputError("a list can be held, with --set, but not varied")
            axes[name] = axis(values, endless=name in _decisions(model))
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


def _decisions(model: Model, lists: bool = False) -> list[str]:
    return [decision.name for decision in model.decisions if decision.is_list == lists]


def _check_size(rows: float) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"the sweep has more rows than the limit of {MAX_ROWS:,}")


def axis(values: Any, endless: bool = False) -> np.ndarray:
    """Numbers, or text such as 0.1,0.5,1 or 1:10:50 or 1:1000:4:log. A decision may be `endless`."""
    if isinstance(values, str) and ":" in values:
        return _range(values)
    if isinstance(values, str):
        values = re.split(r",(?![^()]*\))", values)
    if isinstance(values, Mapping):
        values = values.values()
    many = np.iterable(values) and not isinstance(values, bytes)
    numbers = np.array([_number(value, endless) for value in (values if many else [values])])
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


def _number(value: Any, endless: bool = False) -> float:
    if is_missing(value := native(value)):
        raise InputError("the value is missing")
    plain = isinstance(value, float) or (type(value) is int and abs(value) < 2**53)
    number = float(value if plain else (adopt_extended if endless else adopt_number)(value, Scope()))
    if not (math.isfinite(number) or (endless and math.isinf(number))):
        raise InputError(f"{number} is not a finite number")
    return number


def _fleet(model: Model, fleet: Fleet, encoding: str | None) -> Cases:
    with located(name_of(fleet)):
        sheet = without_totals(read_sheet(fleet, partial(_column_name, model), encoding))
        if sheet.garbled and not any(_column_name(model, header) for header in sheet.header):
            raise InputError(sheet.garbled)

        def printed(cell: Any, endless: bool) -> float:
            is_figure = isinstance(cell, str) and not (endless and cell.strip().lower() in ("inf", "infinity", "∞"))
            return _number(float(sheet.number(cell)) if is_figure else cell, endless)

        # Text in a file is a number as people print it. In Python it is a formula, as any value may be.
        return _assets(model, sheet, printed if is_file(fleet) else _number)


def _column_name(model: Model, header: str) -> str | None:
    """What the column sets. Tables often have a column T or N of their own, so to hold a policy's limit it must ask."""
    name = value_name(model, header.removesuffix(HELD))
    if header.endswith(HELD) or name in model.policy.limits:
        return name if header.endswith(HELD) and name in _decisions(model) else None
    inexact = name in _decisions(model) and normalise(header) != name
    return None if inexact or name in _decisions(model, lists=True) else name


def _assets(model: Model, sheet: Sheet, number: Callable[[Any, bool], float]) -> Cases:
    errors: dict[int, Exception] = {i: InputError(row.fault) for i, row in enumerate(sheet.rows) if row.fault}
    columns: dict[str, np.ndarray] = {}
    values: dict[str, np.ndarray] = {}
    kept = []
    for position, header in enumerate(sheet.header):
        if not header and not any(row.cells[position] for row in sheet.rows):
            continue
        cells = sheet.column(position)
        name = _column_name(model, header)
        if name in values:
            raise InputError(f"two columns give the parameter {name}")
        column = np.fromiter(cells, object)
        if name is None:
            kept.append(header)
            unique = header if header and header not in columns else f"{header} (column {position + 1})".lstrip()
            columns[unique] = column
            continue
        values[name], endless = np.full(len(cells), np.nan), name in _decisions(model)
        for row, cell in enumerate(cells):
            try:
                values[name][row] = number(cell, endless)
            except InputError as error:
                errors.setdefault(row, InputError(f"{header}: {error}"))
        read = ~np.isnan(values[name])
        columns[name] = values[name] if read.all() else np.where(read, values[name], column)
    if not values:
        names = ", ".join(parameter.name for parameter, _ in own_parameters(model)) or "none"
        raise InputError(
            ". ".join([f"no column is named after a parameter; the model has {names}", *_on_held(model, (), kept)])
        )
    if not sheet.rows:
        raise InputError("there are no rows under the header")
    row_numbers = np.array([row.number for row in sheet.rows])
    return Cases(
        columns,
        values,
        row_numbers,
        errors,
        (*sheet.notes, *_unused(model, values, kept), *_on_held(model, values, kept)),
    )


def _unused(model: Model, values: Iterable[str], kept: list[str]) -> tuple[str, ...]:
    """A misspelt header would leave its parameter at the default, so say what the columns were taken for."""
    missing = {each.name.lower(): each.name for each, _ in own_parameters(model) if each.name not in values}
    if not kept or not missing:
        return ()
    notes = [f"The columns give {', '.join(values)}. No column gives {', '.join(missing.values())}."]
    for header in kept:
        for near in get_close_matches(re.sub(r"\s*[(\[].*", "", header[:60].lower()), missing, n=1, cutoff=0.7):
            notes.append(f"The column {header!r} is kept but not used; name it {missing[near]} to set that parameter.")
    return tuple(notes)


def _on_held(model: Model, values: Iterable[str], kept: list[str]) -> Iterator[str]:
    for name in _decisions(model):
        if name in values:
            yield f"The decision {name} is held at each row's value, and not optimized."
        elif name in kept:
            yield f"The column {name} is kept but not used; name it '{name}{HELD}' to hold that limit."
