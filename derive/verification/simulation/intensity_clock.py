"""The integral of all the intensities, as a table that the simulator reads backwards."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

from derive.errors import AccuracyError, InputError
from derive.formula.symbols import Parameter, t
from derive.models.model import IntensityModel
from derive.verification.simulation.formulas import parameter_values, value_of
from derive.verification.simulation.ledger import MAX_FAILURES

BIAS = 1e-6  # far below the error of any simulation
FIRST_CELLS, MAX_CELLS = 8_000, 400_000
AGE_RANGE = 1e300
EARLY_SHARE = 0.01  # of a first failure: the bias in a smaller reading counts against this
SURE_FAILURES = 50  # a negative intensity after so many is never met
# As shares of an age: the narrowest cell, the reach of a pole, and two distances at which its power is read.
NARROWEST_CELL, POLE_REACH, POLE_PROBES = 1e-12, 1e-9, np.array([1e-7, 1e-6])
HOLDS_A_POLE = -1  # in place of a cell's bend, so that it is not cut again
ENDING_POWER = -0.99  # a pole this strong lets no life pass

Intensities = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Clock:
    """The clock's `readings` at the `ages`, and each type's `shares` of the cells between. It is linear in a cell."""

    ages: np.ndarray
    readings: np.ndarray
    shares: np.ndarray


@np.errstate(all="ignore")
def clock_of(model: IntensityModel, horizon: float) -> Clock:
    """Halve cells until the clock is within BIAS of linear in each. It ends at the horizon, or out of reach."""
    values = parameter_values(model)
    beta, markers = value_of(model.beta, values), _markers(model)
    last_reading = 2 * MAX_FAILURES / beta

    def intensities(ages: np.ndarray) -> np.ndarray:
        return np.stack([value_of(kind.intensity, {**values, t: ages}) + 0 * ages for kind in model.failures])

    ages = np.geomspace(1 / AGE_RANGE, min(horizon, AGE_RANGE), FIRST_CELLS)
    masses, bends = _cells(intensities, ages[:-1], ages[1:])
    # Formulas can be 0/0 at the tiniest ages, where nothing happens.
    first, begun = np.nan_to_num(_first_mass(intensities, ages[0]), posinf=0), np.isfinite(bends).argmax()
    masses[:, :begun] = bends[:begun] = 0
    while len(ages) < MAX_CELLS:
        readings = first.sum() + np.cumsum(masses.sum(axis=0))
        goes_on = (abs(readings) < last_reading) & ~(masses.sum(axis=0) < -BIAS * (abs(readings) + 1 / beta))
        used = np.logical_and.accumulate(np.append(True, goes_on[:-1]))
        signs = np.array([value_of(marker, {**values, t: ages}) > 0 for marker in markers]).reshape(-1, len(ages))
        least = EARLY_SHARE * min(np.fmax.reduce(readings[used], initial=0), 1 / beta)
        bent = used & ~(bends <= BIAS * (abs(readings) + least))
        narrow = np.diff(ages) < NARROWEST_CELL * ages[1:]
        marked = used & (signs[:, 1:] != signs[:, :-1]).any(axis=0) & (bends != HOLDS_A_POLE)
        if len(cut := np.flatnonzero((bent | marked) & ~narrow)):
            middles = (ages[cut] + ages[cut + 1]) / 2
            masses[:, cut], bends[cut] = _cells(intensities, middles, ages[cut + 1])
            halves = _cells(intensities, ages[cut], middles)
            masses, bends = (
                np.insert(old, cut, new, axis=-1) for old, new in zip((masses, bends), halves, strict=True)
            )
            ages = np.insert(ages, cut + 1, middles)
        elif bent.any():
            ages, masses, bends = _across_pole(intensities, ages, masses, bends, bent.argmax(), last_reading)
        else:
            return _finished(model, ages[: used.sum() + 1], np.column_stack([first, masses[:, used]]), beta)
    raise AccuracyError("the intensities vary too fast for the simulator")


def _across_pole(
    intensities: Intensities, ages: np.ndarray, masses: np.ndarray, bends: np.ndarray, cell: np.intp, most: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells about a pole become one, in which each side of each intensity is a power of the distance.

    Where that power has no integral, the cell holds the `most` failures and is the last. Where the intensity ceases
    to be a number, the table ends.
    """
    near = np.flatnonzero(abs(ages[:-1] - ages[cell]) < POLE_REACH * ages[cell])
    pole = ages[near[np.nan_to_num(abs(masses[:, near]).sum(axis=0) / np.diff(ages)[near], nan=np.inf).argmax()]]
    low, high = np.clip(np.searchsorted(ages, pole * (1 + POLE_REACH * np.array([-1, 1]))), 1, len(ages) - 1)
    low, mass = min(low - 1, cell), np.zeros(len(masses))
    for side, edge in ((-1, ages[low]), (1, ages[high])):
        here, further = intensities(pole * (1 + side * POLE_PROBES)).T
        power = np.where(here == 0, 0, np.log(further / here) / np.log(POLE_PROBES[1] / POLE_PROBES[0]))
        if (ending := power < ENDING_POWER).any():
            shares = np.where(ending, here, 0) / here[ending].sum()
            return (
                np.append(ages[: low + 1], pole),
                np.column_stack([masses[:, :low], most * shares]),
                np.append(bends[:low], 0),
            )
        distance = pole * POLE_PROBES[0]
        mass += here * distance * (abs(edge - pole) / distance) ** (1 + power) / (1 + power)
    if not np.isfinite(mass).all():
        return ages[: low + 1], masses[:, :low], bends[:low]
    masses[:, low], bends[low] = mass, HOLDS_A_POLE
    inner = np.arange(low + 1, high)
    return np.delete(ages, inner), np.delete(masses, inner, axis=1), np.delete(bends, inner)


