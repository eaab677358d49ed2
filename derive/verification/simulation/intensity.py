"""Cycles of an intensity model. On the clock ∫ Σ λ_i, failures come at the constant rate αK + β."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.formula.symbols import Parameter, t
from derive.models.model import IntensityModel
from derive.verification.simulation.formulas import Values, parameter_values, value_of
from derive.verification.simulation.ledger import MAX_FAILURES, Ledger, failure_numbers

BIAS = 1e-6
MAX_CELLS = 400_000


@dataclass(frozen=True)
class Clock:
    """The clock's `readings` at the `ages`, and each type's `shares` of the cells between. It is linear in a cell."""

    ages: np.ndarray
    readings: np.ndarray
    shares: np.ndarray


def clock_of(model: IntensityModel, horizon: float) -> Clock:
    """Halve cells until the clock is within BIAS of linear in each. It ends at the horizon, or out of reach."""
    values = parameter_values(model)
    beta, markers = value_of(model.beta, values), _markers(model)

    def intensities(ages: np.ndarray) -> np.ndarray:
        return np.stack([value_of(kind.intensity, {**values, t: ages}) + 0 * ages for kind in model.failures])

    ages = np.geomspace(1e-300, min(horizon, 1e300), 8_000)
    while len(ages) < MAX_CELLS:
        middles = (ages[:-1] + ages[1:]) / 2
        early, late = _masses(intensities, ages[:-1], middles), _masses(intensities, middles, ages[1:])
        masses = np.column_stack([_first_mass(intensities, ages[0]), early + late])
        # Formulas can be 0/0 at the tiniest ages, where nothing happens.
        masses[:, : np.argmax(np.isfinite(masses).all(axis=0))] = 0
        readings = np.cumsum(masses.sum(axis=0))
        cells = min(np.isfinite(readings).sum(), (readings < 2 * MAX_FAILURES / beta).sum() + 1)
        ages, masses, readings = ages[:cells], masses[:, :cells], readings[:cells]
        bends = np.abs(early - late).sum(axis=0)[: cells - 1]
        signs = np.array([value_of(marker, {**values, t: ages}) > 0 for marker in markers]).reshape(-1, cells)
        marked = (signs[:, 1:] != signs[:, :-1]).any(axis=0) & (np.diff(ages) > 1e-12 * ages[1:])
        bent = np.flatnonzero(marked | (bends > BIAS * (readings[1:] + min(readings[-1], 1 / beta) / 100)))
        if not len(bent):
            for kind, row in zip(model.failures, masses, strict=True):
                if (negative := row < -BIAS * readings).any() and readings[negative][0] * beta < 50:
                    raise InputError(f"{kind.key}: the intensity is negative near t = {ages[negative][0]:.3g}")
            masses = np.maximum(masses, 0)
            totals = masses.sum(axis=0)
            return Clock(np.append(0, ages), np.append(0, totals.cumsum()), masses.cumsum(axis=0) / totals)
        ages = np.insert(ages, bent + 1, middles[bent])
    raise AccuracyError("the intensities vary too fast for the simulator")


def _markers(model: IntensityModel) -> list[sp.Expr]:
    """Formulas that change sign at the edge of a window or the centre of a bump, either of which may be narrow."""
    whole = sp.Tuple(*(failure.intensity for failure in model.failures))
    tests = [test.lhs - test.rhs for test in whole.atoms(sp.Rel)]
    centres = [part.args[0] for part in whole.atoms(sp.Pow, sp.Abs) if part.args[0].is_Add]
    return [each for each in tests + centres if {t} == {s for s in each.free_symbols if not isinstance(s, Parameter)}]


def _masses(intensities: Callable[[np.ndarray], np.ndarray], starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Simpson's rule. It samples the ends, so no jump can hide beside one."""
    return (intensities(starts) + 4 * intensities((starts + ends) / 2) + intensities(ends)) * (ends - starts) / 6


def _first_mass(intensities: Callable[[np.ndarray], np.ndarray], age: float) -> np.ndarray:
    """Below the first age each intensity is taken as a power of t."""
    here, further = intensities(np.array([age, np.e * age])).T
    return np.where(here > 0, age * here / np.maximum(1 + np.log(further / here), 0), 0)


def intensity_cycles(
    model: IntensityModel, limits: Mapping[str, Any], clock: Clock, ledger: Ledger, random: np.random.Generator
) -> None:
    values = parameter_values(model)
    alpha, beta, replacement = (value_of(part, values) for part in (model.alpha, model.beta, model.replacement_cost))
    deadlines = np.array(limits.get("thresholds", [limits.get("T", np.inf)]))
    most = len(deadlines) if "thresholds" in limits else limits.get("N", np.inf)
    repairs = np.array([kind.repair for kind in model.failures])
    counts = np.array([model.counts(kind) for kind in model.failures])

    cycles = np.arange(len(ledger.time))
    reading, polya, counted = np.zeros(len(cycles)), np.zeros_like(cycles), np.zeros_like(cycles)
    for _ in failure_numbers():
        deadline = deadlines[np.minimum(polya, len(deadlines) - 1)]
        reading = reading + random.standard_exponential(len(cycles)) / (alpha * polya + beta)
        age = np.interp(reading, clock.readings, clock.ages, right=np.inf)
        if (np.isinf(age) & (deadline > clock.ages[-1])).any():
            raise AccuracyError(f"a simulated cycle had not ended by age {clock.ages[-1]:.3g}; lower N or T")
        failed = age < deadline
        ledger.time[cycles] = np.maximum(ledger.time[cycles], np.minimum(age, deadline))
        ledger.record(cycles[~failed], "replacement", replacement)
        cycles, reading, polya, counted = (state[failed] for state in (cycles, reading, polya, counted))

        shares = clock.shares[:-1, np.searchsorted(clock.readings, reading) - 1]
        kinds = (random.random(len(cycles)) > shares).sum(axis=0)
        polya, counted = polya + (repairs == "polya")[kinds], counted + counts[kinds]
        renewed, last = (repairs == "perfect")[kinds], counted >= most
        _charge(model, values, ledger, cycles, kinds, paid=~last | model.repair_last_failure)
        ledger.record(cycles[renewed], "replacement")
        ledger.record(cycles[last], "replacement", replacement)
        cycles, reading, polya, counted = (state[~(renewed | last)] for state in (cycles, reading, polya, counted))
        if not len(cycles):
            return


def _charge(
    model: IntensityModel, values: Values, ledger: Ledger, cycles: np.ndarray, kinds: np.ndarray, paid: np.ndarray
) -> None:
    for index, kind in enumerate(model.failures):
        struck = cycles[kinds == index]
        cost = value_of(kind.cost, {**values, t: ledger.time[struck]})
        ledger.record(struck, kind.name, np.where(paid[kinds == index], cost, 0))
