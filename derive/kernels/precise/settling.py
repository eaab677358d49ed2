"""Exact inputs, and results that hold at two working precisions."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from operator import index
from typing import Any, NamedTuple

from mpmath import mp, mpc, mpf
from mpmath.libmp import NoConvergence

from derive.errors import AccuracyError, InputError
from derive.turns import TURN

MOST_DIGITS = 1_000
TOO_MUCH_EFFORT = "this needs more than the limit on effort; try fewer digits or a smaller N"


class Precision(NamedTuple):
    """The digits that approximations aim at, the margin for each nested one, and the digits of the arithmetic."""

    digits: int
    margin: int
    working: int


def exact_number(name: str, value: Any) -> mpf:
    """The value at the working precision. A float stands for the decimal that it prints as."""
    try:
        if isinstance(value, mpf) or hasattr(value, "_to_mpmath"):
            number = mpf(value if isinstance(value, mpf) else value._to_mpmath(mp.prec))
        elif isinstance(value, Fraction):
            number = mpf(value.numerator) / value.denominator
        else:
            number = mpf(str(value))
    except (TypeError, ValueError, ArithmeticError):
        number = mp.nan
    if mp.isnan(number) or (number and mp.isfinite(number) and abs(mp.mag(number)) > 3_400):
        raise InputError(f"{name}: must be a single real number of size 1e-1000 to 1e1000, not {value!r:.40}")
    return number


def as_digits(digits: Any) -> int:
    """As a Python integer, since a power of NumPy's would overflow."""
    with suppress(TypeError):
        if not isinstance(digits, bool) and 1 <= index(digits) <= MOST_DIGITS:
            return index(digits)
    raise InputError(f"digits: must be a whole number from 1 to {MOST_DIGITS:,}, not {digits!r:.40}")


def precisions(digits: int, guard: int, stretch: float = 1) -> Iterator[Precision]:
    """Ever higher precisions. `guard` digits may cancel, and `stretch` times as many must be computed as are kept."""
    for attempt, extra in enumerate((5, 10, 25, 55, 115)):
        aim, margin = int(stretch * digits) + extra, 4 + extra // 5
        yield Precision(aim, margin, 2 * (aim + 2 * margin) + (2 + attempt) * guard + 20 * 2**attempt)


def unless_undefined(compute: Callable[[], Any]) -> Any:
    """The value, or None if a formula has none here."""
    try:
        value = compute()
    except (ArithmeticError, ValueError, TypeError, NoConvergence) as error:
        if str(error) == TOO_MUCH_EFFORT:
            raise
        return None
    return None if isinstance(value, mpc) or (isinstance(value, mpf) and mp.isnan(value)) else value


def _refusal(error: Exception) -> Exception:
    """One of our two errors, with the key of the innermost quantity that has one."""
    cause = str(error)
    if isinstance(error, ZeroDivisionError):
        cause = "a formula cannot be evaluated here: it divides by zero"
    elif isinstance(error, RecursionError):
        cause = "a recurrence is nested too deeply under its integrals"
    elif not isinstance(error, InputError | AccuracyError):
        cause = f"a formula cannot be evaluated here: {'it is not real' if 'complex' in cause else cause}"
    key = vars(error).get("key") if cause != TOO_MUCH_EFFORT else None
    return (InputError if isinstance(error, InputError) else AccuracyError)(f"{key}: {cause}" if key else cause)


def attempt(compute: Callable[[Precision], Sequence[Any]], precision: Precision) -> Sequence[Any]:
    with TURN, mp.workdps(precision.working):
        try:
            values = compute(precision)
        except (ArithmeticError, ValueError, TypeError, RecursionError, NoConvergence) as error:
            raise _refusal(error) from None
    if any(mp.isnan(value) or mp.im(value) for value in values):
        raise AccuracyError("the result is undefined, or is not a real number")
    return [mp.re(value) for value in values]


def settled(compute: Callable[[Precision], Sequence[Any]], digits: int, levels: Iterable[Precision]) -> list[mpf]:
    """The values, once two precisions in a row agree on two digits more than are asked for."""
    previous: Sequence[Any] = ()
    failures: list[AccuracyError] = []
    for level in levels:
        try:
            values = attempt(compute, level)
        except AccuracyError as failure:
            # Cancellation may be the cause, and more digits the cure.
            if failures or str(failure) == TOO_MUCH_EFFORT:
                raise
            failures.append(failure)
            continue
        with TURN, mp.workdps(digits + 10):
            pairs = zip(previous, values, strict=False)
            if len(previous) == len(values) and all(
                a == b or abs(a - b) < abs(b) / 10 ** (digits + 2) for a, b in pairs
            ):
                return [+value for value in values]
        previous = values
    raise AccuracyError(f"{digits} digits do not hold from one working precision to the next")
