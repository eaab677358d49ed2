"""Where to start: ladders find each decision's scale, a grid the basins, and lines the rivals of the best."""

import math
from itertools import count
from itertools import product as all_pairs
from typing import Any

import numpy as np

from derive.kernels.general.batch import Point, with_decision
from derive.kernels.general.care import GLANCE, ROUGH, Care
from derive.kernels.general.ends import COUNT_LADDERS
from derive.kernels.general.landscape import Candidates, Landscape, first_of_each, known
from derive.kernels.parameters import Array

# In e-folds, from 1e-15 to 1e15. The finer ladder is for formulas that have a value only in a short range.
SCALES, FINE_SCALES = np.linspace(-34.5, 34.5, 31) + 0.03, np.linspace(-34.5, 34.5, 461) + 0.03
# From the best point: closely at first, and then as far as any scale.
_OUTWARD = np.concatenate([np.arange(0.4, 4.1, 0.4), [4.7, 5.6, 6.8, 8.3, 10.3, 13, 17, 23, 31, 42]])
LINE = np.concatenate([-_OUTWARD[::-1], [0], _OUTWARD])
# Among waves, the next few minima to each side are the closest rivals, so the line is finest there.
RAGGED_LINE = np.unique(np.concatenate([LINE, np.linspace(-4, 4, 801), np.linspace(-0.2, 0.2, 801)]).round(4))
# Above the lowest count: every one at first, and then in steps of about a third.
COUNTS = np.unique(np.concatenate([np.arange(8), np.rint(8 * 2 ** (np.arange(35) / 2.5)) - 1]))
GRID_COUNTS = 13
# A line takes every count up to 40, since a shallow dip may be one count wide. It grows by so many at a time.
COUNT_LINE, FIRST_COUNTS, MORE_COUNTS = np.union1d(np.arange(40), COUNTS), 40, 6
# The grid spans this many e-folds each way, with at most so many points along a real decision, and in all.
WINDOW, GRID_POINTS, GRID_SIZE = 3.0, 11, 2_500
# Counts alone that share a condition have many local minima, so up to this many points are all tried.
BOX_SIZE = 120_000
STARTS, RAGGED_STARTS = 3, 12
# Relative differences of score: rough ones above the first are real; a plateau begins within the second; and a basin
# whose sample is within the third of the best may hide a lower minimum.
DISTINCT, KNEE, PROMISING = 1e-6, 0.05, 0.1
# Along one line the errors are much alike, so a dip that is this deep is worth a look.
SHALLOW = 1e-9
# A line is level where it changes by less than this share.
LEVEL = 1e-4
# Scores are raised by this share for each step from the centre, so that a plateau yields only one start.
TILT = 1e-5
# In e-folds: a dip this near the best point is its own, on a smooth line and on a ragged one.
OWN_BASIN = (0.4, 0.001)
# A costly line is walked in at most so many calls, and only until the score is this many times its size above the best.
COSTLY_CALLS, SOARED = 48, 10.0
# A mark is tried this far to either side, in relative terms.
BESIDE = 1e-12


def surveyed(land: Landscape, rows: Array, coordinates: Point, care: Care, bar: Any = np.inf) -> Array:
    """Rough scores, with rows on the first axis. If a row's lowest is below `bar` by error alone, all are checked."""
    at = rows.reshape(-1, *(1,) * (max(each.ndim for each in coordinates) - 2))
    scores = land.score(at, coordinates, care)
    index = _entries(scores, np.arange(len(rows)), known(scores).reshape(len(rows), -1).argmin(axis=1))
    best = [np.broadcast_to(each, (*scores.shape, each.shape[-1]))[index] for each in coordinates]
    if len(suspect := np.flatnonzero(scores[index] < bar)):
        suspect = suspect[np.isnan(land.score(rows[suspect], [each[suspect] for each in best], care, guarded=True))]
    if len(suspect):
        some = [each[suspect] if len(each) > 1 else each for each in coordinates]
        scores[suspect] = land.score(at[suspect], some, care, guarded=True)
    return known(scores)


def _entries(scores: Array, lanes: Array, places: Array) -> tuple[Array, ...]:
    """The index of entries that are given by their lanes, and their places in a flattened lane."""
    return np.unravel_index(lanes * scores[0].size + places, scores.shape)


