"""Distribution functions of partial sums, and their kin, on one contour.

Curves have the axes (value or slope, curve, period, column). A column is a parameter set and a limit.
"""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.contours import Contour
from derive.kernels.stage.histories import VALUES_AT_ONCE, histories_after, lattice, summed_histories, walk
from derive.kernels.stage.laws import SampledLaws, Transforms
from derive.kernels.stage.sets import distinct_rows, places_in_runs
from derive.kernels.stage.wide import FEW_ROUNDINGS, Wide, wide, wide_where

# The octave that stands for time zero, in which no draw from a law has ended.
INSTANT = -300
# Delays make jumps up to count × delay. At this many times that, they are too far behind to slow the series.
PAST_THE_JUMPS = 3
# The waves, and the transforms, that are held at once.
MOST_WAVES, MOST_TRANSFORMS = 2**22, 2**16


def most_delays(clock: Clock, count: int, limits: np.ndarray) -> int:
    """How many numbers of delays, from none, must be kept apart."""
    near = limits < PAST_THE_JUMPS * count * clock.delays
    return int(min(count, (limits[near] / clock.delays[near]).max() + 1)) + 1 if near.any() else 1


def inverted(clock: Clock, count: int, limits: np.ndarray, contour: Contour) -> Wide:
    """The histories with k delays are inverted at the limit less k delays, so a column may need several octaves."""
    apart = limits < PAST_THE_JUMPS * count * clock.delays
    times = limits - clock.delays * np.arange(most_delays(clock, count, limits))[:, None]
    times[abs(times) <= FEW_ROUNDINGS * limits] = 0
    times[1:, ~apart] = -1
    octaves = np.where(times < 0, np.nan, np.maximum(np.ceil(np.log2(times)), INSTANT))
    curves = None
    for columns, octave in _batches(clock, count, contour, octaves, apart):
        scaled = np.where(octaves[:, columns] == octave, np.maximum(times[:, columns] / 2**octave, 0.5), np.nan)
        part = _in_octaves(clock, contour, count, columns, octave, scaled, bool(apart[columns[0]]))
        curves = curves or wide(np.zeros((*part.value.shape[:-1], len(limits))))
        if not apart[columns[0]]:
            curves[..., columns] = part
            continue
        order = np.argsort(columns)
        turns = places_in_runs(columns[order])
        for chosen in (order[turns == turn] for turn in range(turns.max() + 1)):
            curves[..., columns[chosen]] = curves[..., columns[chosen]] + part[..., chosen]
    assert curves is not None
    if isinstance(clock.law, SampledLaws) and clock.standard:
        _mend_first_period(clock, clock.law, limits, curves)
        _clear_unreached(clock, limits, curves)
    return curves


