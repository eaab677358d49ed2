"""The evaluator against the simulator."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from derive.codegen.precise import reference_evaluator
from derive.errors import AccuracyError, InputError
from derive.formula.symbols import Parameter
from derive.kernels.precise.limits import value_at
from derive.models.decisions import Decision
from derive.models.model import Model
from derive.solving.arguments import numbers_of, shared_evaluator
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.comparison import Limits, described
from derive.verification.precision import EFFORT, TOTALS
from derive.verification.probes import probes_of
from derive.verification.simulation import Simulation, run
from derive.verification.trials import best_limits, with_declared

CYCLES = 200_000
# A normal error passes this many standard errors about once in 26 million trials.
DEVIATIONS = 5.5
# The simulator's clock is tabulated, so it has a small relative bias.
BIAS = 1e-5
MAX_EVENTS = 40
# Standard errors are not trusted if the length's is a larger share of it, if one cycle makes a larger share of a
# variance, or if some kind of event is seen fewer times.
MAX_ERROR, MAX_DOMINANCE, LEAST_SEEN = 0.05, 0.02, 50


def simulation_checks(derivation: Derivation, typical: Limits) -> Iterator[Check]:
    yield _check("simulated cycles", derivation, typical)
    with suppress(AccuracyError, InputError):
        best = best_limits(derivation)
        if sum(cycles_at(derivation.model, best, 100).events.values()) < MAX_EVENTS:
            yield _check("simulated optimum", derivation, best)


def _check(name: str, derivation: Derivation, limits: Limits) -> Check:
    statement = (
        f"Simulation from the model's definition gives the same cost rate and cycle length at {described(limits)}."
    )
    check = partial(Check, name, statement, "simulation")
    try:
        rate, length, *uptime = _derived(derivation, limits)
        if length == float("inf"):
            return check("undecided", "The mean cycle is infinite, so no simulation can estimate it.")
        sample = cycles_at(derivation.model, limits, CYCLES)
    except (AccuracyError, InputError) as error:
        return check("undecided", f"It cannot be done here: {error}.")
    rows: list[tuple[Any, ...]] = [
        ("cost rate", rate, sample.cost_rate, sample.standard_error),
        ("cycle length", length, sample.cycle_length, sample.cycle_length_error),
    ]
    if uptime:
        rows.append(("availability", *uptime, sample.availability, sample.availability_error))
    agrees = all(abs(seen - value) <= DEVIATIONS * error + BIAS * abs(seen) for _, value, seen, error in rows)
    figures = (f"{words} {seen:.6g} ± {error:.2g} against {value:.6g}" for words, value, seen, error in rows)
    detail = f"{CYCLES:,} cycles, with standard errors: {'; '.join(figures)}."
    if sample.cycle_length_error > MAX_ERROR * sample.cycle_length or not (agrees or _is_representative(sample)):
        return check("undecided", f"{detail} Rare cycles weigh too much for standard errors to be trusted.")
    return check("confirmed" if agrees else "refuted", detail)


def _derived(derivation: Derivation, limits: Limits) -> list[float]:
    """By NumPy, or by mpmath if that evaluator cannot be made or declines."""
    names = (*TOTALS, *["availability"] * getattr(derivation.model, "has_downtime", False))
    try:
        module, values = shared_evaluator(derivation), numbers_of(derivation.model)
        return [float(getattr(module, name)(**limits, **values)) for name in names]
    except (AccuracyError, InputError):
        evaluator = reference_evaluator(derivation, EFFORT)
        return [float(value_at(evaluator, name, limits, 5, {})) for name in names]


def _is_representative(sample: Simulation) -> bool:
    """A costly kind of event that was hardly seen would go unnoticed."""
    chances = probes_of(sample.model).chances(sample)
    return sample.dominance < MAX_DOMINANCE and all(chance * sample.cycles > LEAST_SEEN for chance in chances)


def cycles_at(model: Model, limits: Limits, *options: Any) -> Simulation:
    """A simulation, with any decisions of the model's own as parameters of its process."""
    for decision in (each for each in model.declared if _is_endless_parameter(each, limits)):
        raise InputError(f"{decision.name}: cannot be simulated at infinity; hold it at a finite value")
    return run(with_declared(model, limits), limits, *options)


def _is_endless_parameter(decision: Decision, limits: Limits) -> bool:
    return isinstance(decision.symbol, Parameter) and math.isinf(limits[decision.name])
