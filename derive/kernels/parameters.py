"""Parameters as arrays: defaults, checks, and rows of a batch."""

from collections.abc import Callable, Mapping
from datetime import timedelta
from difflib import get_close_matches
from types import SimpleNamespace
from typing import Any

import numpy as np

from derive.errors import InputError

Array = np.ndarray
Parameters = SimpleNamespace
MAX_N = 100_000

_TESTS: dict[str, Callable[[Any], Any]] = {
    "finite": np.isfinite,
    "positive": lambda value: (value > 0) & (value < np.inf),
    "not negative": lambda value: (value >= 0) & (value < np.inf),
    "between 0 and 1": lambda value: (value >= 0) & (value <= 1),
    "1": lambda value: abs(value - 1) <= 1e-12,
}


def check_bare(name: str, value: Any) -> None:
    """Conversion to floats would drop a mask, or a unit of time, in silence."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind in ("m", "M") or isinstance(value, timedelta):
        raise InputError(f"{name}: a date or a duration is not a number; divide a duration by the model's unit of time")
    if isinstance(value, Array) and np.any(getattr(value, "mask", False)):
        raise InputError(f"{name}: some values are masked; fill them in, or leave them out")
    if isinstance(value, list | tuple) or kind == "O":
        entries = np.ravel(value) if kind else value
        for entry in () if set(map(type, entries)) <= {float, int} else entries:
            check_bare(name, entry)


def as_floats(name: str, value: Any) -> Any:
    if isinstance(value, float):
        return np.float64(value)
    check_bare(name, value)
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        return np.asarray(value, dtype=float)[()]
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: must be a real number or an array of them") from None


def resolve(defaults: Mapping[str, Any], aliases: Mapping[str, str], given: Mapping[str, Any]) -> Parameters:
    """The given values and the defaults. A default that is a function depends on the parameters before it."""
    values = {}
    for written, value in given.items():
        name = aliases.get(written, written)
        if name in ("N", "T", "U") and name not in defaults:
            raise InputError(f"{name}: this call takes no such limit")
        if name not in defaults:
            nearest = get_close_matches(written, defaults, n=1, cutoff=0.5)
            hint = (
                f"did you mean {nearest[0]!r}?" if nearest else f"the parameters are: {', '.join(defaults) or 'none'}"
            )
            raise InputError(f"unknown parameter {written!r}; {hint}")
        values[name] = as_floats(name, value)
    p = Parameters()
    try:
        np.broadcast_shapes(*(value.shape for value in values.values() if value.ndim))
    except ValueError:
        raise InputError("the parameters' shapes do not broadcast together") from None
    for name, default in defaults.items():
        value = values[name] if name in values else np.float64(default(p) if callable(default) else default)
        if name in values or callable(default):
            demand(f"parameters.{name}", "the value", "finite", value)
        setattr(p, name, value)
    return p


def meets(must_be: str, value: Any) -> Any:
    return _TESTS[must_be](value)


def demand(key: str, subject: str, must_be: str, value: Any) -> None:
    good = meets(must_be, value)
    if not (good.all() if isinstance(good, Array) else good):
        wanted = "must not be negative" if must_be == "not negative" else f"must be {must_be}"
        bad = np.asarray(value)[~np.asarray(good)].flat[0]
        raise InputError(f"{key}: {subject} {wanted if np.isfinite(bad) else 'must be finite'}, but is {bad:.15g}")


def as_counts(name: str, value: Any, least: int = 1) -> Any:
    """Whole numbers up to MAX_N, or inf."""
    counts = as_floats(name, value)
    good = (counts >= least) & (counts == np.floor(counts))
    if not good.all():
        kind = "a positive integer or inf" if least else "a whole number, 0 or more"
        raise InputError(f"{name}: must be {kind}, but is {np.asarray(counts)[~good].flat[0]:g}")
    if ((counts > MAX_N) & (counts < np.inf)).any():
        raise InputError(f"{name}: the limit is {MAX_N:,}" + "; use inf for no limit on the count" * least)
    return counts


def whole(counts: Any) -> Any:
    """A single finite count as an int. An array stays real, so that it can hold inf."""
    return int(counts) if np.ndim(counts) == 0 and np.isfinite(counts) else counts


def as_times(name: str, value: Any, zero: bool = False) -> Any:
    """Positive times, or inf."""
    times = as_floats(name, value)
    good = times >= 0 if zero else times > 0
    if not good.all():
        wanted = "must not be negative" if zero else "must be positive"
        raise InputError(f"{name}: {wanted}, but is {np.asarray(times)[~good].flat[0]:g}")
    return times


def shape_of(p: Parameters, *others: Any) -> tuple[int, ...]:
    """The shape that the parameters and any other arguments broadcast to."""
    try:
        return np.broadcast_shapes(*(value.shape for value in (*vars(p).values(), *others) if value.ndim))
    except ValueError:
        raise InputError("the arguments' shapes do not broadcast together") from None


def as_rows(p: Parameters, shape: tuple[int, ...]) -> Parameters:
    """One row for each entry of the shape. A value that all rows share stays a scalar."""
    flat = {
        name: value.flat[0] if value.size == 1 else np.broadcast_to(value, shape).ravel()
        for name, value in vars(p).items()
    }
    return Parameters(**flat)


def take_rows(p: Parameters, rows: Any, axes: int = 0) -> Parameters:
    """Some of the rows, with `axes` new axes after theirs."""
    index = (rows, *(None,) * axes)
    return Parameters(**{name: value[index] if value.ndim else value for name, value in vars(p).items()})