def _batches(
    clock: Clock, count: int, contour: Contour, octaves: np.ndarray, apart: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pairs of a column and an octave, in batches of bounded size. Those of one kind and octave share a walk."""
    delays, columns = np.nonzero(~np.isnan(octaves))
    first, pairs = distinct_rows(octaves[delays, columns], clock.kind[columns], columns)
    columns, octave, times = columns[first], octaves[delays, columns][first], np.bincount(pairs)
    for split, at_zero in product((True, False), repeat=2):
        if not len(alike := np.flatnonzero((apart[columns] == split) & ((octave == INSTANT) == at_zero))):
            continue
        width = histories_after(clock, count) * contour.terms * (len(octaves) if split else 1)
        groups = distinct_rows(octave[alike], clock.kind[columns[alike]])[1] // max(VALUES_AT_ONCE // width, 1)
        for group in np.split(alike, np.flatnonzero(np.diff(groups)) + 1):
            for batch in filter(len, np.array_split(group, 1 + times[group].sum() * contour.terms // MOST_WAVES)):
                yield columns[batch], octave[batch]


def _in_octaves(
    clock: Clock, contour: Contour, count: int, columns: np.ndarray, octave: np.ndarray, times: np.ndarray, apart: bool
) -> Wide:
    """The sum over delays, which are the rows of `times`; nan marks a time that belongs to another octave."""
    first, walker = distinct_rows(octave, clock.kind[columns])
    lanes = list(_lanes(contour, times, walker))
    delays, latest, at_zero = lanes[-1][0] + 1, np.nanmax(times, axis=0), octave[0] == INSTANT
    periods = walk(clock.take(columns[first]), contour, 2 ** octave[first], count, delays, apart, at_zero)
    blocks = []
    while block := list(islice(periods, 1 + MOST_TRANSFORMS // (delays * len(first) * contour.terms))):
        # From (period, curve, delays, walker, abscissa) to (delays, walker, curve, period, abscissa).
        transforms = np.array([each for each, _ in block]).transpose(2, 3, 1, 0, 4)
        sums = np.zeros((2, 2, *transforms.shape[2:4], len(columns)))
        for k, walkers, places, waves in lanes:
            found = np.array(contour.invert(transforms[k, walkers], times[k, places], waves))
            growth = np.exp(contour.decay * (times[k] - latest)[places])
            sums[..., places] += found.transpose(0, 4, 2, 3, 1, 5) * growth
        sums[:, 1] *= 0 if at_zero else 1 / 2**octave
        logs = np.array([log for _, log in block])[:, walker] + contour.decay * latest
        blocks.append([*sums, np.broadcast_to(logs, sums[0].shape)])
    return Wide(*np.concatenate(blocks, axis=3))


def _lanes(contour: Contour, times: np.ndarray, walker: np.ndarray) -> Iterator[tuple]:
    """For each number of delays, the walkers with equally many times, the places of those times, and their waves."""
    for k, row in enumerate(times):
        places = np.flatnonzero(row > 0)
        widths = np.bincount(walker[places])[walker[places]]
        for width in np.unique(widths):
            block = places[widths == width].reshape(-1, width)
            yield k, walker[block[:, 0]], block, contour.waves(row[block])


def _mend_first_period(clock: Clock, law: SampledLaws, limits: np.ndarray, curves: Wide) -> None:
    """The series is slowest at the law's own corners, where there is no need of it.

    The first step is linear in the law's transforms over powers of s, whose inverses are known. So at s = 1 it takes
    those inverses to its own.
    """
    if not clock.starts_with_a_draw:
        return
    counts, parents = lattice(clock.states, clock.draws(1))
    ratio, trend = np.exp(counts @ clock.log_ratios), clock.trends(np.ones((1, 1))).plain
    values, errors = law.up_to(limits * ratio * trend)
    before = (parents >= 0)[:, :, None, None] * np.ones((len(limits), 1))

    def step(chance: np.ndarray, area: np.ndarray, moment: np.ndarray) -> np.ndarray:
        known = Transforms(*(part[..., None] for part in (chance, area / (ratio * trend), moment)))
        _, *found = clock.step(1, 1.0, ratio[..., None], trend[..., None], known, before, before)
        return np.array([summed_histories(curve, before.shape[1:])[:, 0] for curve in found])

    value = step(*values)
    exact, series = Wide(value, abs(step(*(values + errors)) - value) + FEW_ROUNDINGS * abs(value)), curves[0, :, 0]
    curves[0, :, 0] = wide_where(exact.doubt.size < series.doubt.size, exact, series)


def _clear_unreached(clock: Clock, limits: np.ndarray, curves: Wide) -> None:
    """Where the law keeps away from zero, only so many periods can end by the limit, and one more begin."""
    law, sometimes_brief = clock.features, clock.negligible > 0
    if not (law.start > 0).any():
        return
    shortest = clock.shortest(np.arange(1.0, curves.value.shape[2] + 1)[:, None]).plain
    earliest = np.cumsum(np.minimum(shortest, np.where(sometimes_brief, clock.delays, np.inf)), axis=0)
    # At the earliest time itself only an atom can have ended.
    slack = FEW_ROUNDINGS * len(earliest)
    unended = limits < earliest * (1 + np.where(law.has_jumps | sometimes_brief, -slack, slack))
    for part in (curves.value, curves.error):
        part[:, 0][:, unended] = 0
        part[:, :, 1:][:, :, unended[:-1]] = 0
