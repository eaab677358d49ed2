"""The best limit: scanned octave by octave, then polished to its stationary point."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.parameters import Parameters, shape_of
from derive.kernels.stage.contours import GENTLE_DAMPING
from derive.kernels.stage.counts import SAME_RATE, Choice, best_count, best_count_within
from derive.kernels.stage.cycles import Cycles, cycles_at, each_model
from derive.kernels.stage.endless import TIME_TERMS, diverges, explodes, fee_of, unlimited_cycle
from derive.kernels.stage.histories import Clock
from derive.kernels.stage.tables import Stages, Table, tabulate

SCAN_TOLERANCE = 1e-5
SCAN_DRIFT = 1e-8
MOST_SCANNED = 4096
LIMIT_TOLERANCE = 1e-7
OCTAVE = 2 ** np.linspace(-1, 0, 33)
BESIDE = 1e-10
WORTHWHILE = 1e-9


class Scan(NamedTuple):
    """Arrays with axes (count, limit). `slope` is by the logarithm of the limit, and 0 where it is lost in error.

    `depth` is the number of stages that the sums took to settle, which larger limits need too.
    """

    depth: int
    counts: np.ndarray
    limits: np.ndarray
    rate: np.ndarray
    error: np.ndarray
    slope: np.ndarray
    scale: np.ndarray


class Lead(NamedTuple):
    """A place where the optimum may be: between two limits, or at one."""

    estimate: float
    N: float
    low: float
    high: float


def optima_over(build: Callable[[Parameters], Stages], p: Parameters, counted: bool) -> Choice:
    shape = shape_of(p)
    found: Any = np.empty((int(np.prod(shape)), 4))
    for stages, entries in each_model(build, p, shape):
        found[entries] = optimum(stages, counted)
    return Choice(*(column.reshape(shape)[()] for column in found.T))


def optimum(stages: Stages, counted: bool) -> Choice:
    """Over the limit, and over the count too if it is `counted`."""
    guide = best_count(stages)
    best = unlimited = guide if counted else Choice(np.inf, np.inf, *unlimited_cycle(stages))
    if stages.clock is None or not (span := _span(stages, guide.N))[0]:
        return best
    if not counted and _never_finite(stages, stages.clock, span[0]):
        # Every finite limit then has the same rate.
        found = cycles_at(stages, np.array([np.inf]), np.array([span[0]]))
        return min(best, Choice(np.inf, span[0], found.rate[0], found.length[0]), key=lambda each: each.rate)
    scans = _scanned(stages, guide, counted, *span)
    scale = min(scan.scale.flat[np.argmin(scan.rate + scan.error)] for scan in scans)
    leads = sorted(lead for scan in scans for lead in _leads(stages, scan, lowest=scan is scans[0]))
    # Counts that tie share a lead, and are told apart afterwards.
    distinct = leads[:1] + [b for a, b in pairwise(leads) if b.low != a.low or b[0] - a[0] > WORTHWHILE * scale]
    for lead in distinct[:6]:
        # A limit must earn its place, but once it has, leads that the scan cannot tell apart all get their turn.
        margin = SCAN_TOLERANCE if best.limit < np.inf else -WORTHWHILE
        if lead.estimate < best.rate + margin * scale:
            best = min(best, _polished(stages, lead), key=lambda each: each.rate)
    if best.rate >= unlimited.rate - WORTHWHILE * scale:
        best = unlimited
    elif counted:
        best = _with_best_count(stages, best, leads)
    if np.isnan(best.length):
        where = f"N = {best.N:g} and the limit {best.limit:.4g}, where it is {best.rate:.9g}"
        raise AccuracyError(f"the cost rate is least near {where}, but too flat there to fix the limit to 1e-7")
    if any((scan.rate + scan.error < best.rate - 2 * stages.tolerance * scale).any() for scan in scans):
        raise AccuracyError("the least cost rate cannot be located: it lies at a jump, a corner, or too many failures")
    return best


def _span(stages: Stages, count: float) -> tuple[float, float]:
    """The clock's mean time in its first period, and in all the periods of the best count."""
    assert stages.clock is not None
    n = np.arange(1.0, (32 if np.isinf(count) else count) + 2)
    times = np.nan_to_num(stages.terms(n)[TIME_TERMS[stages.clock.side]].plain, nan=np.inf)
    return times[0], min(times.sum(), times[0] * 2**20 * len(n))


