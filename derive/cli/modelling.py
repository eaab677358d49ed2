"""list, new, show and generate."""

from pathlib import Path
from typing import Any

import click

import derive
from derive.cli.console import announce, emit, emit_document, emit_json
from derive.cli.options import FILE, check_output, json_option, takes_model
from derive.families import FAMILIES


@click.command("list")
@json_option
def list_bundled(as_json: bool) -> None:
    """List the bundled models and audits of papers."""
    from derive.present.catalogue import catalogue, catalogue_document

    emit_json(catalogue()) if as_json else emit_document(catalogue_document())


@click.command()
@click.argument("file", type=FILE, default="model.toml")
@click.option(
    "--family",
    type=click.Choice([*FAMILIES], case_sensitive=False),
    default=next(iter(FAMILIES)),
    show_default=True,
    help=" ".join(f"{family.name}: {family.summary}." for family in FAMILIES.values()),
)
def new(file: Path, family: str) -> None:
    """Start a commented model file.

    FILE is model.toml unless given, and is never overwritten.
    """
    from shlex import quote

    from derive.present.catalogue import write_starter

    path = write_starter(file, family)
    click.echo(f"Wrote {path}. Edit it, then run: derive solve {quote(str(path))}")


@click.command()
@takes_model
@click.option("--latex", is_flag=True, help="Print LaTeX that compiles alone, or can be \\input in a paper.")
@json_option
def show(model: Any, latex: bool, as_json: bool) -> None:
    """Show the derivation, step by step."""
    from derive.present.formats.latex import to_latex
    from derive.present.views import document_of
    from derive.present.views.models import derivation_dict

    derivation = derive.derivation(model)
    if as_json:
        emit_json(derivation_dict(derivation))
    elif latex:
        click.echo(to_latex(document_of(derivation)), nl=False)
    else:
        emit(derivation)


@click.command()
@takes_model
@click.option(
    "-o", "--output", type=FILE, default="-", help="The file to write; without it, or with -, the code is printed."
)
@click.option("--backend", type=click.Choice(["numpy", "mpmath"], case_sensitive=False), default="numpy")
def generate(model: Any, output: Path, backend: str) -> None:
    """Write an evaluator that runs without this package."""
    check_output(output, model.source)
    derive.generate(model, output, backend)
    announce(output)
