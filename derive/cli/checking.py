"""verify and check."""

from concurrent.futures import Executor
from typing import Any

import click

import derive
from derive.cli.console import FAILED, emit, progress_bar
from derive.cli.options import encoding_option, json_option, takes_executor, takes_model


@click.command()
@takes_model
@click.option(
    "--method", "methods", multiple=True, metavar="M", help="Only proof, high-precision or simulation. Repeatable."
)
@click.option("--steps", is_flag=True, help="Show each step of each proof.")
@takes_executor
@json_option
def verify(model: Any, methods: tuple[str, ...], steps: bool, executor: Executor | None, as_json: bool) -> None:
    """Check a model by proof, high precision and simulation."""
    options: dict[str, Any] = {"methods": methods, "executor": executor}
    with progress_bar() as progress:
        verification = derive.verify(model, progress=progress, **{name: v for name, v in options.items() if v})
    emit(verification, as_json, steps=steps)
    if not verification.passed:
        raise SystemExit(FAILED)


@click.command()
@click.argument("claims")
@encoding_option
@takes_executor
@json_option
def check(claims: str, encoding: str | None, executor: Executor | None, as_json: bool) -> None:
    """Judge the formulas, derivations and tables of a paper.

    CLAIMS is a claims file, a LaTeX file, or the name of a bundled audit.
    """
    with progress_bar() as progress:
        audit = derive.check(claims, progress=progress, encoding=encoding, executor=executor)
    emit(audit, as_json)
    if not audit.passed:
        raise SystemExit(FAILED)