def _never_finite(stages: Stages, clock: Clock, limit: float) -> bool:
    limits = np.array([limit * 1e-30])
    return bool(diverges(stages, clock, limits)[0][0] or (fee_of(stages) and explodes(stages, clock, limits)[0]))


def _scanned(stages: Stages, guide: Choice, counted: bool, first: float, total: float) -> list[Scan]:
    """Upwards until the limit no longer binds, and downwards while a smaller one could be better."""
    assert stages.clock is not None
    scan_of = partial(_scan, stages, guide=guide, total=total, counted=counted)
    start = int(np.log2(min(first, stages.clock.delay or first))) - 3
    scans = [scan_of(start)]
    for octave in range(start + 1, int(np.log2(total)) + 6):
        scans.append(scan_of(octave, least=scans[-1].depth))
        if _far_enough(scans[-1], guide, total, counted):
            break
    while (scans[0].slope[:, 0] > SAME_RATE * scans[0].scale[:, 0]).any():
        if (start := start - 1) < np.log2(first) - 200:
            raise AccuracyError("the cost rate still falls as the limit approaches zero")
        scans.insert(0, scan_of(start))
    return scans


def _far_enough(scan: Scan, guide: Choice, total: float, counted: bool) -> bool:
    """With a count, when the best cycles no longer feel the limit. With none, when the rate rises or is lost."""
    beyond = scan.limits[-1] > total
    if not counted:
        return bool(np.isinf(scan.rate).any() or (beyond and (scan.slope > 0).all()))
    gaps = (abs(scan.rate - guide.rate) / scan.scale)[scan.counts == guide.N, -8:]
    return bool(beyond and gaps.size and gaps.max() < WORTHWHILE / 10)


def _grid(stages: Stages, octave: int) -> np.ndarray:
    """An octave of limits, with each multiple of the delay and a point on either side of it."""
    assert stages.clock is not None
    limits = 2.0**octave * OCTAVE
    atoms = (stages.clock.delay * np.arange(1, 65)[:, None] * np.array([1 - BESIDE, 1, 1 + BESIDE])).ravel()
    return np.union1d(limits, atoms[(atoms > limits[0]) & (atoms < limits[-1])])


def _scan(stages: Stages, octave: int, guide: Choice, total: float, counted: bool, least: int = 0) -> Scan:
    """The count grows while that could matter: for its own sake if it is `counted`, else until the sums settle."""
    limits = _grid(stages, octave)
    expected = guide.N * min(1, 2 * limits[-1] / total) if np.isfinite(guide.N) else 0
    count = max(least, 12 + int(1.5 * expected))
    while True:
        # Where stages are vastly longer than the first, an unlikely one decides the rate, and so cannot lower it.
        lengths = stages.unlimited(np.arange(1.0, count + 1))[1].plain[:, None]
        wanted = np.where(counted & (lengths > 1e5 * lengths[:2].max()), np.inf, SCAN_TOLERANCE)
        table = tabulate(stages, count, limits, partial(Table.at_fault, tolerance=wanted), effort=2)
        if not (_promising(table, guide.rate) if counted else _unsettled(table, limits, 16 * expected + 300)):
            break
        count *= 2
    miss = table.miss + (0 if counted else table.drift)
    sound = (miss < 0.01) & (counted | (table.drift < SCAN_DRIFT))
    slope = np.where(sound & (abs(table.slope.value) > table.slope.error), table.slope.plain * limits, 0)
    parts = np.where(sound, table.rate.plain, np.inf), np.where(sound, miss * table.scale, 0), slope, table.scale
    if counted:
        return Scan(0, np.arange(1.0, count + 1), limits, *parts)
    return Scan(count, np.array([np.inf]), limits, *(part[-1:] for part in parts))


def _unsettled(table: Table, limits: np.ndarray, usual: float) -> bool:
    """Whether the sums need more stages. Past the usual count, only a rate that is still falling is followed."""
    count, settled = len(table.miss), table.drift < SCAN_DRIFT
    falling = (table.slope.plain * limits < -WORTHWHILE * table.scale)[-1, np.argmin(settled) - 1]
    return not settled.all() and count < (MOST_SCANNED if settled[0] and falling else usual)


