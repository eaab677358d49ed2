"""The best limit: scanned octave by octave, then polished to its stationary point."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.parameters import Parameters, shape_of
from derive.kernels.stage.counts import TIE, Best, best_count, best_count_within
from derive.kernels.stage.cycles import cycles_at, each_model
from derive.kernels.stage.endless import TIME_TERMS, diverges, explodes, fee_of, unlimited_cycle
from derive.kernels.stage.tables import Stages, Table, tabulate

SCAN_TOLERANCE = 1e-5
LIMIT_TOLERANCE = 1e-7
OCTAVE = 2 ** np.linspace(-1, 0, 33)
BESIDE = 1e-10


class Scan(NamedTuple):
    """Arrays with axes (count, limit). `slope` is by the logarithm of the limit, and 0 where it is lost in error."""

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


def optima_over(build: Callable[[Parameters], Stages], p: Parameters, counted: bool) -> Best:
    shape = shape_of(p)
    found: Any = np.empty((int(np.prod(shape)), 4))
    for stages, entries in each_model(build, p, shape):
        found[entries] = optimum(stages, counted)
    return Best(*(column.reshape(shape)[()] for column in found.T))


def optimum(stages: Stages, counted: bool) -> Best:
    """Over the limit, and over the count too if it is `counted`."""
    guide = best_count(stages)
    best = guide if counted else Best(np.inf, np.inf, *unlimited_cycle(stages))
    if stages.clock is None or not (span := _span(stages, guide.N))[0]:
        return best
    if not counted and _never_finite(stages, span[0]):
        rate, length = (part[0] for part in cycles_at(stages, np.array([np.inf]), np.array([span[0]]))[:2])
        if rate < best.rate and length < np.inf:
            raise AccuracyError("the cost rate is unbounded below, as repairs earn money and never end")
        return Best(np.inf, span[0], rate, length) if rate < best.rate else best
    scans = _scanned(stages, guide, counted, *span)
    scale = min(scan.scale.flat[np.argmin(scan.rate + scan.error)] for scan in scans)
    leads = sorted(lead for scan in scans for lead in _leads(stages, scan, lowest=scan is scans[0]))
    for rank, lead in enumerate(leads[:6]):
        if lead.estimate < best.rate - TIE * scale + SCAN_TOLERANCE * scale * (rank > 0 and best.limit < np.inf):
            best = min(best, _polished(stages, lead), key=lambda each: each.rate + TIE * scale * (each.limit < np.inf))
    if counted and best.limit < np.inf:
        best = _with_best_count(stages, best, leads)
    if any((scan.rate + scan.error < best.rate - stages.tolerance * scale).any() for scan in scans):
        raise AccuracyError("the cost rate is least at a jump or a corner, which cannot be located to the tolerance")
    return best


def _span(stages: Stages, count: float) -> tuple[float, float]:
    """The clock's mean time in its first period, and in all the periods of the best count."""
    assert stages.clock is not None
    n = np.arange(1.0, (32 if np.isinf(count) else count) + 2)
    times = np.nan_to_num(stages.terms(n)[TIME_TERMS[stages.clock.side]].plain, nan=np.inf)
    return times[0], min(times.sum(), times[0] * 2**20 * len(n))


def _never_finite(stages: Stages, limit: float) -> bool:
    limits = np.array([limit * 1e-30])
    return bool(diverges(stages, limits)[0][0] or (fee_of(stages) and explodes(stages, limits)[0]))


def _scanned(stages: Stages, guide: Best, counted: bool, first: float, total: float) -> list[Scan]:
    """Upwards until the limit no longer binds, and downwards while a smaller one could be better."""
    assert stages.clock is not None
    scan_of = partial(_scan_counts, guide=guide, total=total) if counted else _scan_endless
    start = int(np.log2(min(first, stages.clock.delay or first))) - 3
    scans = [scan_of(stages, start)]
    for octave in range(start + 1, int(np.log2(total)) + (6 if counted else 3)):
        try:
            scans.append(scan_of(stages, octave))
        except AccuracyError:
            if not (scans[-1].slope[:, -1] >= 0).all() or 2.0**octave < total / 2:
                raise
            break
    while (scans[0].slope[:, 0] > TIE * scans[0].scale[:, 0]).any():
        if (start := start - 1) < np.log2(first) - 200:
            raise AccuracyError("the cost rate still falls as the limit approaches zero")
        scans.insert(0, scan_of(stages, start))
    return scans


def _grid(stages: Stages, octave: int) -> np.ndarray:
    """An octave of limits, with each multiple of the delay and a point on either side of it."""
    assert stages.clock is not None
    limits = 2.0**octave * OCTAVE
    atoms = (stages.clock.delay * np.arange(1, 65)[:, None] * np.array([1 - BESIDE, 1, 1 + BESIDE])).ravel()
    return np.union1d(limits, atoms[(atoms > limits[0]) & (atoms < limits[-1])])


