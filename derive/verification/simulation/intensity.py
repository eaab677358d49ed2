"""Cycles of an intensity model. On the clock ∫ Σ λ_i, failures come at the constant rate αK + β."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import AccuracyError
from derive.formula.symbols import t
from derive.models.model import IntensityModel
from derive.verification.simulation.formulas import Values, parameter_values, value_of
from derive.verification.simulation.intensity_clock import Clock, clock_of
from derive.verification.simulation.ledger import Ledger, failure_numbers

__all__ = ["clock_of", "intensity_cycles"]


def intensity_cycles(
    model: IntensityModel, limits: Mapping[str, Any], clock: Clock, ledger: Ledger, random: np.random.Generator
) -> None:
    values = parameter_values(model)
    alpha, beta, replacement = (value_of(part, values) for part in (model.alpha, model.beta, model.replacement_cost))
    deadlines = np.array(limits.get("thresholds", [limits.get("T", np.inf)]))
    most = len(deadlines) if "thresholds" in limits else limits.get("N", np.inf)
    repairs = np.array([kind.repair for kind in model.failures])
    counts = np.array([model.counts(kind) for kind in model.failures])

    rate = value_of(model.discount, values)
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
        ledger.record(cycles[~failed], "replacement", replacement * np.exp(-rate * ledger.time[cycles[~failed]]))
        cycles, reading, polya, counted = (state[failed] for state in (cycles, reading, polya, counted))

        shares = clock.shares[:-1, np.searchsorted(clock.readings, reading) - 1]
        kinds = (random.random(len(cycles)) > shares).sum(axis=0)
        polya, counted = polya + (repairs == "polya")[kinds], counted + counts[kinds]
        renewed, last = (repairs == "perfect")[kinds], counted >= most
        _charge(model, values, ledger, cycles, kinds, paid=~last | model.repair_last_failure)
        ledger.record(cycles[renewed], "replacement")
        ledger.record(cycles[last], "replacement", replacement * np.exp(-rate * ledger.time[cycles[last]]))
        cycles, reading, polya, counted = (state[~(renewed | last)] for state in (cycles, reading, polya, counted))
        if not len(cycles):
            ledger.span = -np.expm1(-rate * ledger.time) / rate if rate else ledger.time
            return


def _charge(
    model: IntensityModel, values: Values, ledger: Ledger, cycles: np.ndarray, kinds: np.ndarray, paid: np.ndarray
) -> None:
    for index, kind in enumerate(model.failures):
        struck = cycles[kinds == index]
        cost = value_of(kind.cost * sp.exp(-model.discount * t), {**values, t: ledger.time[struck]})
        ledger.record(struck, kind.name, np.where(paid[kinds == index], cost, 0))
