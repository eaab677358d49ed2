"""solve, eval and simulate."""

from typing import Any

import click

import derive
from derive.cli.console import emit, emit_json, progress_bar
from derive.cli.options import digits_option, json_option, takes_executor, takes_model
from derive.errors import InputError, located


@click.command()
@takes_model
@click.option("--compare", is_flag=True, help="Solve under every policy, in one table.")
@digits_option
@json_option
def solve(model: Any, compare: bool, digits: int | None, as_json: bool) -> None:
    """Find the best decisions: by default, those with the least long-run cost rate.

    A decision that is given a value is held at it, and the rest are optimized.
    """
    from derive.solving.comparing import solution_of

    if compare and digits is not None:
        raise InputError("--digits applies to one policy; leave out --compare")
    if digits is not None:
        # As a keyword, it would set a parameter of that name.
        emit(solution_of(derive.derivation(model), digits), as_json)
    else:
        emit(derive.compare(model) if compare else derive.solve(model), as_json)


@click.command("eval")
@takes_model
@click.option("--quantity", metavar="FORMULA", help="Evaluate any quantities that `show` names: 'P(2, 1.5)'")
@digits_option
@json_option
def evaluate(model: Any, quantity: str | None, digits: int | None, as_json: bool) -> None:
    """Give the cost rate and the other results at given decisions."""
    from derive.solving.notes import noted_point

    if quantity is None:
        emit(noted_point(derive.derivation(model), digits), as_json)
        return
    if dict(model.held).keys() & model.policy.limits:
        raise InputError("--quantity takes its limits as arguments, as in cost_rate(5, 3.98)")
    from derive.claims import value_of

    with located("--quantity"):
        value = value_of(model, quantity, 15 if digits is None else digits)
    emit_json({"quantity": quantity, "value": value}) if as_json else click.echo(f"{quantity} = {value}")


@click.command()
@takes_model
@click.option("--cycles", type=click.IntRange(2), default=200_000, show_default=True, metavar="COUNT")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="SEED")
@takes_executor
@json_option
def simulate(model: Any, cycles: int, seed: int, executor: Any, as_json: bool) -> None:
    """Estimate the cost rate by simulation.

    Decisions that are not given take their best values.
    """
    with progress_bar() as progress:
        simulation = derive.simulate(model, cycles=cycles, seed=seed, executor=executor, progress=progress)
    emit(simulation, as_json)
