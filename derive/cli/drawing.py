"""plot and report."""

from pathlib import Path
from typing import Any

import click

import derive
from derive.cli.console import FAILED, announce, progress_bar, remark
from derive.cli.options import FILE, check_output, takes_model, vary_option


@click.command()
@takes_model
@click.option("-o", "--output", type=FILE, required=True, help="A .png, .svg or .pdf file; - prints SVG.")
@click.option("--kind", metavar="KIND", help="One of the kinds above; by default, the first that suits.")
@vary_option
def plot(model: Any, output: Path, kind: str | None, vary: dict[str, str]) -> None:
    """Draw the goal, the optimum or sample paths.

    \b
    surface     the goal over two decisions, with the optimum and any infeasible region marked
    curves      the goal against each decision
    entries     the best values in a decision that is a list
    thresholds  the optimal age for each count of Polya repairs
    optimum     the optimum against a parameter; a second --vary gives several lines
    policies    every policy side by side, or with --vary against a parameter
    paths       simulated cycles under the optimal limits
    """
    check_output(output, model.source)
    derive.plot(model, kind, path=output, vary=vary)
    announce(output)


@click.command()
@takes_model
@click.option("-o", "--output", type=FILE, required=True, help="An .html page, or a .tex appendix; - prints HTML.")
def report(model: Any, output: Path) -> None:
    """Write a full report, in HTML or LaTeX.

    It holds the model, optimum, figures, sensitivity, verdicts and derivation.
    """
    check_output(output, model.source)
    with progress_bar() as progress:
        verification = derive.report(model, output, progress=progress)
    announce(output)
    if not verification.passed:
        remark("The verification did not pass; the report has the verdicts.")
        raise SystemExit(FAILED)
