"""verify and check."""

from typing import Any

import click

import derive
from derive.cli.console import FAILED, emit, progress_bar
from derive.cli.options import json_option, takes_model


@click.command()
@takes_model
@click.option("--steps", is_flag=True, help="Show each step of each proof.")
@json_option
def verify(model: Any, steps: bool, as_json: bool) -> None:
    """Check a model by proof, high precision and simulation."""
    with progress_bar() as progress:
        verification = derive.verify(model, progress=progress)
    emit(verification, as_json, steps=steps)
    if not verification.passed:
        raise SystemExit(FAILED)


@click.command()
@click.argument("claims")
@json_option
def check(claims: str, as_json: bool) -> None:
    """Judge the formulas and tables of a paper.

    CLAIMS is a claims file, or the name of a bundled audit.
    """
    with progress_bar() as progress:
        audit = derive.check(claims, progress=progress)
    emit(audit, as_json)
    if not audit.passed:
        raise SystemExit(FAILED)
