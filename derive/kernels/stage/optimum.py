"""The best count and limit of each set.

1. Find the best count with no limit, which often can be shown to be the answer.
2. Scan a grid of limits for leads, and follow the best of them to their minima.
3. Where many counts all but tie, finish by coordinate descent between the count and the limit.
"""

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.brackets import minima_of
from derive.kernels.stage.counts import FIRST_COUNT, WORTHWHILE, best_counts_within, choices, unlimited_best
from derive.kernels.stage.cycles import cycles_at, infinite_above, rough_law
from derive.kernels.stage.leads import SCAN_TOLERANCE, as_leads
from derive.kernels.stage.scan import SEARCH_EFFORT, Search, scanned, search_of
from derive.kernels.stage.sets import Records, places_in_runs
from derive.kernels.stage.stages import Stages
from derive.kernels.stage.tables import unlimited_table

# The leads of one set that are followed, and the moves of coordinate descent. Each is far more than is usual.
MOST_LEADS, MOST_COUNT_MOVES = 6, 8
# When the count moves, its best limit is sought within this share of the last.
NEARBY = 0.03


def best_policies(stages: Stages, held: np.ndarray | None = None) -> Records:
    """The counts are `held`, perhaps at inf, or else are decisions."""
    guide = unlimited_best(stages) if held is None else policies_at(stages, held, np.full(stages.size, np.inf))
    best = guide.copy()
    if stages.clock is None or not len(sets := np.flatnonzero(~((held is None) & _count_suffices(stages, guide)))):
        return best
    if held is not None and len(endless := np.flatnonzero(np.isinf(held))):
        guide[endless] = unlimited_best(stages.take(endless))
    search = search_of(stages, guide, held)
    # A limit on periods that take no time is never met.
    sets = sets[search.first[sets] > 0]
    if held is not None and len(endless := sets[np.isinf(held[sets])]):
        best[endless], never_finite = _if_never_finite(search.take(endless), best[endless])
        sets = np.setdiff1d(sets, endless[never_finite])
    if len(sets):
        best[sets] = _searched(search.take(sets), best[sets])
    return best


def policies_at(stages: Stages, counts: np.ndarray, limits: np.ndarray) -> Records:
    found = cycles_at(stages, np.arange(stages.size), counts, limits)
    return choices(counts, limits, found.rate, found.length, np.maximum(found.scale, abs(found.rate)))


def best_at_limits(stages: Stages, limits: np.ndarray) -> Records:
    """The best count at each set's limit."""
    best = unlimited_best(stages)
    if not len(sets := np.flatnonzero(np.isfinite(limits))):
        return best
    stages, limits, guide = stages.take(sets), limits[sets], best.N[sets]
    counts = best_counts_within(stages, limits, np.where(np.isinf(guide), FIRST_COUNT, guide + 2), SEARCH_EFFORT)
    best[sets] = policies_at(stages, counts, limits)
    # Where never replacing is best with no limit, the rate may rise at first and then fall for ever.
    if len(rivals := np.flatnonzero(np.isinf(guide) & np.isfinite(counts))):
        endless, finite = policies_at(stages.take(rivals), guide[rivals], limits[rivals]), best[sets[rivals]]
        wins = endless.rate < finite.rate - WORTHWHILE * finite.scale
        best[sets[rivals[wins]]] = endless[wins]
    return best


def _count_suffices(stages: Stages, guide: Records) -> np.ndarray:
    """Whether no limit on working time can beat the best count.

    If work is cheaper than the best rate, a period is better finished than cut short. And if periods are independent,
    a rule that stops at a failure is a mixture of fixed counts, by Wald's identity.
    """
    if not stages.independent:
        return np.zeros(stages.size, dtype=bool)
    work = unlimited_table(stages, 1)
    return (work.costs / work.lengths).plain[0] <= guide.rate


def _if_never_finite(search: Search, unlimited: Records) -> tuple[Records, np.ndarray]:
    """If the sums diverge under every limit, all have one rate. The better of that and no limit, and where it is so."""
    above, ruinous_above, _ = infinite_above(search.stages, np.full(len(unlimited), np.finfo(float).tiny))
    never_finite, best = np.minimum(above, ruinous_above) <= 0, unlimited.copy()
    if len(sets := np.flatnonzero(never_finite)):
        limited = policies_at(search.stages.take(sets), unlimited.N[sets], search.first[sets])
        better = limited.rate + WORTHWHILE * limited.scale < unlimited.rate[sets]
        best[sets[better]] = limited[better]
    return best, never_finite