def along(land: Landscape, rows: Array, coordinates: Point, start: int, bar: Any = np.inf) -> Array:
    """Scores along a line. If its far parts are costly, they are left out once it has soared or levelled off."""
    if not land.costly:
        exhausted = land.batch.exhausted
        scores = surveyed(land, rows, coordinates, GLANCE, bar)
        land.costly = land.batch.exhausted > exhausted
        if not land.costly:
            return scores
    length = max(each.shape[1] for each in coordinates)
    scores, going = np.full((len(rows), length), np.inf), np.ones((2, len(rows)), bool)
    stride = math.ceil(length / COSTLY_CALLS)
    for distance, side in all_pairs(range(0, length, stride), (0, 1)):
        rungs = start + distance + np.arange(stride) if side else start - distance - 1 - np.arange(stride)
        if not len(rungs := rungs[(rungs >= 0) & (rungs < length)]) or not len(lanes := np.flatnonzero(going[side])):
            continue
        some = [each[lanes] if len(each) > 1 else each for each in coordinates]
        some = [each[:, rungs] if each.shape[1] > 1 else each for each in some]
        lowest = scores[lanes].min(axis=1)
        scores[lanes[:, None], rungs] = found = surveyed(land, rows[lanes], some, ROUGH, lowest)
        rise, size = found[:, -1] - lowest, np.maximum(abs(lowest), land.floor[rows[lanes]])
        before = scores[lanes, np.clip(rungs[-1] + (-1 if side else 1), 0, length - 1)]
        levelled = (abs(found[:, -1] - before) < DISTINCT * size) & (rise > LEVEL * size)
        going[side, lanes] = ~((rise > SOARED * size) | levelled)
    return scores