def _finished(model: IntensityModel, ages: np.ndarray, masses: np.ndarray, beta: float) -> Clock:
    readings = masses.sum(axis=0).cumsum()
    for kind, row in zip(model.failures, masses, strict=True):
        negative = row < -BIAS * (readings + EARLY_SHARE / beta)
        if negative.any() and readings[negative][0] * beta < SURE_FAILURES:
            raise InputError(f"{kind.key}: the intensity is negative near t = {ages[negative][0]:.3g}")
    masses = np.maximum(masses, 0)
    totals = masses.sum(axis=0)
    return Clock(np.append(0, ages), np.append(0, totals.cumsum()), masses.cumsum(axis=0) / totals)


def _markers(model: IntensityModel) -> list[sp.Expr]:
    """Formulas that change sign at the edge of a window or the centre of a bump, either of which may be narrow."""
    whole = sp.Tuple(*(failure.intensity for failure in model.failures))
    tests = [test.lhs - test.rhs for test in whole.atoms(sp.Rel)]
    centres = [part.args[0] for part in whole.atoms(sp.Pow, sp.Abs) if part.args[0].is_Add]
    return [each for each in tests + centres if {t} == {s for s in each.free_symbols if not isinstance(s, Parameter)}]


def _cells(intensities: Intensities, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each type's mass, and how much the two halves differ, by Simpson's rule.

    It samples the ends, so no jump can hide beside one.
    """
    values = intensities(np.linspace(starts, ends, 5).ravel()).reshape(-1, 5, len(starts))
    early, late = ((values[:, k] + 4 * values[:, k + 1] + values[:, k + 2]) * (ends - starts) / 12 for k in (0, 2))
    return early + late, abs(early - late).sum(axis=0)


def _first_mass(intensities: Intensities, age: float) -> np.ndarray:
    """Below the first age each intensity is taken as a power of t."""
    here, further = intensities(np.array([age, np.e * age])).T
    return np.where(here > 0, age * here / np.maximum(1 + np.log(further / here), 0), 0)
