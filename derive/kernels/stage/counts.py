"""The best count, at no limit or at a given one."""

from typing import NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.endless import unlimited_cycle
from derive.kernels.stage.tables import Stages, Table, tabulate

# Rates closer than this are equal, and then the fewer limits the better.
SAME_RATE = 1e-11
MOST_COUNT = 2**20
LATER_MULTIPLES = 2 ** np.arange(1, 64, 0.125)


class Choice(NamedTuple):
    N: float
    limit: float
    rate: float
    length: float


def best_count(stages: Stages) -> Choice:
    """The count grows until no later stage, probed out to 2^64, is cheap enough to improve on the best."""
    endless, count = _never_replacing(stages), 16
    while count <= MOST_COUNT:
        table = tabulate(stages, count, np.array([np.inf]))
        rates, tie = table.rate.plain[:, 0], SAME_RATE * table.scale[-1, 0]
        row = _cheapest(table, np.nanmin(rates), count)
        cost, length = stages.unlimited(1 + np.append(np.arange(count, 2 * count), np.ceil(count * LATER_MULTIPLES)))
        marginal = cost / length
        later = marginal.plain[marginal.doubt.plain <= 1e-6 * abs(marginal.plain)]
        if not len(later) and np.isnan(endless.length):
            raise AccuracyError("the cost rate may be least farther out than the trends can be evaluated")
        least = min(rates[row], endless.rate)
        falls_to_its_limit = np.isfinite(endless[2:]).all() and (later <= endless.rate + tie).all()
        if (later >= least - tie).all() or falls_to_its_limit:
            if endless.rate <= rates[row] + SAME_RATE * table.scale[row, 0]:
                return endless
            return Choice(row + 1, np.inf, rates[row], float(table.length[row, 0, 0].plain))
        count *= 4
    raise AccuracyError(f"the cost rate may be least past N = {MOST_COUNT:,}, the limit of the search")


def _never_replacing(stages: Stages) -> Choice:
    """A rate that cannot be found counts as infinite: a finite count still wins if every later stage is dearer."""
    try:
        return Choice(np.inf, np.inf, *unlimited_cycle(stages))
    except AccuracyError:
        return Choice(np.inf, np.inf, np.inf, np.nan)


def best_count_within(stages: Stages, limit: float, count: int) -> float:
    """Late stages are so unlikely that rates tie, so they are judged by their marginal rates, down to rounding."""

    def at_fault(table: Table) -> np.ndarray:
        lengths = table.lengths[:, 0]
        return (lengths.doubt / (abs(lengths) * 1e-6 + abs(table.length[:, 0]) * 1e-20)).plain > 1

    while True:
        table = tabulate(stages, count, np.array([limit]), at_fault, effort=2)
        lengths = table.lengths[:, 0, 0]
        matters = (lengths / table.length[:, 0, 0]).plain > 1e-16
        known = max(int(np.argmin([*(matters & (lengths.error < lengths.value / 100)), False])), 1)
        row = _cheapest(table, (table.rate.plain + table.rate.doubt.plain)[:known].min(), known)
        if row + 1 < known:
            return row + 1
        if known < count:
            return np.inf if (lengths[row] / table.length[row, 0, 0]).plain < 1e-9 else row + 1
        count *= 2


def _cheapest(table: Table, rate: float, count: int) -> int:
    """The row at which cost - rate × length is least. The sum restarts at each record, so tiny stages still count."""
    excess = (table.costs - table.lengths * rate)[:count, 0, 0].plain
    best, since = 0, 0.0
    for row, added in enumerate(excess.tolist()[1:], 1):
        since += added
        if since < 0:
            best, since = row, 0.0
    return best
