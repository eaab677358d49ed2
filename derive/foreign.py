"""The scalars of NumPy and pandas as Python's own, and any value as strict JSON."""

import datetime
import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

_NATIVE = frozenset({str, float, int, bool, type(None)})
# The types of pandas's missing values, named so that it need not be installed.
_MISSING = ("NAType", "NaTType")


def native(value: Any) -> Any:
    """A NumPy scalar as a Python one, and a masked or missing value as None. A date or a duration stays one."""
    if type(value) in _NATIVE:
        return value
    if isinstance(value, np.ndarray) and not value.ndim:
        return None if np.ma.is_masked(value) else native(value[()])
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _native_time(value)
    if isinstance(value, np.generic):
        return float(value) if isinstance(value, np.floating) else value.item()
    return None if type(value).__name__ in _MISSING else value


def _native_time(value: np.datetime64 | np.timedelta64) -> Any:
    """NumPy gives a bare count for what Python's types cannot hold, and that would pass for a number."""
    if np.datetime_data(value.dtype)[0] in ("ns", "ps", "fs", "as"):
        value = value.astype(f"{value.dtype.kind}8[us]")
    return value.item() if not isinstance(value.item(), int) else _Span(str(value))


class _Span:
    """A time that only NumPy can hold, such as 3 months."""

    def __init__(self, text: str) -> None:
        self.text = text

    def __repr__(self) -> str:
        return self.text


def is_missing(value: Any) -> bool:
    """Whether a native value is None or NaN."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def as_json_value(value: Any) -> Any:
    """A missing value is null, infinity is "inf", a date is in ISO 8601, and what JSON has no form for is text."""
    value = native(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real | Decimal):
        return as_json_value(float(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, Mapping):
        return {str(key): as_json_value(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [as_json_value(each) for each in value]
    return str(value)