def centres(land: Landscape) -> Array:
    """For each row, a place near which the goal is low, and still depends on each real decision."""
    place = np.zeros((len(land.rows), land.width))
    for i in land.counts:
        place[:, land.columns[i]] = np.minimum(land.bounds(i, land.rows)[0] + 2, land.bounds(i, land.rows)[1])
    unbounded = [i for i in land.reals if np.isinf(land.ends[i]).any()]
    alone = [[i] for i in land.reals]
    for moved in alone if len(alone) < 2 else [unbounded] * (len(unbounded) > 1) + alone + alone[:-1]:
        rows = land.rows
        for ladder in (SCALES, FINE_SCALES):
            coordinates = [
                ladder[None, :, None] if i in moved else each for i, each in enumerate(land.split(place[rows, None]))
            ]
            scores = along(land, rows, coordinates, len(ladder) // 2)
            found = np.isfinite(scores).any(axis=1)
            knee = ladder[_off_plateau(scores[found], scores[found].argmin(axis=1), KNEE)]
            level = (scores[found] == scores[found, :1]).all(axis=1)
            knee = np.where(level, place[rows[found], land.columns[moved[0]].start], knee)
            for i in moved:
                place[rows[found], land.columns[i]] = knee[:, None]
            if not len(rows := rows[~found]) or land.costly:
                break
    return place


def _off_plateau(scores: Array, chosen: Array, share: float) -> Array:
    """A rung of each line. If the line stays level from it to an end, then the last before it comes within `share`.

    No search can leave a plateau, and a shallow minimum may lie at its edge.
    """
    rungs, own = np.arange(scores.shape[1]), np.take_along_axis(scores, chosen[:, None], axis=1)
    apart = np.where(np.isfinite(scores), abs(scores - own) / abs(own), np.nan)
    before, after = rungs < chosen[:, None], rungs > chosen[:, None]
    left, right = (~((apart > LEVEL) & side).any(axis=1) for side in (before, after))
    last = np.where((apart > share) & before, rungs, -1).max(axis=1)
    first = np.where((apart > share) & after, rungs, len(rungs)).min(axis=1)
    return np.select([right & (last >= 0), left & (first < len(rungs))], [last, first], chosen)


def grid_starts(land: Landscape, centre: Array) -> Candidates:
    """The lowest local minima on a grid about each centre."""
    rank, rows, box = len(land.free), land.rows, _box(land)
    points = next(n for n in count(GRID_POINTS, -2) if n <= 3 or n**rank <= GRID_SIZE)
    coordinates, steps = land.split(centre.reshape(len(rows), *(1,) * rank, -1)), np.zeros((1,) * (rank + 1))
    for axis, i in enumerate(land.free, 1):
        shape, at = [-1 if each == axis else 1 for each in range(rank + 2)], rows.reshape(-1, *(1,) * rank)
        if 3**axis > GRID_SIZE and not box:
            continue
        if i in land.counts:
            fine = points == GRID_POINTS or i == land.counts[0]
            chosen = np.arange(box[i]) if box else COUNTS[:GRID_COUNTS] if fine else COUNTS[: 2 * points : 2]
            lower, upper = land.bounds(i, at)
            offsets = chosen[chosen <= np.max(upper - lower)].reshape(shape)
            coordinates[i], distance = np.where(lower + offsets <= upper, lower + offsets, np.nan), np.log1p(offsets)
        else:
            offsets = np.linspace(-WINDOW, WINDOW, points).reshape(shape)
            coordinates[i], distance = coordinates[i][..., :1] + offsets, abs(offsets)
        steps = steps + distance[..., 0]
    coordinates = [each.reshape((1,) * (rank + 2 - each.ndim) + each.shape) for each in coordinates]
    scores = surveyed(land, rows, coordinates, ROUGH)
    tilted = np.where(np.isfinite(scores), scores + TILT * abs(scores) * steps, scores)
    minima = np.where(_is_local_minimum(tilted), tilted, np.inf).reshape(len(rows), -1)
    most = RAGGED_STARTS if land.problem.ragged or len(land.senses) else STARTS
    order = np.argsort(minima, axis=1, kind="stable")[:, :most]
    row, which = np.nonzero((np.take_along_axis(minima, order, axis=1) < np.inf) | (np.arange(order.shape[1]) == 0))
    places = list(_entries(scores, row, order[row, which]))
    for axis in (axis for axis, i in enumerate(land.free, 1) if i in land.reals):
        lines = np.moveaxis(scores, axis, -1)[tuple(places[:axis] + places[axis + 1 :])]
        places[axis] = _off_plateau(lines, places[axis], LEVEL)
    index = tuple(places)
    return _candidates(
        land,
        row,
        [np.broadcast_to(each, (*scores.shape, each.shape[-1]))[index] for each in coordinates],
        scores[index],
    )


def _box(land: Landscape) -> dict[int, int]:
    """How many values of each count are all tried, from its lowest. Narrow ranges leave more room for the others."""
    if land.reals or len(land.counts) < 2 or not len(land.senses) or any(np.isinf(x).any() for x in land.held.values()):
        return {}
    spans = {i: np.max(land.ends[i][1] - land.ends[i][0]) + 1 for i in land.counts}
    box: dict[int, int] = {}
    for i in sorted(spans, key=spans.__getitem__):
        share = (BOX_SIZE / math.prod(box.values())) ** (1 / (len(spans) - len(box)))
        box[i] = int(max(1, min(share, spans[i] if spans[i] < np.inf else FIRST_COUNTS)))
    return box


def _is_local_minimum(scores: Array) -> Array:
    """Among all neighbours, diagonal ones too, since a valley may run across the grid."""
    least = scores
    for axis in range(1, scores.ndim):
        before, least = np.moveaxis(least, axis, 0), least.copy()
        moved = np.moveaxis(least, axis, 0)
        moved[1:] = np.minimum(moved[1:], before[:-1])
        moved[:-1] = np.minimum(moved[:-1], before[1:])
    return scores <= least


def _candidates(land: Landscape, row: Array, coordinates: Point, scores: Array) -> Candidates:
    place = np.empty((len(row), land.width))
    for columns, values in zip(land.columns, coordinates, strict=True):
        place[:, columns] = values
    return Candidates(row, place, scores, np.zeros(len(row), bool), place.copy())


def rivals(land: Landscape, best: Candidates) -> Candidates:
    """Along each decision's whole range, the points that beat the best, or that lie in another promising basin."""
    found = best[:0]
    for i in land.free:
        lines = _count_lines(land, best, i) if i in land.counts else [_real_line(land, best, i)]
        for among, values, scores in lines:
            own = best[among]
            score, start = known(own.score)[:, None], own.place[:, land.columns[i].start, None]
            margin = land.margin(own.row[:, None], score, DISTINCT)
            padded = np.pad(scores, ((0, 0), (1, 1)), constant_values=-np.inf)
            dips = (scores + margin * SHALLOW / DISTINCT < np.minimum(padded[:, :-2], padded[:, 2:])) & (
                abs(values[..., 0] - start) > OWN_BASIN[land.problem.ragged]
            )
            lower = (scores < score - margin) & (scores == scores.min(axis=1, keepdims=True))
            worth = np.where((dips & (scores < score + margin * PROMISING / DISTINCT)) | lower, scores, np.inf)
            order = np.argsort(worth, axis=1, kind="stable")[:, : RAGGED_STARTS if land.problem.ragged else STARTS]
            lane, which = np.nonzero(np.take_along_axis(worth, order, axis=1) < np.inf)
            rung = order[lane, which] if i in land.counts else _off_plateau(scores[lane], order[lane, which], LEVEL)
            moved = np.broadcast_to(values, (*scores.shape, values.shape[-1]))[lane, rung]
            new = _candidates(
                land, own.row[lane], with_decision(land.split(own.place[lane]), i, moved), scores[lane, rung]
            )
            new.lively[:] = np.where(new.place == own.place[lane], own.lively[lane], new.place)
            found = found.joined(new)
    return found


def _moved(land: Landscape, best: Candidates, index: int, values: Array) -> Point:
    return with_decision(land.split(best.place[:, None]), index, values)


def _bar(land: Landscape, best: Candidates) -> Array:
    return known(best.score) - land.margin(best.row, best.score, DISTINCT)


def _marks(land: Landscape, best: Candidates, index: int) -> Array:
    marks = land.ranges[index].marks
    if marks is None:
        return np.empty((len(best), 0))
    return land.batch.raw(marks, best.row, land.point(best.row, land.split(best.place)), ROUGH).T


def _real_line(land: Landscape, best: Candidates, index: int) -> tuple[Array, Array, Array]:
    own, marks = best.lively[:, None, land.columns[index]], _marks(land, best, index)
    beside = land.coordinate(index, best.row, np.hstack([marks * (1 - BESIDE), marks * (1 + BESIDE)]))
    line = RAGGED_LINE if land.problem.ragged else LINE
    offsets = np.hstack([np.broadcast_to(line, (len(best), len(line))), beside - own[..., 0]])
    values = own + np.sort(offsets, axis=1)[..., None]
    return (
        np.arange(len(best)),
        values,
        along(land, best.row, _moved(land, best, index, values), len(line) // 2, _bar(land, best)),
    )


def _count_lines(land: Landscape, best: Candidates, index: int) -> list[tuple[Array, Array, Array]]:
    """Counts are followed to several times the best, and on while the score falls. Then the end is tried."""
    among, lines, length = np.arange(len(best)), [], FIRST_COUNTS
    while len(among):
        some = best[among]
        lower, top = land.bounds(index, some.row)[0], land.top_count(index, some.row)
        values = np.minimum(lower + COUNT_LINE[:length], top)
        values = np.broadcast_to(values, (len(among) if values.ndim > 1 else 1, values.shape[-1]))[..., None]
        scores = surveyed(land, some.row, _moved(land, some, index, values), ROUGH, _bar(land, some))
        lines.append((among, values, scores))
        falls = scores[:, -1] < scores[:, -2] - land.margin(some.row, scores[:, -1], DISTINCT)
        short = values[:, -1, 0] < 3 * some.place[:, land.columns[index].start]
        among = among[(falls | short) & (values[:, -1, 0] < top[..., 0]) & (length < len(COUNT_LINE))]
        length += MORE_COUNTS
    lower, upper = land.bounds(index, best.row)
    marks = (np.floor(_marks(land, best, index))[..., None] + [-1, 0, 1]).reshape(len(best), -1)
    values = np.clip(np.hstack([np.sort(marks), np.full((len(best), 1), COUNT_LADDERS[0][-1])]), lower, upper)[
        ..., None
    ]
    scores = surveyed(land, best.row, _moved(land, best, index, values), GLANCE, _bar(land, best))
    return [*lines, (np.arange(len(best)), np.minimum(values, land.top_count(index, best.row)[..., None]), scores)]


def winners(candidates: Candidates) -> Candidates:
    """The best of each row."""
    return candidates[first_of_each(candidates.row, known(candidates.score))]
