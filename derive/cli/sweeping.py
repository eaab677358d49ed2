"""sweep."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, islice
from pathlib import Path
from typing import Any

import click

import derive
from derive.cli.console import BAD_INPUT, FAILED, INTERRUPTED, announce, progress_bar, remark
from derive.cli.options import (
    FILE,
    check_output,
    encoding_option,
    json_option,
    takes_executor,
    takes_model,
    vary_option,
)
from derive.errors import InputError
from derive.files import STANDARD_STREAM, is_stream, starts_a_file, write_atomically

MOST_COMPLAINTS = 100
SUFFIXES = {".txt": "table", ".csv": "csv", ".json": "json", ".tex": "latex"}


@click.command()
@takes_model
@vary_option
@click.option("--from", "fleet", type=FILE, help="A CSV or .xlsx file: one asset a row, and parameters as columns.")
@encoding_option
@click.option("-o", "--output", type=FILE, default="-", help="Write to this file, in the format that its suffix names.")
@click.option("--format", "form", type=click.Choice([*SUFFIXES.values()], case_sensitive=False))
@json_option
@takes_executor
def sweep(
    model: Any,
    vary: dict[str, str],
    fleet: Path | None,
    encoding: str | None,
    output: Path,
    form: str | None,
    as_json: bool,
    executor: Any,
) -> None:
    """Solve over a grid of values, or for each asset of a fleet.

    A bad row is reported by its number, and loses no other. Until an output file is complete, the finished rows are
    kept beside it in NAME.partial.csv, or if that exists in NAME.partial-2.csv.
    """
    from derive.solving.cases import cases_of
    from derive.solving.sweeping import Interrupted, solve_cases

    check_output(output, model.source, fleet)
    if as_json and form not in (None, "json"):
        raise InputError("give --json or --format, not both")
    form = "json" if as_json else form or SUFFIXES.get(output.suffix.lower(), "table" if is_stream(output) else None)
    if form is None:
        raise InputError(f"{output}: the suffix must be one of {' '.join(SUFFIXES)}; or give --format")
    cases = cases_of(model, vary, sys.stdin.buffer if fleet == STANDARD_STREAM else fleet, encoding)
    with _journal(output) as keep:
        try:
            with progress_bar() as progress, _termination_interrupts():
                result = solve_cases(derive.derivation(model), cases, executor, progress, keep)
        except Interrupted as interruption:
            if is_stream(output):
                _write(interruption.finished, form, output)
            remark(f"interrupted after {len(interruption.finished):,} of {len(cases):,} rows")
            raise SystemExit(INTERRUPTED) from None
        _write(result, form, output)
    _conclude(result, output)


def _write(result: Any, form: str, output: Path) -> None:
    from derive.csvfiles import marked
    from derive.present.views.sweeps import WRITERS

    text = WRITERS[form](result)
    write_atomically(output, marked(text) if form == "csv" and starts_a_file(output) else text)


def _conclude(result: Any, output: Path) -> None:
    for line in (*result.notes, *islice(result.complaints(), MOST_COMPLAINTS)):
        remark(line)
    announce(output)
    if result.errors:
        remark(f"{len(result.errors):,} of {len(result):,} rows are not solved")
        raise SystemExit(BAD_INPUT if any(isinstance(e, InputError) for e in result.errors.values()) else FAILED)


@contextmanager
def _journal(output: Path) -> Iterator[Callable[[Any], None] | None]:
    """Each finished part goes to disk at once, so it outlasts even a kill, and the output is never half written."""
    from derive.csvfiles import marked
    from derive.present.views.sweeps import as_csv

    path, plain = None, True

    def keep(part: Any) -> None:
        nonlocal path, plain
        text = as_csv(part, header=path is None)
        if path is None:
            write_atomically(unused := _unused_name(output), marked(text))
            path = unused
        elif plain and not text.isascii():
            write_atomically(path, marked(path.read_text(encoding="utf-8") + text))
        else:
            with path.open("ab") as file:
                file.write(text.encode())
        plain = plain and text.isascii()

    try:
        yield None if is_stream(output) else keep
    except BaseException:
        if path:
            remark(f"The finished rows are in {path}")
        raise
    if path:
        path.unlink(missing_ok=True)


def _unused_name(output: Path) -> Path:
    """A file that is there already may be all that is left of an earlier sweep."""
    output = output.resolve() if output.is_symlink() else output
    names = (output.with_suffix(f".partial{f'-{number}' * (number > 1)}.csv") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


@contextmanager
def _termination_interrupts() -> Iterator[None]:
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)
