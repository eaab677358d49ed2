"""Solving one model for many sets of parameters."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import sympy as sp

from derive.codegen import module_of
from derive.display import Displayed
from derive.errors import AccuracyError, InputError, unknown
from derive.foreign import as_json_value
from derive.models.model import Model
from derive.solving.arguments import ModelLike, as_derivation, is_own, is_plain, opened
from derive.solving.cases import Cases, Fleet, cases_of
from derive.solving.executors import Progress, WorkersLost, run_all
from derive.solving.held import as_decided, held_columns
from derive.solving.optimum import keywords, named
from derive.solving.results import Estimate
from derive.theory.derivation import Derivation
from derive.turns import TURN

# Rows to a call of the evaluator, if its family allows no fewer. The size depends on the model alone, so no
# executor can change a result.
QUICK_CHUNK, COMPILED_CHUNK, LIST_CHUNK = 1_000, 100, 10
MOST_ROWS_NAMED = 10
# Added to a kept column that has the name of a result.
GIVEN = " (given)"
INTERVAL, MARGIN = "interval", "margin of "

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """One optimum a row. `sweep["T"]` is a column, and iterating gives each row as a dict.

    `errors` maps the position of each unsolved row to the reason. Its results are NaN in columns and None in rows.
    Simulated results have `margins`, and the goal's 95% interval in the column "interval".
    """

    model: Model
    inputs: Columns
    results: Columns
    row_numbers: np.ndarray
    errors: dict[int, Exception]
    notes: tuple[str, ...]
    target: str = "cost_rate"
    margins: Columns = field(default_factory=dict)

    @property
    def error_column(self) -> str:
        return "error (cause)" if any(decision.name == "error" for decision in self.model.decisions) else "error"

    @property
    def columns(self) -> Columns:
        taken = (*self.results, self.error_column)
        return {name + GIVEN if name in taken else name: c for name, c in self.inputs.items()} | self.results

    def __len__(self) -> int:
        return len(self.row_numbers)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise unknown("column", str(name), self.columns)
        return self.columns[name]

    def __iter__(self) -> Iterator[dict[str, Any]]:
        columns = self.as_lists()
        return (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))

    def as_lists(self) -> dict[str, list[Any]]:
        """The columns as plain Python values, and last the column `error`."""
        columns = {name: column.tolist() for name, column in self.columns.items()}
        columns[self.error_column] = [None] * len(self)
        for name in (decision.name for decision in self.model.decisions if decision.integer):
            columns[name] = [int(n) if isinstance(n, float) and n.is_integer() else n for n in columns[name]]
        for name, margins in self.margins.items():
            columns[name] = [*map(Estimate.within, columns[name], margins.tolist())]
        for position in self.errors:
            columns[self.error_column][position] = self._complaint(position)
            for name in self.results:
                columns[name][position] = None
        return columns

    def complaints(self) -> Iterator[str]:
        return map(self._complaint, sorted(self.errors))

    def _complaint(self, position: int) -> str:
        return f"row {self.row_numbers[position]}: {self.errors[position]}"

    def as_dict(self) -> dict[str, Any]:
        rows = [{name: as_json_value(cell) for name, cell in row.items()} for row in self]
        return {"policy": self.model.policy.name, "rows": rows}

    def part(self, start: int, stop: int) -> "Sweep":
        sides = (self.inputs, self.results, self.margins)
        inputs, results, margins = ({name: c[start:stop] for name, c in side.items()} for side in sides)
        errors = {row - start: self.errors[row] for row in range(start, stop) if row in self.errors}
        numbers = self.row_numbers[start:stop]
        return replace(self, inputs=inputs, results=results, margins=margins, row_numbers=numbers, errors=errors)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `finished` is the sweep of the rows done by then."""

    def __init__(self, finished: Sweep) -> None:
        super().__init__(f"the {len(finished):,} finished rows are in this exception's attribute `finished`")
        self.finished = finished

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, (self.finished,)


def sweep(
    model: ModelLike,
    /,
    vary: Mapping[str, Any] | None = None,
    fleet: Fleet | None = None,
    *,
    policy: str | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    encoding: Any = None,
    **values: Any,
) -> Sweep:
    """The optimum at each point of a grid, for each asset of a fleet, or both.

    `vary` maps parameters or decisions to their values; the last varies fastest. `fleet` is a CSV or .xlsx file, by
    its path or open, or a data frame, a mapping of columns or a list of records. `encoding` is that of a CSV file.
    """
    model = model if isinstance(model, Derivation) else opened(model)
    if is_own(model, "encoding", encoding):
        values["encoding"], encoding = encoding, None
    derivation = as_derivation(model, policy, **values)
    cases = cases_of(derivation.model, {} if vary is None else vary, fleet, encoding)
    return solve_cases(derivation, cases, executor, progress)


