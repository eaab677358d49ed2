"""The best count, at no limit or at a given one.

A stage lowers a cost rate just when its excess, cost - rate × length, is negative.
"""

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.curves import TERM_COUNTS, Effort
from derive.kernels.stage.endless import unlimited_cycle
from derive.kernels.stage.histories import CHEAP_SHARE, deeper, most_affordable, too_many_periods
from derive.kernels.stage.sets import Records, as_records, joined_records, like_counts
from derive.kernels.stage.stages import Stages
from derive.kernels.stage.tables import Table, tabulate, unlimited_table
from derive.kernels.stage.wide import ROUNDOFF, SATURATED

# Rates closer than this are equal, and then the fewer limits the better.
SAME_RATE = 1e-11
# A limit that saves less than this share of the cost rate, or is met by a smaller share of the cycles, is dropped.
WORTHWHILE = 1e-9
FIRST_COUNT, MOST_COUNT = 16, 2**20
# Below this count a longer table is cheaper than a look at the distant stages.
CHEAP_COUNT = 256
# The stages past a table are probed one by one up to twice its count, and then at these multiples of it.
LATER_MULTIPLES = 2 ** np.arange(1, 64, 0.125)
# A marginal rate is used if it is known to this relative error. Far out, rounded logarithms blur it.
MARGINAL_TOLERANCE = 1e-6
# A first table under a limit has this many stages beyond those that are expected to matter, if they are cheap.
SPARE_STAGES = 12
# Stages that add less than this share of the cycle need not be accurate.
NEGLIGIBLE_STAGE = 1e-20
# A stage whose length is wrong by more than this share cannot be judged.
UNKNOWN_STAGE = 0.01


def choices(N: object, limit: object, rate: object, length: object, scale: object) -> Records:
    """A policy for each set. Differences in its rate are judged against its scale."""
    columns = {"N": N, "limit": limit, "rate": rate, "length": length, "scale": scale}
    return as_records(**{name: np.asarray(column, dtype=float) for name, column in columns.items()})


def unlimited_best(stages: Stages) -> Records:
    """With no limit. The count grows until no later stage, probed out to 2^64, could improve on the best so far."""
    best = choices(np.zeros(stages.size), np.inf, np.nan, np.nan, np.nan)
    pending, count = np.ones(stages.size, dtype=bool), FIRST_COUNT
    while len(sets := np.flatnonzero(pending)):
        if count > MOST_COUNT:
            raise AccuracyError(f"the cost rate may be least past N = {MOST_COUNT:,}, the limit of the search")
        for _, batch in like_counts(np.full(len(sets), count), width=1 if _quick(stages, count) else FIRST_COUNT):
            best[sets[batch]], settled = _best_up_to(stages.take(sets[batch]), count)
            pending[sets[batch]] = ~settled
        count *= 2 if count < CHEAP_COUNT and stages.monotone else 4
    return best


def _quick(stages: Stages, count: int) -> bool:
    return stages.monotone and count < CHEAP_COUNT


def _best_up_to(stages: Stages, count: int) -> tuple[Records, np.ndarray]:
    """The best of the first counts, or else never replacing, and whether no later count can be better."""
    table = unlimited_table(stages, count)
    cells = _cheapest(table, np.fmin.reduce(table.rate)), np.arange(stages.size)
    best = choices(cells[0] + 1, np.inf, table.rate[cells], table.length[cells].plain, table.scale[cells])
    # A rate that has risen clear of the best, and that no later stage lowers, never comes back to it.
    clear = best.rate + SAME_RATE * best.scale
    risen = table.rate[-1] > clear
    settled = risen & _none_cheaper(stages, count, clear) if stages.monotone else np.zeros_like(risen)
    if _quick(stages, count) or not len(sets := np.flatnonzero(~settled)):
        return best, settled
    later = _later_rates(stages.take(sets), count)
    cheapest, dearest = np.fmin.reduce(later), np.fmax.reduce(later)
    settled[sets] = risen[sets] & (cheapest >= clear[sets])
    if (open_ := ~settled[sets]).any():
        sets, tie = sets[open_], SAME_RATE * table.scale[-1, sets[open_]]
        endless = _never_replacing(stages.take(sets))
        if (np.isnan(cheapest[open_]) & np.isnan(endless.length)).any():
            raise AccuracyError("the cost rate may be least farther out than the trends can be evaluated")
        falls_to_its_limit = np.isfinite(endless.rate + endless.length) & ~(dearest[open_] > endless.rate + tie)
        settled[sets] = falls_to_its_limit | ~(cheapest[open_] < np.minimum(best.rate[sets], endless.rate) - tie)
        wins = endless.rate <= clear[sets]
        best[sets[wins]] = endless[wins]
    return best, settled


