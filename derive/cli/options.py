"""The arguments and options that commands share."""

import functools
import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import click

from derive.errors import InputError
from derive.families import LIMIT_OPTIONS
from derive.files import STANDARD_STREAM, check_writable

MAX_JOBS = 256
Command = Callable[..., Any]

FILE = click.Path(dir_okay=False, readable=False, allow_dash=True, path_type=Path)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
digits_option = click.option("--digits", type=int, metavar="D", help="Compute D right digits, by mpmath.")
encoding_option = click.option(
    "--encoding", metavar="NAME", help="That of CSV files which are not in Unicode: cp1251, gbk, cp932, ..."
)
vary_option = click.option(
    "--vary",
    multiple=True,
    metavar="NAME=VALUES",
    callback=lambda _, __, texts: assignments("--vary", texts),
    help="A list such as 0.1,0.5,1, or FROM:TO:COUNT, or FROM:TO:COUNT:log. Repeatable.",
)


def assignments(option: str, texts: Iterable[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise InputError(f"{option} takes NAME=VALUE, not {text[:60]!r}")
        if name in values:
            raise InputError(f"{option}: {name} is given twice")
        values[name] = value
    return values


def takes_model(command: Command) -> Command:
    """MODEL, --set with its short forms, and --policy, passed on as one loaded model."""

    @click.argument("model")
    @click.option(
        "--set",
        "values",
        multiple=True,
        metavar="NAME=VALUE",
        help="Change a parameter, or hold a decision. Repeatable.",
    )
    @_short_forms
    @click.option("--policy", metavar="P", help="Use another policy than the model's, such as T, N or T,N.")
    @functools.wraps(command)
    def loading(model: str, values: tuple[str, ...], policy: str | None, **others: Any) -> None:
        from derive.solving.arguments import changed

        short = [f"{name}={text}" for name in LIMIT_OPTIONS if (text := others.pop(name)) is not None]
        given = assignments("--set", (*values, *short))
        if twice := given.keys() & others.get("vary", {}).keys():
            raise InputError(f"{min(twice)} is given by both --set and --vary")
        command(changed(model, policy, given), **others)

    return loading


def _short_forms(command: Command) -> Command:
    for name, value in reversed(LIMIT_OPTIONS.items()):
        command = click.option(f"--{name}", name, metavar=value, help=f"Short for --set {name}={value}.")(command)
    return command


def takes_executor(command: Command) -> Command:
    """--jobs and --scheduler, passed on as a running executor, or None."""

    @click.option("--jobs", type=click.IntRange(1, MAX_JOBS), metavar="N", help="Work in N local processes.")
    @click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address.")
    @functools.wraps(command)
    def starting(*arguments: Any, jobs: int | None, scheduler: str | None, **others: Any) -> None:
        with _executor(jobs, scheduler) as executor:
            command(*arguments, executor=executor, **others)

    return starting


def _executor(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Executor | None]:
    from derive.solving.executors import dask_cluster, local_processes

    if scheduler is not None:
        if jobs:
            raise InputError("give --jobs or --scheduler, not both")
        return dask_cluster(scheduler)
    return local_processes(jobs) if jobs and jobs > 1 else nullcontext()


def check_output(output: Path | None, *inputs: str | Path | None) -> None:
    """Refuse, before any work is done, an output that has no folder, is read-only or would destroy an input."""
    if output is None or output == STANDARD_STREAM:
        return
    if not os.path.isdir(output.parent):
        raise InputError(f"{output}: there is no folder {output.parent}")
    if os.path.isfile(output) and any(name and os.path.isfile(name) and output.samefile(name) for name in inputs):
        raise InputError(f"{output}: this is an input of the command; write to another file")
    check_writable(output)
