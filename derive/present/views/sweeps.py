"""A sweep as a table, for the terminal, a spreadsheet, a program or a paper."""

import json
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from derive.csvfiles import csv_text
from derive.foreign import is_missing
from derive.present.document import Block, Inline, Numeral, Paragraph, Table
from derive.present.formats.latex import tabular
from derive.present.formats.text import to_text
from derive.present.notation import symbol_of
from derive.present.views.numbers import amount, given, limit
from derive.present.views.wording import column_title
from derive.solving.sweeping import GIVEN, INTERVAL, Sweep

MOST_ROWS = 60
ROWS_AT_ONCE = 1_000


def sweep_view(sweep: Sweep) -> Iterator[Block]:
    yield _table(sweep.part(0, MOST_ROWS))
    if len(sweep) > MOST_ROWS:
        yield Paragraph(f"These are the first {MOST_ROWS} of {len(sweep):,} rows.")
    yield from map(Paragraph, [*sweep.notes, *list(sweep.complaints())[:MOST_ROWS]])


def _table(sweep: Sweep) -> Table:
    decisions = [decision.name for decision in sweep.model.decisions]

    def title(name: str) -> Inline:
        if (result := name.removesuffix(GIVEN)) in sweep.results:
            return column_title(result, sweep.model), name.removeprefix(result) + " (simulated)" * (
                name in sweep.margins
            )
        return symbol_of(name) if name in (*sweep.model.defaults, *decisions) else name

    def cell(name: str, value: Any) -> Inline:
        if name not in sweep.results:
            return _as_given(value)
        if value is None:
            return "not solved" if name == sweep.target else ""
        return limit(name, value, bool(sweep.margins)) if name in decisions else amount(value, sweep.model)

    # A simulated result shows its own margin.
    names = [name for name in sweep.columns if not sweep.margins or name != INTERVAL or name in decisions]
    return Table([*map(title, names)], [[cell(name, row[name]) for name in names] for row in sweep])


def _as_given(value: Any) -> str:
    """A number in a kept column lines up with the others, and keeps the digits that it was typed with."""
    if is_missing(value):
        return ""
    if isinstance(value, float):
        return given(value)
    return Numeral(value) if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", str(value)) else str(value)


def as_csv(sweep: Sweep, header: bool = True) -> str:
    """Numbers have all their digits. The last column gives the reason why a row is not solved."""
    rows = (row for part in _parts(sweep) for row in zip(*part.as_lists().values(), strict=True))
    return csv_text(chain([[*sweep.columns, sweep.error_column]] * header, rows))


def as_json(sweep: Sweep) -> str:
    rows = (json.dumps(part.as_dict()["rows"], allow_nan=False)[1:-1] for part in _parts(sweep))
    return f'{{"policy": {json.dumps(sweep.model.policy.name)}, "rows": [{", ".join(rows)}]}}\n'


def _parts(sweep: Sweep) -> Iterator[Sweep]:
    """A million rows as Python objects would take several times the memory of their text."""
    return (sweep.part(start, start + ROWS_AT_ONCE) for start in range(0, len(sweep), ROWS_AT_ONCE))


WRITERS: dict[str, Callable[[Sweep], str]] = {
    "table": lambda sweep: to_text([_table(sweep)]) + "\n",
    "csv": as_csv,
    "json": as_json,
    "latex": lambda sweep: tabular(_table(sweep)) + "\n",
}
