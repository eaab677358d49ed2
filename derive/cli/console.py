"""Results go to standard output; remarks and progress go to standard error."""

import io
import json
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from derive.files import is_stream

FAILED, BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 1, 2, 130, 141
MAX_WIDTH = 120


def speak_utf8() -> None:
    """Whatever the locale, so that a command's output is the same in a pipe, a redirection and a file."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def emit(result: Any, as_json: bool = False, **detail: bool) -> None:
    if as_json:
        emit_json(result.as_dict())
    else:
        from derive.present.views import document_of

        emit_document(document_of(result, **detail))


def emit_json(content: dict[str, Any]) -> None:
    click.echo(json.dumps(content, indent=2, allow_nan=False))


def emit_document(blocks: Any) -> None:
    from derive.present.formats.text import to_text

    width = shutil.get_terminal_size((MAX_WIDTH, 0)).columns
    click.echo(to_text(blocks, max(40, min(width, MAX_WIDTH)), colour=True))


def remark(message: str) -> None:
    click.echo("".join(letter if letter.isprintable() else " " for letter in message), err=True)


def announce(output: Path) -> None:
    if not is_stream(output):
        remark(f"Wrote {output}")


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int, str], None]]:
    """A callback for work done, total and label. The bar shows on a terminal only, and leaves no trace."""
    if not sys.stderr.isatty():
        yield lambda *_: None
        return
    from rich import progress
    from rich.console import Console

    from derive.present.formats.text import plain

    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeElapsedColumn()
    label = progress.TextColumn("{task.description}", markup=False)
    with progress.Progress(*columns, label, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total, text: bar.update(task, completed=done, total=total, description=plain(text)[:50])