def solve_cases(
    derivation: Derivation,
    cases: Cases,
    executor: Executor | None = None,
    progress: Progress | None = None,
    keep: Callable[[Sweep], None] | None = None,
) -> Sweep:
    """`keep` is given each part as soon as it is finished."""
    model, total = derivation.model, len(cases)
    lists = [decision.name for decision in model.decisions if decision.is_list]
    names = [*(decision.name for decision in model.decisions if decision.name not in cases.values), *derivation.results]
    results = {name: np.full(total, np.nan, object if name in lists else float) for name in names}
    notes = (*model.notes, *cases.notes)
    whole = Sweep(model, cases.columns, results, cases.row_numbers, dict(cases.errors), notes, derivation.goal.target)
    most = LIST_CHUNK if lists else QUICK_CHUNK if is_plain(model) else COMPILED_CHUNK
    size = min(most, model.family.rows_at_once)
    if derivation.is_simulated:
        results.setdefault(INTERVAL, np.full(total, np.nan, object))
        margins = {name: np.zeros(total) for name in derivation.results}
        note = f"These results are simulated, since {derivation.reason}. The intervals are 95% ones."
        whole, size = replace(whole, margins=margins, notes=(note, *notes)), 1
    filled = results | {MARGIN + name: column for name, column in whole.margins.items()}
    remarked: dict[str, list[int]] = {}

    def chunk(start: int) -> tuple[np.ndarray, Columns]:
        rows = np.array([row for row in range(start, min(start + size, total)) if row not in cases.errors], int)
        return rows, {name: column[rows] for name, column in cases.values.items()}

    def record(rows: np.ndarray, outcome: Columns | Exception) -> None:
        if isinstance(outcome, Exception):
            whole.errors[int(rows[0])] = outcome
            return
        for name, column in filled.items():
            column[rows] = outcome[name]
        for note in outcome.keys() - filled.keys():
            remarked.setdefault(note, []).extend(cases.row_numbers[rows][outcome[note]])

    done = 0
    try:
        with closing(run_all(partial(_solve, derivation), map(chunk, range(0, total, size)), executor)) as chunks:
            for outcomes in chunks:
                for rows, outcome in outcomes:
                    record(rows, outcome)
                start, done = done, min(done + size, total)
                if keep:
                    keep(whole.part(start, done))
                if progress:
                    progress(done, total, "rows")
    except KeyboardInterrupt:
        raise Interrupted(whole.part(0, done)) from None
    except WorkersLost as error:
        whole.errors.update({row: error for row in range(done, total) if row not in cases.errors})
    return replace(whole, notes=(*whole.notes, *_on_rows(remarked)))


def _on_rows(remarked: dict[str, list[int]]) -> Iterator[str]:
    for note, numbers in sorted(remarked.items()):
        if numbers:
            more = len(numbers) - MOST_ROWS_NAMED
            shown = ", ".join(map(str, numbers[:MOST_ROWS_NAMED])) + f" and {more:,} more" * (more > 0)
            yield f"{'Row' if len(numbers) == 1 else 'Rows'} {shown}: {note}"


def _solve(derivation: Derivation, chunk: tuple[np.ndarray, Columns]) -> list[tuple[np.ndarray, Columns | Exception]]:
    """The optima of the rows. If the evaluator refuses them, halving finds the rows at fault."""
    rows, values = chunk
    if not len(rows):
        return []
    if derivation.is_simulated:
        return [(rows, _simulated(derivation, values))]
    model = derivation.model
    with TURN:
        evaluator = module_of(replace(derivation, model=replace(model, held=())))
    try:
        columns = _optima(derivation, evaluator, values, len(rows))
    except (InputError, AccuracyError) as error:
        if len(rows) == 1:
            return [(rows, error.with_traceback(None))]
        halves = slice(len(rows) // 2), slice(len(rows) // 2, None)
        parts = ((rows[half], {name: column[half] for name, column in values.items()}) for half in halves)
        return [outcome for part in parts for outcome in _solve(derivation, part)]
    return [(rows, columns)]


def _simulated(derivation: Derivation, values: Columns) -> Columns | Exception:
    """As `_optima`, for one row."""
    from derive.solving.simulated.rows import row_optimum

    try:
        with TURN:
            best = row_optimum(derivation, {name: column[0].tolist() for name, column in values.items()})
    except (InputError, AccuracyError) as error:
        return error.with_traceback(None)
    margins = {MARGIN + name: value.margin for name, value in best.results.items()}
    chosen = {name: value for name, value in best.limits.items() if name not in values}
    cells = {INTERVAL: best.interval} | chosen | best.results | margins
    remarks = {note: np.array([True]) for note in best.notes[1:]}
    return {name: np.fromiter([cell], object) for name, cell in cells.items()} | remarks


def _optima(derivation: Derivation, evaluator: ModuleType, values: Columns, size: int) -> Columns:
    """The results of each row, and under the text of each of the family's remarks, the rows that it holds of."""
    model = derivation.model
    with TURN:
        given = values | held_columns(model, values)
    if all(decision.name in given for decision in model.decisions) and not derivation.goal.constraints:
        found = given | {name: getattr(evaluator, name)(**keywords(derivation, given)) for name in derivation.results}
    else:
        found = named(evaluator.optimize(**keywords(derivation, given)))
    columns = {name: found[name] for name in derivation.results}
    for decision in (decision for decision in model.decisions if decision.name not in values):
        column = found[decision.name]
        if decision.is_list:
            # A list of free size that the optimizer chose is padded with zeros.
            padded = decision.size == sp.oo and decision.name not in given
            lists = np.broadcast_to(column, (size, np.shape(column)[-1]))
            column = np.fromiter((as_decided(decision, row[row > 0] if padded else row) for row in lists), object)
        columns[decision.name] = column
    if row_notes := model.family.part("row_notes"):
        columns |= row_notes(model, evaluator, values)
    return columns