def _none_cheaper(stages: Stages, count: int, rate: np.ndarray) -> np.ndarray:
    """The monotone case of optimal stopping: each side's excess is least at one end or other of the later periods."""
    terms = stages.terms(count * np.array([[1.0], [LATER_MULTIPLES[-1]]]))
    sides = (stages.one_side(terms, places) for places in ((0, 1), (2, 3, 4)))
    return np.sum([(cost - length * rate).plain.min(axis=0) for cost, length in sides], axis=0) >= 0


def _later_rates(stages: Stages, count: int) -> np.ndarray:
    """The marginal rates of stages past the count, or nan where they are not known."""
    cost, length = stages.later_stages(
        1 + np.append(np.arange(count, 2 * count), np.ceil(count * LATER_MULTIPLES))[:, None]
    )
    marginal = cost / length
    return np.where(marginal.doubt.plain <= MARGINAL_TOLERANCE * abs(marginal.plain), marginal.plain, np.nan)


def _never_replacing(stages: Stages) -> Records:
    """A rate that cannot be found counts as infinite: a finite count still wins if every later stage is dearer."""
    try:
        rate, length = unlimited_cycle(stages)
        return choices(np.inf, np.inf, rate, length, abs(rate))
    except AccuracyError:
        if stages.size == 1:
            return choices([np.inf], np.inf, np.inf, np.nan, np.inf)
        halves = np.array_split(np.arange(stages.size), 2)
        return joined_records(_never_replacing(stages.take(half)) for half in halves)


def best_counts_within(stages: Stages, limits: np.ndarray, depths: np.ndarray, effort: Effort) -> np.ndarray:
    """Late stages are so unlikely that rates tie, so they are judged by their excess, down to rounding.

    Tables start at the given depths, or deeper if that is cheap, and grow while their last stage is the best.
    """
    clock = stages.clock
    assert clock is not None
    deepest, cheap = (most_affordable(clock, TERM_COUNTS[0], share=share) for share in (effort.share, CHEAP_SHARE))
    counts, depths = np.full(stages.size, np.nan), np.maximum(depths, np.minimum(depths + SPARE_STAGES, cheap))
    while len(sets := np.flatnonzero(np.isnan(counts))):
        for depth, batch in like_counts(np.minimum(depths[sets], deepest)):
            batch = sets[batch]
            table = tabulate(stages.take(batch), depth, limits[batch], _doubtful_stages, effort)
            counts[batch], depths[batch] = _best_known(table), deeper(clock, depth)
            if depth >= CHEAP_COUNT and len(batch := batch[np.isnan(counts[batch])]):
                counts[batch] = np.where(np.isinf(unlimited_best(stages.take(batch)).N), np.inf, np.nan)
            if depth == deepest and np.isnan(counts[batch]).any():
                raise too_many_periods(clock, depth + 1, deepest, "the search for the best N")
    return counts


def _doubtful_stages(table: Table) -> np.ndarray:
    allowed = abs(table.lengths) * MARGINAL_TOLERANCE + abs(table.length) * NEGLIGIBLE_STAGE
    return (table.lengths.doubt / allowed).plain > 1


def _best_known(table: Table) -> np.ndarray:
    """The best count among the stages that can be judged, or nan if it may lie past the table."""
    shares = (table.lengths / table.length).plain
    judged = (shares > ROUNDOFF / 2) & (table.lengths.error < UNKNOWN_STAGE * table.lengths.value)
    judged[0] = True
    known = np.logical_and.accumulate(judged)
    upper = np.where(known, table.rate + table.miss * table.scale, np.inf)
    row, depth = _cheapest(table, upper.min(axis=0), known), known.sum(axis=0)
    rare = shares[row, np.arange(len(row))] < WORTHWHILE
    return np.select([row + 1 < depth, known[-1], rare], [row + 1, np.nan, np.inf], row + 1)


def _cheapest(table: Table, rate: np.ndarray, allowed: np.ndarray | bool = True) -> np.ndarray:
    """The row at which the total excess is least. The sum restarts from each best row, so tiny stages still count."""
    excess = np.clip((table.costs - table.lengths * rate).plain, -SATURATED, SATURATED)
    excess = np.where(allowed & ~np.isnan(excess), excess, np.inf)
    rows, best, columns = np.arange(len(excess))[:, None], np.zeros(len(rate), dtype=int), np.arange(len(rate))
    while len(columns):
        since = np.cumsum(np.where(rows > best[columns], excess, 0), axis=0)
        best[columns] = np.maximum(since.argmin(axis=0), best[columns])
        # The sum is known only to its own rounding, which may hide a later gain.
        hidden = ((excess < 0) & (rows > best[columns])).any(axis=0) & (since.min(axis=0) < 0)
        columns, excess = columns[hidden], excess[:, hidden]
    return best
