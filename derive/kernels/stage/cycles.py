"""The rate and the length of a cycle at given counts and limits. An entry is a set, a count and a limit."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.curves import TERM_COUNTS, Effort
from derive.kernels.stage.endless import diverges_above, explodes_above, unlimited_cycle
from derive.kernels.stage.histories import CHEAP_SHARE, deeper, most_affordable
from derive.kernels.stage.sets import Records, as_records, distinct_rows, like_counts
from derive.kernels.stage.stages import Stages
from derive.kernels.stage.tables import FULL_EFFORT, Table, tabulate

# Work goes on while errors exceed this and it helps: a quarter of the finest tolerance.
USUAL_AIM = 2.5e-10
# Beyond this count, sums under a limit are lengthened until further stages add nothing.
SHORT_COUNT = 128
# They begin at the greater of these counts, or nearer the lesser if that is dear. Fewer have too short a last quarter.
FIRST_LONG_COUNTS = 8, 32
# The last quarter of the stages adds nothing if it changes the result by less than this.
SETTLED_DRIFT = 1e-11


def cycles_at(stages: Stages, sets: np.ndarray, counts: np.ndarray, limits: np.ndarray) -> Records:
    """As `estimated_cycles`, but refusing any that misses the tolerance."""
    found = estimated_cycles(stages, sets, counts, limits, slopes=False)
    if len(missed := np.flatnonzero(~(found.miss <= stages.tolerance))):
        count, limit = counts[missed[0]], limits[missed[0]]
        where = f"N = {count:g}" + f" and the limit {limit:g}" * bool(limit < np.inf)
        cause = rough_law(stages, sets[missed[0]]) if limit < np.inf else ""
        raise AccuracyError(f"the relative tolerance of {stages.tolerance:g} cannot be met at {where}{cause}")
    return found


def rough_law(stages: Stages, number: int) -> str:
    """The likely cause of a refusal, if the law of that set has jumps."""
    if stages.clock is None or not stages.clock.features.has_jumps[number]:
        return ""
    return f": the {stages.clock.key} law has a jump, and a limit at or near a sum of jumps is out of reach"


def estimated_cycles(
    stages: Stages,
    sets: np.ndarray,
    counts: np.ndarray,
    limits: np.ndarray,
    aim: float = USUAL_AIM,
    effort: Effort = FULL_EFFORT,
    slopes: bool = True,
) -> Records:
    """Each entry's `rate` and `length`, their relative error `miss` of the `scale`, and `slope` by the limit."""
    found = _blank_cycles(len(sets))
    look_up = partial(_looked_up, stages, aim=aim, effort=effort, slopes=slopes)
    pending, endless = np.isfinite(counts) | np.isfinite(limits), np.isinf(counts)
    if not pending.all():
        distinct, places = np.unique(sets[~pending], return_inverse=True)
        found.rate[~pending], found.length[~pending] = np.array(unlimited_cycle(stages.take(distinct)))[:, places]
    long = pending & (counts > SHORT_COUNT) & np.isfinite(limits)
    if (chosen := long & endless).any():
        diverging, ruinous, rate = _infinite_sums(stages, sets[chosen], limits[chosen])
        found.rate[chosen], found.length[chosen] = rate, np.inf
        pending[chosen] = ~diverging & ~ruinous
        if len(ruined := np.flatnonzero(chosen)[ruinous]):
            free = _without_fee(stages)
            found[ruined] = estimated_cycles(free, sets[ruined], counts[ruined], limits[ruined], aim, effort, False)
            found.rate[ruined] = stages.fee[sets[ruined]] * np.inf
    if (chosen := long & ~endless).any():
        long[chosen] = _converge(stages, sets[chosen], limits[chosen])
    for chosen in (pending & ~long & np.isinf(limits), pending & ~long & np.isfinite(limits)):
        if chosen.any():
            found[chosen] = look_up(sets[chosen], counts[chosen], limits[chosen])
    long &= pending
    for count in _long_counts(stages.clock) if stages.clock and long.any() else ():
        found[long] = look_up(sets[long], np.minimum(counts[long], count), limits[long])
        long &= ~(found.drift < SETTLED_DRIFT) & (counts > count) & (found.miss <= stages.tolerance)
        if np.isinf(found.length[long & endless]).any():
            raise AccuracyError("the mean cycle length passes the range of floating point, and may be infinite")
        if not long.any():
            break
    return found


