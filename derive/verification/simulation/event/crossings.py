"""How long cycles can age before a condition, or a case of a formula, may change."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np
import sympy as sp

from derive.verification.simulation.event.states import (
    FIRST_NUDGE,
    NUDGE,
    SWITCH,
    Rates,
    States,
    level_of,
    open_arguments,
    slope_of,
)

# A curved level is looked at after these shares of a stretch: ever closer to its start, and evenly through it.
SCAN = np.concatenate([2.0 ** np.arange(-40, -4), np.arange(1, 17) / 16])[:, None]
# Each closer look cuts a bracket into eight, and so many bring it down to rounding.
CLOSER, LOOKS = np.linspace(0, 1, 9)[:, None], 18


def watched(conditions: Iterable[sp.Basic], formulas: Iterable[sp.Basic], rates: Rates) -> tuple[sp.Basic, ...]:
    """The switches that can change with age, and more that mark where a narrow feature may lie."""
    found = [switch for each in conditions for switch in _marks(each, rates, waves=True)]
    found += [switch for each in formulas for switch in _marks(each, rates, waves=False)]
    return tuple(switch for switch in dict.fromkeys(found) if slope_of(level_of(switch), rates) != 0)


def _marks(formula: sp.Basic, rates: Rates, waves: bool) -> Iterator[sp.Basic]:
    if isinstance(formula, SWITCH):
        yield formula
    elif isinstance(formula, sp.Min | sp.Max):
        yield from (sp.Gt(*pair, evaluate=False) for pair in combinations(formula.args, 2))
    elif isinstance(formula, sp.sin | sp.cos) and waves:
        yield sp.floor(2 * formula.args[0] / sp.pi, evaluate=False)
    elif isinstance(formula, sp.Abs | sp.sign | sp.Pow):
        centre = formula.args[0]
        folds = not formula.is_Pow or (formula.exp.is_even and formula.exp.is_positive)
        if centre.is_Add and (folds or slope_of(centre, rates) is not None):
            yield sp.Gt(centre, 0, evaluate=False)
    for argument in open_arguments(formula):
        yield from _marks(argument, rates, waves)


def time_to_change(states: States, switches: Iterable[sp.Basic], horizon: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """The horizon, brought forward to the first change. A curved level is followed for no longer than `reach`."""
    curved = []
    for switch in switches:
        if slope_of(level_of(switch), states.rates) is None:
            curved.append(switch)
            continue
        _, level, slope, low, high = states.setting(switch, after=True)
        time = (np.where(slope > 0, high, low) - level) / slope
        horizon = np.where((time > 0) & (time < horizon), time, horizon)
    for switch in curved:
        horizon = _first_crossing(states, switch, np.minimum(horizon, reach))
    return horizon


def _first_crossing(states: States, switch: sp.Basic, horizon: np.ndarray) -> np.ndarray:
    """By a scan, and then closer looks at the first crossing, or else at the nearest approach to one."""
    low, high = (np.broadcast_to(end, len(states)) for end in states.setting(switch, after=True)[3:])
    cycles, found = np.arange(len(states)), horizon.copy()
    # Within the nudge, the level may still be on the side that it is leaving.
    times = np.minimum(np.maximum(SCAN * horizon, NUDGE * states.ages + FIRST_NUDGE), horizon)
    for _ in range(LOOKS):
        level = states.later(level_of(switch), times, cycles)
        margin = np.nan_to_num(np.minimum(level - low[cycles], high[cycles] - level), nan=np.inf)
        crossed, columns = (margin <= 0).any(axis=0), np.arange(len(cycles))
        nearest = np.where(crossed, (margin <= 0).argmax(axis=0), margin.argmin(axis=0))
        found[cycles[crossed]] = times[nearest, columns][crossed]
        turns = margin[nearest, columns] < np.minimum(margin[0], margin[-1])
        start = times[np.maximum(nearest - 1, 0), columns]
        end = times[np.minimum(nearest + ~crossed, len(times) - 1), columns]
        again = (crossed | turns) & (start < end)
        if not again.any():
            break
        cycles, times = cycles[again], (start + CLOSER * (end - start))[:, again]
    return found