def _scan_endless(stages: Stages, octave: int) -> Scan:
    limits = _grid(stages, octave)
    found = cycles_at(stages, np.full(len(limits), np.inf), limits, 100 * SCAN_TOLERANCE * stages.tolerance**0.25)
    slope = found.slope * limits * (abs(found.slope) > found.slope_error)
    error = SCAN_TOLERANCE * found.scale
    return Scan(np.array([np.inf]), limits, *(part[None] for part in (found.rate, error, slope, found.scale)))


def _scan_counts(stages: Stages, octave: int, guide: Best, total: float) -> Scan:
    """The count grows while further stages, at the pace of the last, could reach the rate to beat."""
    limits = _grid(stages, octave)
    count = 12 + int(1.5 * guide.N * min(1, 2 * limits[-1] / total) if guide.N < np.inf else 0)
    while True:
        # Where stages are vastly longer than the first, an unlikely one decides the rate, and so cannot lower it.
        lengths = stages.unlimited(np.arange(1.0, count + 1))[1].plain[:, None]
        wanted = np.where(lengths < 1e5 * lengths[:2].max(), SCAN_TOLERANCE, np.inf)
        table = tabulate(stages, count, limits, partial(Table.at_fault, tolerance=wanted), effort=2)
        rate, error = table.rate.plain, table.miss * table.scale
        sound = table.miss < 0.01
        target = min(guide.rate, (rate + error)[sound].min(initial=np.inf))
        gain = ((table.lengths * target - table.costs)[-1, 0] / table.length[-1, 0]).plain
        promising = sound[-1] & (gain > 1e-7 * table.scale[-1]) & (4 * count * gain > rate[-1] - target)
        if not promising.any() or (count >= 64 and not (rate[-1] + error[-1] < guide.rate)[promising].any()):
            break
        count *= 2
    slope = np.where(sound & (abs(table.slope.value) > table.slope.error), table.slope.plain * limits, 0)
    rate, error = np.where(sound, rate, np.inf), np.where(sound, error, 0)
    return Scan(np.arange(1.0, count + 1), limits, rate, error, slope, table.scale)


def _leads(stages: Stages, scan: Scan, lowest: bool) -> list[Lead]:
    """Where the slope turns upwards, the points at and beside each jump, and the limit zero."""
    leads, limits = [], scan.limits
    close = np.diff(limits) < 2 * BESIDE * limits[1:]
    for count, rate, slope in zip(scan.counts, scan.rate, scan.slope, strict=True):
        signed = np.flatnonzero(slope)
        for low, high in zip(signed, signed[1:], strict=False):
            if slope[low] < 0 < slope[high] and not close[low:high].any():
                dip = slope[low] ** 2 / (slope[high] - slope[low]) * np.log(limits[high] / limits[low]) / 2
                leads.append(Lead(rate[low] - dip, count, limits[low], limits[high]))
        for index in np.flatnonzero(close & (abs(np.diff(rate)) > 1e-8 * abs(rate[1:]))):
            index += rate[index + 1] < rate[index]
            leads.append(Lead(rate[index], count, limits[index], limits[index]))
        if lowest and slope[0] >= 0:
            leads.append(Lead(rate[0], count, 0.0, limits[0]))
    return leads


def _polished(stages: Stages, lead: Lead) -> Best:
    def at(limits: Any) -> Any:
        return cycles_at(stages, np.full(len(limits), lead.N), np.array(limits))

    low, high = lead.low, lead.high
    if low == 0:
        near, zero = at([high]), at([0.0])
        length = zero.length[0] if zero.length[0] > 1e-30 * high else 0.0
        return Best(lead.N, 0.0, (zero if length else near).rate[0], length)
    while high - low > LIMIT_TOLERANCE * low:
        limits = np.linspace(low, high, 17)
        found = at(limits)
        falling, rising = np.flatnonzero(found.slope < -found.slope_error), found.slope > found.slope_error
        if not len(falling) or not rising[falling[0] :].any():
            return Best(lead.N, limits[found.rate.argmin()], np.inf, np.nan)
        right = falling[0] + rising[falling[0] :].argmax()
        left = falling[falling < right][-1]
        low, high = limits[left], limits[right]
        root = low + (high - low) * found.slope[left] / (found.slope[left] - found.slope[right])
        # The secant's root is usually good enough long before the bracket is.
        close = at(root * (1 + LIMIT_TOLERANCE * np.array([-0.9, 0, 0.9])))
        if (close.slope[::2] * [-1, 1] > close.slope_error[::2]).all():
            return Best(lead.N, root, close.rate[1], close.length[1])
        if right - left > 8:
            raise AccuracyError(f"the cost rate is so flat near the limit {root:.4g} that its optimum is uncertain")
    found = at([low])
    return Best(lead.N, low, found.rate[0], found.length[0])


def _with_best_count(stages: Stages, best: Best, leads: list[Lead]) -> Best:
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
