"""Values from NumPy against the same from mpmath, and the verdict that they earn."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.verification.checks import Check

Limits = dict[str, Any]
# Below this a float may have lost digits to underflow.
TINY = 1e-290
# Entries of a list that are shown.
SHOWN = 4


class Trial(NamedTuple):
    """Named values from NumPy, and the same from mpmath at two precisions (if its argument is true) or at one.

    Those in `looser` have a tolerance of their own, and are compared absolutely where they should be 0.
    """

    place: str
    fast: Callable[[], dict[str, Any]]
    exact: Callable[[bool], dict[str, Any]]
    looser: Mapping[str, float] = {}


def compared(name: str, statement: str, trials: Iterable[Trial], tolerance: float, method: str = "NumPy") -> Check:
    """One precision is enough to confirm. A refutation must hold at two."""
    check = partial(Check, name, statement, "high precision")
    errors, declined = [], []
    for trial in trials:
        try:
            fast = trial.fast()
            gaps = _gaps(trial, fast, trial.exact(False))
            if _worst(trial, gaps, tolerance):
                gaps = _gaps(trial, fast, exact := trial.exact(True))
                if key := _worst(trial, gaps, tolerance):
                    first, second = (_text(each[key]) for each in (fast, exact))
                    return check("refuted", f"At {trial.place}, {key} is {first} by {method} and {second} by mpmath.")
            errors.append(max(gaps.values()))
        except (AccuracyError, InputError) as error:
            declined.append(f"At {trial.place}: {error}.")
    points = f"{len(errors)} point{'s' * (len(errors) != 1)}"
    agreement = [f"The largest relative difference at {points} is {max(errors):.1e}."] if errors else []
    refusals = [f"{len(declined)} more could not be compared."] * bool(errors and declined) + declined[:1]
    return check("confirmed" if errors else "undecided", " ".join(agreement + refusals))


def _gaps(trial: Trial, fast: dict[str, Any], exact: dict[str, Any]) -> dict[str, float]:
    def gap(key: str) -> float:
        first, second = np.array(fast[key], dtype=float), np.array(exact[key], dtype=float)
        if first.shape != second.shape:
            return np.inf
        size = np.where((second == 0) & (key in trial.looser), 1, np.maximum(np.abs(second), TINY))
        with np.errstate(all="ignore"):
            relative = np.where(first == second, 0, np.abs(first - second) / size)
        return float(np.nan_to_num(relative, nan=np.inf).max())

    return {key: gap(key) for key in fast}


def _worst(trial: Trial, gaps: dict[str, float], tolerance: float) -> str | None:
    """A value that misses its tolerance."""
    return next((key for key, gap in gaps.items() if gap > trial.looser.get(key, tolerance)), None)


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return "(" + ", ".join(map(_text, value[:SHOWN])) + ", …" * (len(value) > SHOWN) + ")"
    return f"{float(value):.12g}"


def described(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {_text(value)}" for name, value in values.items())
