"""The states of many cycles, and the model's formulas in them.

A formula's switches are its comparisons, floors and ceilings. They are settled first, so that two sides that differ
only by rounding count as equal, and so that a formula can be read as it will stand just after the present moment.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from derive.formula.binding import BINDER
from derive.formula.symbols import t
from derive.verification.simulation.event.effort import Meter, price_of
from derive.verification.simulation.formulas import quick_value_of

# Sides, or ages, that differ by this share are equal: it is what rounding can add up to in the longest cycle.
TIE = 1e-11
# A curved formula's slope is taken over this share of the age, and at age 0 over this time.
NUDGE, FIRST_NUDGE = 1e-8, 1e-30

SWITCH = (sp.Rel, sp.floor, sp.ceiling)
_COMPARE = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_COMPARE |= {"==": np.equal, "!=": np.not_equal}

Rates = tuple[tuple[sp.Symbol, float], ...]


class Setting(NamedTuple):
    """A switch has its `value` while its `level`, which moves at this `slope`, lies between `low` and `high`."""

    value: Any
    level: Any
    slope: Any
    low: Any
    high: Any


@dataclass(frozen=True)
class States:
    """`own` has an entry for each cycle, and `shared` one for all. `rates` are those of the age and of what grows."""

    own: Mapping[Any, np.ndarray]
    shared: Mapping[Any, Any]
    rates: Rates
    meter: Meter
    _settings: dict[tuple[sp.Basic, bool], Setting] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.ages)

    @property
    def ages(self) -> np.ndarray:
        return self.own[t]

    def of(self, chosen: np.ndarray) -> "States":
        return replace(self, own={name: column[chosen] for name, column in self.own.items()})

    def including(self, more: Mapping[Any, np.ndarray]) -> "States":
        return replace(self, own={**self.own, **more})

    def value(self, formula: sp.Basic, after: bool = False) -> np.ndarray:
        """Now, or with `after` just after now."""
        return np.broadcast_to(self._value(formula, after), len(self))

    def holds(self, condition: sp.Basic, after: bool = False) -> np.ndarray:
        return self.value(condition, after).astype(bool)

    def later(self, formula: sp.Basic, times: np.ndarray, chosen: Any = slice(None)) -> Any:
        """After these times, which have a column for each chosen cycle, and within which no switch may change."""
        values = {name: _part(column, chosen) for name, column in self._inputs(formula, True).items()}
        moved = {name: values[name] + rate * times for name, rate in self.rates if name in values}
        price_of(formula, frozenset(moved)).charge(self.meter, times.size)
        return quick_value_of(formula, {**self.shared, **values, **moved}, moved)

    def moves(self, formula: sp.Basic) -> bool:
        """Whether it varies between the changes of its switches."""
        return slope_of(formula, self.rates) != 0

    def setting(self, switch: sp.Basic, after: bool) -> Setting:
        if (switch, after) not in self._settings:
            self._settings[switch, after] = self._settle(switch, after)
        return self._settings[switch, after]

    def _inputs(self, formula: sp.Basic, after: bool) -> dict[Any, Any]:
        own = {name: column for name, column in self.own.items() if _has(formula, name)}
        return own | {switch: self.setting(switch, after).value for switch in switches_in(formula)}

    def _value(self, formula: sp.Basic, after: bool) -> Any:
        moving = frozenset(dict(self.rates))
        price_of(formula, moving).charge(self.meter, len(self))
        return quick_value_of(formula, {**self.shared, **self._inputs(formula, after)}, moving)

    def _settle(self, switch: sp.Basic, after: bool) -> Setting:
        gap = level_of(switch)
        terms = [self._value(term, after) for term in sp.Add.make_args(gap)]
        level, size = sum(terms), sum(map(abs, terms))
        if (exact := slope_of(gap, self.rates)) is None:
            nudge = NUDGE * self.ages + FIRST_NUDGE
            soon = self.later(gap, nudge)
            level = np.where(np.isnan(level), soon, level)
            slope = np.nan_to_num((soon - level) / nudge)
        else:
            slope = self._value(exact, after)
        mark = 0 if switch.is_Relational else np.round(level)
        tied = (abs(level - mark) <= TIE * (size + abs(slope) * self.ages)) & np.isfinite(level)
        side = np.where(tied, np.sign(slope) * after, np.sign(level - mark))
        if switch.is_Relational:
            ends = np.where(side > 0, 0, -np.inf), np.where(side < 0, 0, np.inf)
            return Setting(_COMPARE[switch.rel_op](side, 0), level, slope, *ends)
        low, high = mark - (side < 0), mark + (side > 0)
        ends = np.where(side == 0, -np.inf, low), np.where(side == 0, np.inf, high)
        rounded = np.where(np.isfinite(level), low if isinstance(switch, sp.floor) else high, level)
        return Setting(rounded, level, slope, *ends)


def _part(column: Any, chosen: Any) -> Any:
    return column[chosen] if np.ndim(column) else column


@lru_cache(maxsize=2**14)
def _has(formula: sp.Basic, part: sp.Basic) -> bool:
    return bool(formula.has(part))


@lru_cache(maxsize=2**12)
def level_of(switch: sp.Basic) -> sp.Expr:
    return switch.lhs - switch.rhs if switch.is_Relational else switch.args[0]


@lru_cache(maxsize=2**12)
def switches_in(formula: sp.Basic) -> tuple[sp.Basic, ...]:
    """The outermost. The body of a sum or an integral is left as it is."""
    return tuple(dict.fromkeys(part for part in _outer_parts(formula) if isinstance(part, SWITCH)))


def _outer_parts(formula: sp.Basic) -> Iterator[sp.Basic]:
    yield formula
    if not isinstance(formula, SWITCH):
        for argument in open_arguments(formula):
            yield from _outer_parts(argument)


def open_arguments(formula: sp.Basic) -> tuple[sp.Basic, ...]:
    """Those in which no variable is bound."""
    return tuple(formula.limits[-1][1:] if isinstance(formula, BINDER) else formula.args)


@lru_cache(maxsize=2**12)
def slope_of(formula: sp.Basic, rates: Rates) -> sp.Expr | None:
    """How fast it grows while its switches stay as they are, or None if that changes with time."""
    moving = dict(rates)
    if formula in moving:
        return sp.Float(moving[formula], 17)
    if isinstance(formula, SWITCH) or formula.free_symbols.isdisjoint(moving):
        return sp.S.Zero
    if isinstance(formula, sp.Piecewise):
        cases = [(slope_of(value, rates), condition) for value, condition in formula.args]
        if all(slope == 0 for slope, _ in cases):
            return sp.S.Zero
        return None if any(slope is None for slope, _ in cases) else sp.Piecewise(*cases)
    if isinstance(formula, BINDER) and not formula.function.free_symbols.isdisjoint(moving):
        return None
    slopes = {part: slope for part in open_arguments(formula) if (slope := slope_of(part, rates)) != 0}
    if not slopes:
        return sp.S.Zero
    if None in slopes.values() or not (formula.is_Add or (formula.is_Mul and len(slopes) == 1)):
        return None
    return sp.Add(*slopes.values()) if formula.is_Add else sp.Mul(*(slopes.get(part, part) for part in formula.args))
