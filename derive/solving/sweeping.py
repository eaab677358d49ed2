"""Solving one model for many sets of parameters."""

import math
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from derive.codegen import module_of
from derive.display import Displayed
from derive.errors import AccuracyError, InputError, unknown
from derive.foreign import as_json_value
from derive.models.model import Model, StageModel
from derive.models.parameters import parameter_name
from derive.solving.arguments import ModelLike, as_derivation, as_model
from derive.solving.cases import Cases, Fleet, cases_of
from derive.solving.executors import Progress, WorkersLost, run_all
from derive.solving.intensity import note_on_thresholds
from derive.theory.derivation import Derivation
from derive.turns import TURN

# Rows to a call of the evaluator. The size depends on the model alone, so no executor can change a result.
QUICK_CHUNK, SLOW_CHUNK = 1_000, 10
# Added to a kept column that has the name of a result.
GIVEN = " (given)"

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, repr=False)
class Sweep(Displayed):
    """One optimum a row. `sweep["T"]` is a column, and iterating gives each row as a dict.

    `errors` maps the position of each unsolved row to the reason. Its results are NaN in columns and None in rows.
    """

    model: Model
    inputs: Columns
    results: Columns
    row_numbers: np.ndarray
    errors: dict[int, Exception]
    notes: tuple[str, ...]

    @property
    def columns(self) -> Columns:
        taken = (*self.results, "error")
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
        columns["error"] = [None] * len(self)
        if "N" in self.results:
            columns["N"] = [int(count) if math.isfinite(count) else count for count in columns["N"]]
        for position in self.errors:
            columns["error"][position] = self._complaint(position)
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
        inputs, results = ({name: c[start:stop] for name, c in side.items()} for side in (self.inputs, self.results))
        errors = {row - start: self.errors[row] for row in range(start, stop) if row in self.errors}
        return replace(self, inputs=inputs, results=results, row_numbers=self.row_numbers[start:stop], errors=errors)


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

    `vary` maps parameters to their values; the last varies fastest. `fleet` is a CSV or .xlsx file, by its path or
    open, or a data frame, a mapping of columns or a list of records. `encoding` is that of a CSV file.
    """
    if encoding is not None and parameter_name(as_model(model), "encoding"):
        values["encoding"], encoding = encoding, None  # the model's own name comes first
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
    names = (*model.policy.limits, "cost_rate", "cycle_length")
    results = {name: np.full(total, np.nan, object if name == "thresholds" else float) for name in names}
    whole = Sweep(model, cases.columns, results, cases.row_numbers, dict(cases.errors), cases.notes)
    size = SLOW_CHUNK if isinstance(model, StageModel) or "thresholds" in names else QUICK_CHUNK
    beatable = np.zeros(total, bool)

    def chunk(start: int) -> tuple[np.ndarray, Columns]:
        rows = np.array([row for row in range(start, min(start + size, total)) if row not in cases.errors], int)
        return rows, {name: column[rows] for name, column in cases.values.items()}

    def record(rows: np.ndarray, outcome: Columns | Exception) -> None:
        if isinstance(outcome, Exception):
            whole.errors[int(rows[0])] = outcome
            return
        for name in names:
            results[name][rows] = outcome[name]
        beatable[rows] = outcome.get("beatable", False)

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
    return replace(whole, notes=(*whole.notes, *_note_on_beatable(cases.row_numbers[beatable])))


def _note_on_beatable(row_numbers: np.ndarray) -> Iterator[str]:
    if count := len(row_numbers):
        shown = ", ".join(map(str, row_numbers[:10])) + f" and {count - 10:,} more" * (count > 10)
        yield f"{'Row' if count == 1 else 'Rows'} {shown}: {note_on_thresholds(never_falls=False)}"


def _solve(derivation: Derivation, chunk: tuple[np.ndarray, Columns]) -> list[tuple[np.ndarray, Columns | Exception]]:
    """The optima of the rows. If the evaluator refuses them, halving finds the rows at fault."""
    rows, values = chunk
    if not len(rows):
        return []
    with TURN:
        evaluator = module_of(derivation)
    try:
        columns = evaluator.optimize(**values)._asdict()
        if "thresholds" in columns:
            lists = (tuple(ages[ages > 0].tolist()) for ages in columns["thresholds"])
            columns |= {
                "thresholds": np.fromiter(lists, object),
                "beatable": evaluator.marginal_never_falls(**values) == 0,
            }
    except (InputError, AccuracyError) as error:
        if len(rows) == 1:
            return [(rows, error.with_traceback(None))]
        halves = slice(len(rows) // 2), slice(len(rows) // 2, None)
        parts = ((rows[half], {name: column[half] for name, column in values.items()}) for half in halves)
        return [outcome for part in parts for outcome in _solve(derivation, part)]
    return [(rows, columns)]
