"""A clock that slows down at each age where an intensity is infinite, so that the mesh finds a smooth process.

The rest of the evaluator works in the clock's readings, which mostly equal the age. If the infinity has no integral,
every life ends there, and the clock takes for ever to reach it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from derive.errors import InputError
from derive.kernels.extended.split import Split, as_split, rounded, split_where, varying
from derive.kernels.extended.vast import Vast
from derive.kernels.mesh import Landmarks, Mesh
from derive.kernels.parameters import Array, Parameters, shape_of

# Near a pole the distance is this power of the clock's, which leaves a Weibull hazard of shape 1/16 bounded.
POLE_POWER = 16
# Logarithms of two distances from an age, as shares of it, at which only the leading power of an intensity is left.
NEAR_A_POLE = (-45.0, -55.0)
POWER_TOLERANCE = 1e-6  # on that power
SAME_AGE = 1e-12
_ZERO_SCOUTS = np.arange(-100.0, 101)
ZERO_SECTIONS = 16
ZERO_ROUNDS = 14  # of so many sections, which take a step between scouts down to rounding


def first_zero(p: Parameters, f: Callable[[Split], Any]) -> Array:
    """The first age at which a function loses its sign, or nan."""
    axes = (slice(None), *(None,) * len(shape_of(p)))

    def signs(ages: Array) -> Array:
        return np.broadcast_to(np.sign(as_split(f(varying(ages))).whole().mantissa), (len(ages), *shape_of(p)))

    found = signs(np.exp(_ZERO_SCOUTS)[axes])
    begun = np.logical_or.accumulate(abs(found) == 1)
    sign = np.take_along_axis(found, begun.argmax(axis=0)[None], axis=0)
    lost = begun & (found != sign)
    high = np.where(lost.any(axis=0), np.exp(_ZERO_SCOUTS[lost.argmax(axis=0)]), np.nan)
    low = high / np.e
    for _ in range(ZERO_ROUNDS if lost.any() else 0):
        ages = np.linspace(low, high, ZERO_SECTIONS + 1)
        index = (signs(ages[1:]) != sign).argmax(axis=0)[None]
        low, high = (np.take_along_axis(ages, index + step, axis=0)[0] for step in (0, 1))
    return high


def with_clock(p: Parameters, suspects: Sequence[Any], intensities: Sequence[Callable[..., Any]]) -> Parameters:
    """The parameters, with the end of life and the poles that are among the suspected ages, the surest first."""
    ages = np.array([np.broadcast_to(np.where(age > 0, age, np.nan), shape_of(p)) for age in (np.nan, *suspects)])
    for index, age in enumerate(ages, 1):
        ages[index:][abs(ages[index:] - age) < SAME_AGE * age] = np.nan

    def power(intensity: Callable[..., Any], side: int) -> Array:
        places = (ages + side * varying(Vast.of(ages) * Vast.exp(np.float64(near))) for near in NEAR_A_POLE)
        near, nearer = (abs(as_split(intensity(p, place))) for place in places)
        return rounded(np.log(near / nearer)) / (NEAR_A_POLE[0] - NEAR_A_POLE[1])

    before, after = (np.fmin.reduce([power(each, side) for each in intensities]) for side in (-1, 1))
    end = np.where((before < POWER_TOLERANCE - 1) & np.isfinite(ages), ages, np.inf).min(axis=0)
    poles = np.sort(np.where((np.fmin(before, after) < -POWER_TOLERANCE) & (ages < end), ages, np.nan), axis=0)
    gaps = np.diff(np.fmin(poles, end), axis=0, prepend=0)
    clock = {"_end": end, "_knee": (end + np.fmax.reduce(poles, axis=0, initial=0)) / 2}
    for index in range(np.isfinite(poles).sum(axis=0).max()):
        clock |= {f"_pole_{index}": poles[index], f"_width_{index}": np.minimum(gaps[index], gaps[index + 1]) / 2}
    return Parameters(**vars(p), **{name: np.asarray(value)[()] for name, value in clock.items()})


def _poles(p: Parameters) -> Iterator[tuple[Any, Any]]:
    """Each with the distance within which the clock is slowed. A row that lacks the pole has nan."""
    for index in range(sum(name.startswith("_pole_") for name in vars(p))):
        yield getattr(p, f"_pole_{index}"), getattr(p, f"_width_{index}")


def age_and_rise(p: Parameters, log_reading: Any) -> tuple[Split, Split]:
    """The age at a reading, and its rise for each unit of the reading's logarithm."""
    age = rise = reading = varying(Vast.exp(np.asarray(log_reading)))
    plain = np.exp(log_reading)
    for pole, width in _poles(p):
        share = (plain - pole) / width
        slope = varying(abs(share)) ** (POLE_POWER - 1)
        age = split_where(abs(share) < 1, pole + slope * (width * share), age)
        rise = split_where(abs(share) < 1, reading * slope * POLE_POWER, rise)
    if np.any(late := plain > p._knee):
        slope = varying(Vast.exp((p._knee - plain) / (p._end - p._knee)))
        age, rise = (
            split_where(late, p._end - slope * (p._end - p._knee), age),
            split_where(late, reading * slope, rise),
        )
    return age, rise


def times_at(p: Parameters, log_reading: Any) -> tuple[Split, Split, Array, Array, Array]:
    """The age and its rise in split numbers, and then plainly the age, its logarithm and the rise."""
    age, rise = age_and_rise(p, log_reading)
    return age, rise, rounded(age), age.whole().log(), rounded(rise)


def times_on(p: Parameters, mesh: Mesh) -> tuple[Split, Split, Array, Array, Array]:
    """The same at the points of a mesh, which is told their ages, and where the clock all but stops for a while."""
    times = times_at(p, mesh.log_t)
    mesh.ages = mesh.full(times[2])
    for pole, width in _poles(p):
        mesh.slowed = mesh.slowed | (abs(mesh.t - pole) < width)[..., -1]
    return times


def age_at(p: Parameters, reading: Any) -> Any:
    """A limit that the clock never reaches is no limit."""
    return np.where(np.isinf(reading), reading, rounded(age_and_rise(p, np.log(reading))[0]))[()]


def reading_at(p: Parameters, age: Any) -> Any:
    shape_of(p, np.asarray(age))
    reading = age
    for pole, width in _poles(p):
        share = (age - pole) / width
        reading = np.where(abs(share) < 1, pole + width * np.sign(share) * abs(share) ** (1 / POLE_POWER), reading)
    rest = p._end - p._knee
    return np.where(age > p._knee, p._knee - rest * np.log(np.maximum(p._end - age, 0) / rest), reading)[()]


def reading_in_life(p: Parameters, age: Any) -> Any:
    reading = reading_at(p, age)
    if np.any(past := np.isinf(reading) & np.isfinite(age)):
        end = np.broadcast_to(p._end, past.shape)[past].flat[0]
        raise InputError(f"t: must be less than {end:.6g}, the age by which every life has ended")
    return reading


def clock_landmarks(p: Parameters, landmarks: Landmarks) -> Landmarks:
    """The landmarks as readings, and those at which the clock changes its pace."""
    changes = [p._knee, *(pole + side * width for pole, width in _poles(p) for side in (-1, 0, 1))]
    moved = [(np.where(np.isinf(spacing), reading_at(p, first), first), spacing) for first, spacing in landmarks]
    return [*moved, *((change, np.inf) for change in changes)]