def _promising(table: Table, to_beat: float) -> bool:
    """Whether further stages, at the pace of the last, could bring some limit's rate below the best."""
    count, upper = len(table.miss), np.where(table.miss < 0.01, table.rate.plain + table.miss * table.scale, np.inf)
    target = min(to_beat, upper.min())
    gain = ((table.lengths * target - table.costs)[-1, 0] / table.length[-1, 0]).plain
    promising = (gain > 1e-7 * table.scale[-1]) & (4 * count * gain > upper[-1] - target)
    return bool((promising & ((count < 64) | (upper[-1] < to_beat))).any())


def _leads(stages: Stages, scan: Scan, lowest: bool) -> list[Lead]:
    """Where the slope turns upwards, the points at and beside each jump, and the limit zero."""
    leads, limits = [], scan.limits
    close = np.diff(limits) < 2 * BESIDE * limits[1:]
    for count, rate, slope in zip(scan.counts, scan.rate, scan.slope, strict=True):
        signed = np.flatnonzero(slope)
        for low, high in pairwise(signed):
            if slope[low] < 0 < slope[high] and not close[low:high].any():
                dip = slope[low] ** 2 / (slope[high] - slope[low]) * np.log(limits[high] / limits[low]) / 2
                leads.append(Lead(rate[low] - dip, count, limits[low], limits[high]))
        for index in np.flatnonzero(close & (abs(np.diff(rate)) > 1e-8 * abs(rate[1:]))):
            index += rate[index + 1] < rate[index]
            leads.append(Lead(rate[index], count, limits[index], limits[index]))
        if lowest and slope[0] >= 0:
            leads.append(Lead(rate[0], count, 0.0, limits[0]))
    return leads


def _polished(stages: Stages, lead: Lead) -> Choice:
    """The length is nan if the limit cannot be fixed to its tolerance, which matters only if the rate is the best."""
    exacting = replace(stages, aim=1e-13 if stages.damping == GENTLE_DAMPING else 1e-10)

    def at(limits: Any) -> Cycles:
        return cycles_at(exacting, np.full(len(limits), lead.N), np.array(limits))

    low, high = lead.low, lead.high
    if low == 0:
        near, zero = at([high]), at([0.0])
        length = zero.length[0] if zero.length[0] > 1e-30 * high else 0.0
        return Choice(lead.N, 0.0, (zero if length else near).rate[0], length)
    limits = np.unique(np.linspace(low, high, 65))
    while len(limits) > 1:
        found = at(limits)
        falling, rising = np.flatnonzero(found.slope < -found.slope_error), found.slope > found.slope_error
        if not len(falling) or not rising[falling[0] :].any():
            return Choice(lead.N, low, np.inf, np.nan)
        right = falling[0] + rising[falling[0] :].argmax()
        ends = [falling[falling < right][-1], right]
        width, (low, high) = high - low, limits[ends]
        root, rate, length = (np.interp(0, found.slope[ends], each[ends]) for each in (limits, *found[:2]))
        if max(root - low, high - root) <= LIMIT_TOLERANCE * root:
            return Choice(lead.N, root, rate, length)
        if high - low > width / 2:
            if stages.damping == GENTLE_DAMPING:
                return Choice(lead.N, root, rate, np.nan)
            return _polished(replace(stages, damping=GENTLE_DAMPING), lead)
        # The secant's root is usually so near that one more round brackets it to the tolerance.
        close = root * (1 + LIMIT_TOLERANCE * np.linspace(-10, 10, 81))
        limits = np.union1d(np.linspace(low, high, 17), close[(close > low) & (close < high)])
    found = at(limits)
    return Choice(lead.N, low, found.rate[0], found.length[0])


def _with_best_count(stages: Stages, best: Choice, leads: list[Lead]) -> Choice:
    """Alternate between the count and the limit, for where many counts all but tie."""
    for _ in range(8):
        count = best_count_within(stages, best.limit, 16 if np.isinf(best.N) else int(best.N) + 8)
        if count == best.N:
            break
        stationary = all(lead.low < lead.high for lead in leads if lead.high == best.limit) and best.limit > 0
        low, high = best.limit * np.array([0.97, 1.03] if stationary else [1, 1])
        moved = _polished(stages, Lead(best.rate, count, low, high))
        if not moved.rate < best.rate + stages.tolerance * abs(best.rate):
            break
        best = moved
    return best
