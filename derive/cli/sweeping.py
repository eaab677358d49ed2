"""sweep."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import click

import derive
from derive.cli.console import BAD_INPUT, FAILED, INTERRUPTED, progress_bar, remark
from derive.cli.options import FILE, check_output, json_option, takes_executor, takes_model, vary_option
from derive.errors import InputError
from derive.files import write_atomically

MOST_COMPLAINTS = 100
SUFFIXES = {".txt": "table", ".csv": "csv", ".json": "json", ".tex": "latex"}


@click.command()
@takes_model
@vary_option
@click.option("--from", "fleet", type=FILE, help="A CSV file with one asset a row, and parameters as columns.")
@click.option("-o", "--output", type=FILE, help="Write to this file, in the format that its suffix names.")
@click.option("--format", "form", type=click.Choice([*SUFFIXES.values()], case_sensitive=False))
@json_option
@takes_executor
def sweep(
    model: Any,
    vary: dict[str, str],
    fleet: Path | None,
    output: Path | None,
    form: str | None,
    as_json: bool,
    executor: Any,
) -> None:
    """Solve over a grid of values, or for each asset of a fleet.

    A bad row is reported by its number, and loses no other. Until an output file is complete, the finished rows are
    kept beside it in NAME.partial.csv.
    """
    from derive.present.views.sweeps import WRITERS
    from derive.solving.cases import cases_of
    from derive.solving.sweeping import Interrupted, solve_cases

    check_output(output, model.source, fleet)
    if as_json and form not in (None, "json"):
        raise InputError("give --json or --format, not both")
    form = "json" if as_json else form or (SUFFIXES.get(output.suffix.lower()) if output else "table")
    if form is None:
        raise InputError(f"{output}: the suffix must be one of {' '.join(SUFFIXES)}; or give --format")
    cases = cases_of(model, vary, fleet)
    with _journal(output, fleet) as keep:
        try:
            with progress_bar() as progress, _termination_interrupts():
                result = solve_cases(derive.derivation(model), cases, executor, progress, keep)
        except Interrupted as interruption:
            if output is None:
                click.echo(WRITERS[form](interruption.finished).encode(), nl=False)
            remark(f"interrupted after {len(interruption.finished):,} of {len(cases):,} rows")
            raise SystemExit(INTERRUPTED) from None
        text = WRITERS[form](result)
        write_atomically(output, text) if output else click.echo(text.encode(), nl=False)
    _conclude(result, output)


def _conclude(result: Any, output: Path | None) -> None:
    for line in (*result.notes, *islice(result.complaints(), MOST_COMPLAINTS)):
        remark(line)
    if output:
        remark(f"Wrote {output}")
    if result.errors:
        remark(f"{len(result.errors):,} of {len(result):,} rows are not solved")
        raise SystemExit(BAD_INPUT if any(isinstance(e, InputError) for e in result.errors.values()) else FAILED)


@contextmanager
def _journal(output: Path | None, fleet: Path | None) -> Iterator[Callable[[Any], None] | None]:
    """Each finished part goes to disk at once, so it outlasts even a kill, and the output is never half written."""
    from derive.present.views.sweeps import as_csv

    if output is None or (output.exists() and not output.is_file()):
        yield None
        return
    path = (output.resolve() if output.is_symlink() else output).with_suffix(".partial.csv")
    check_output(path, fleet)
    begun = False

    def keep(part: Any) -> None:
        nonlocal begun
        if begun:
            with path.open("ab") as file:
                file.write(as_csv(part, header=False).encode())
        else:
            write_atomically(path, as_csv(part))
            begun = True

    try:
        yield keep
    except BaseException:
        if begun:
            remark(f"The finished rows are in {path}")
        raise
    path.unlink(missing_ok=True)


@contextmanager
def _termination_interrupts() -> Iterator[None]:
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, handler)