def _long_counts(clock: Clock) -> Iterator[int]:
    """Ever greater counts, among which is the last that the limit on work allows."""
    cheap, most = (most_affordable(clock, TERM_COUNTS[0], share=share) for share in (CHEAP_SHARE, 1))
    count = int(np.clip(cheap, *FIRST_LONG_COUNTS))
    while True:
        yield count
        count = min(deeper(clock, count), most) if count < most else count + 1


def _blank_cycles(size: int) -> Records:
    return as_records(rate=np.zeros(size), length=0.0, miss=0.0, scale=0.0, slope=0.0, slope_error=0.0, drift=0.0)


def _without_fee(stages: Stages) -> Stages:
    return replace(
        stages,
        accrued=lambda *terms: stages.accrued(*terms[:-1], 0 * terms[-1]),
        take=lambda sets: _without_fee(stages.take(sets)),
    )


def _infinite_sums(stages: Stages, sets: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, ...]:
    """With no limit on the count: where the length diverges, where the fees alone do, and the former's rate."""
    distinct, places = np.unique(sets, return_inverse=True)
    stages, least = stages.take(distinct), np.full(len(distinct), np.inf)
    np.minimum.at(least, places, limits)
    above, ruinous_above, rate = infinite_above(stages, least)
    diverging = limits > above[places]
    return diverging, ~diverging & (limits > ruinous_above[places]), rate[places]


def infinite_above(stages: Stages, least: np.ndarray) -> tuple[np.ndarray, ...]:
    """The limits above which the length is infinite and above which the fees are, and the rate in the first case."""
    clock = stages.clock
    assert isinstance(clock, Clock)
    above, rate = diverges_above(stages, clock, least)
    ruinous_above = np.full(stages.size, np.inf)
    if len(sets := np.flatnonzero(stages.fee)):
        ruinous_above[sets] = explodes_above(stages.take(sets), clock.take(sets))
    return above, ruinous_above, rate


def _converge(stages: Stages, sets: np.ndarray, limits: np.ndarray) -> np.ndarray | bool:
    """Whether the sums are sure to settle, so that a great count need not be reached."""
    assert stages.clock is not None
    distinct, places = np.unique(sets, return_inverse=True)
    try:
        exploding = limits > explodes_above(stages.take(distinct), stages.clock.take(distinct))[places]
        return ~exploding & ~_infinite_sums(stages, sets, limits)[0]
    except AccuracyError:
        return False


def _looked_up(
    stages: Stages, sets: np.ndarray, counts: np.ndarray, limits: np.ndarray, aim: float, effort: Effort, slopes: bool
) -> Records:
    """Entries that differ only in their counts are read from one column of a table."""
    first, column_of = distinct_rows(sets, limits)
    deepest = np.zeros(len(first))
    np.maximum.at(deepest, column_of, counts)
    found = _blank_cycles(len(sets))
    for count, batch in like_counts(deepest):
        entries = np.flatnonzero(np.isin(column_of, batch))
        cells = counts[entries].astype(int) - 1, np.searchsorted(batch, column_of[entries])
        wanted = np.full((count, len(batch)), np.inf)
        wanted[cells] = aim
        at_fault = partial(Table.at_fault, tolerance=wanted)
        table = tabulate(stages.take(sets[first[batch]]), count, limits[first[batch]], at_fault, effort)
        found.rate[entries], found.length[entries] = table.rate[cells], table.length[cells].plain
        found.miss[entries], found.scale[entries] = table.miss[cells], table.scale[cells]
        if slopes:
            found.slope[entries], found.slope_error[entries] = table.slope[cells].plain, table.slope[cells].doubt.plain
        if count >= FIRST_LONG_COUNTS[0] and np.isfinite(limits).all():
            found.drift[entries] = table.drift[cells[1]]
    return found
