"""Whether a value lies in a decision's range, as far as the values known so far can tell."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from derive.errors import InputError
from derive.models.decisions import Decision

Known = Mapping[sp.Symbol, Any]
# A value may be a float that was rounded from an end, such as 1/3.
_ROUNDING = 1e-15


def check_range(decision: Decision, value: Any, known: Known | None = None) -> None:
    """`known` has values of parameters and of earlier decisions."""
    ends = [end.xreplace(known or {}) for end in (decision.lower, decision.upper)]
    if decision.size is not None:
        size = decision.size.xreplace(known or {})
        if size.is_number and size.is_finite and not (size - len(value)).is_zero:
            raise InputError(f"must have {_named(decision.size, size)} entries, but has {len(value)}")
    for entry in value if decision.is_list else [value]:
        if entry.is_number and (fault := _fault(decision, entry, *ends)):
            raise InputError(f"must {fault}, but is {_short(entry)}")


def check_not_empty(decision: Decision, known: Known) -> None:
    lower, upper = (end.xreplace(known) for end in (decision.lower, decision.upper))
    for end in (lower, upper):
        if end.is_number and not end.evalf().is_extended_real:
            raise InputError(f"an end of the range must be a real number, but is {_short(end)}")
    if _exceeds(sp.ceiling(lower) if decision.integer else lower, upper):
        ends = f"from {_named(decision.lower, lower)} to {_named(decision.upper, upper)}"
        raise InputError(f"the range is empty, as no {'whole ' * decision.integer}number lies {ends}")


def _fault(decision: Decision, value: sp.Expr, lower: sp.Expr, upper: sp.Expr) -> str | None:
    if not value.evalf().is_extended_real:
        return "be a real number"
    below = _exceeds(lower, value) or (decision.open and value == lower)
    broken = decision.integer and not (value.is_infinite or value.is_integer)
    if (below or broken) and decision.integer and (decision.lower, decision.upper) == (1, sp.oo):
        return "be a positive integer or inf"
    if broken:
        return "be a whole number"
    if below and decision.lower == 0:
        return "be positive" if decision.open else "not be negative"
    if below:
        return f"be at least {_named(decision.lower, lower)}"
    return f"be at most {_named(decision.upper, upper)}" if _exceeds(value, upper) else None


def _exceeds(first: sp.Expr, second: sp.Expr) -> bool:
    if not (first.is_number and second.is_number):
        return False
    larger, smaller = first.evalf(30), second.evalf(30)
    if not (larger.is_comparable and smaller.is_comparable):
        return False
    return bool(larger > smaller + (0 if smaller.is_infinite else _ROUNDING * abs(smaller)))


def _named(formula: sp.Expr, value: sp.Expr) -> str:
    return _short(value) if formula.is_number else f"{str(formula)[:60]} = {_short(value)}"


def _short(value: sp.Expr) -> str:
    number = value.evalf(15)
    return f"{float(number):.15g}" if number.is_extended_real and number.is_Number else str(number)[:40]