def _searched(search: Search, unlimited: Records) -> Records:
    stages, (leads, lowest) = search.stages, scanned(search)
    best, floor = unlimited.copy(), np.where(search.clock.features.has_jumps, lowest.floor, np.inf)
    best.scale, slack = lowest.scale, 2 * stages.tolerance * lowest.scale

    def follow(leads: Records) -> None:
        found = minima_of(stages, leads)
        floor[leads.set] = np.minimum(floor[leads.set], found.floor)
        worthwhile = found.rate < (unlimited.rate - WORTHWHILE * lowest.scale)[leads.set]
        better = worthwhile & (found.rate < best.rate[leads.set])
        best[leads.set[better]] = choices(leads.N, found.limit, found.rate, found.length, best.scale[leads.set])[better]

    for turn in _in_turns(leads, lowest.scale):
        # A limit must earn its place, but once it has, leads that the scan cannot tell apart all get their turn.
        margin = np.where(np.isinf(best.limit), -WORTHWHILE, SCAN_TOLERANCE)
        follow(turn[turn.estimate < (best.rate + margin * best.scale)[turn.set]])
    # The slope may be lost at a corner or on a plain, and then the lowest point of the grid is the only lead.
    follow(lowest[lowest.estimate < best.rate - slack])
    if search.counted:
        jumps = leads[leads.low == leads.high]
        at_jump = np.isin(np.arange(stages.size), jumps.set[jumps.low == best.limit[jumps.set]])
        _descend(stages, best, pinned=at_jump | (best.limit == 0))
    if len(lost := np.flatnonzero(np.minimum(floor, lowest.estimate) < best.rate - slack)):
        raise _not_located(stages, lowest[lost[0]])
    return best


def _in_turns(leads: Records, scale: np.ndarray) -> list[Records]:
    """Each set's best lead, then each set's second, and so on. Counts that tie share a lead."""
    leads = leads[np.lexsort((leads.N, leads.estimate, leads.set))]
    this, last = leads[1:], leads[:-1]
    repeats = (this.set == last.set) & (this.low == last.low)
    repeats &= ~(this.estimate - last.estimate > WORTHWHILE * scale[this.set])
    leads = np.delete(leads, 1 + np.flatnonzero(repeats))
    ranks = places_in_runs(leads.set)
    return [leads[ranks == rank] for rank in range(MOST_LEADS)]


def _descend(stages: Stages, best: Records, pinned: np.ndarray) -> None:
    """Coordinate descent, in place: the best count at the limit, then the best limit nearby unless that is `pinned`."""
    sets = np.flatnonzero(np.isfinite(best.limit))
    for _ in range(MOST_COUNT_MOVES):
        if not len(sets):
            return
        now = best[sets]
        depths = np.where(np.isinf(now.N), FIRST_COUNT, now.N + 2)
        counts = best_counts_within(stages.take(sets), now.limit, depths, SEARCH_EFFORT)
        moves = counts != now.N
        sets, now, counts = sets[moves], now[moves], counts[moves]
        reach = np.where(pinned[sets], 0, NEARBY * now.limit)
        found = minima_of(stages, as_leads(sets, now.rate, counts, now.limit - reach, now.limit + reach))
        no_worse = found.rate < now.rate + stages.tolerance * abs(now.rate)
        sets = sets[no_worse]
        best[sets] = choices(counts, found.limit, found.rate, found.length, now.scale)[no_worse]


def _not_located(stages: Stages, lowest: Records) -> AccuracyError:
    limit = np.sqrt(lowest.low * lowest.high)
    near = f"N = {lowest.N:g} and the limit {limit:.3g}, where it is about {lowest.estimate:.4g}"
    cause = rough_law(stages, lowest.set) or ": it lies at a corner of the law, or where too many failures matter"
    return AccuracyError(f"the least cost rate cannot be located{cause}. The best seen is near {near}; try policy N")
