"""The best reals where the goal has a kink or a jump, by searches that need no derivative."""

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.general.care import EPSILON, USUAL
from derive.kernels.general.landscape import FARTHEST_COORDINATE, INFEASIBLE, TIE, Candidates, Landscape, known
from derive.kernels.parameters import Array

# In e-folds: a search starts at the first radius and ends at the second. A compass round tries several lengths.
FIRST_RADIUS, LEAST_RADIUS = 0.5, 1e-13
LENGTHS = 2.0 ** -np.arange(6)
MOST_MOVES = 200
# A simplex may collapse early, so it starts afresh until that gains less than this share.
MOST_RESTARTS, STALLED = 8, 1e-10
SIMPLEX_RADIUS, LEAST_SIMPLEX = 0.05, 1e-9
# From the centroid towards the worst vertex: reflection, expansion, and the outer and inner contractions.
_TRIALS = np.array([-1, -2, -0.5, 0.5])


def unsmoothed(land: Landscape, start: Candidates) -> Candidates:
    """A compass search finds a kink. With several reals that may be a valley, which a simplex then follows."""
    columns = np.concatenate([np.arange(land.width)[land.columns[i]] for i in land.reals])
    point = land.point(start.row, land.split(start.place))
    used = np.hstack(
        [np.isfinite(np.broadcast_to(point[i], start.place[:, land.columns[i]].shape)) for i in land.reals]
    )
    best, columns = start.copy(), columns[used.any(axis=0)]
    if len(columns):
        _compass(land, best, columns)
    lanes = np.flatnonzero(np.isfinite(best.score) & (len(columns) > 1))
    for _ in range(MOST_RESTARTS):
        if not len(lanes):
            break
        before = best.score[lanes]
        best[lanes] = _simplex(land, best[lanes], columns)
        lanes = lanes[best.score[lanes] < before - land.margin(best.row[lanes], before, STALLED)]
    if (best.score[lanes] < INFEASIBLE).any():
        raise AccuracyError("the search does not settle: the goal has kinks or jumps in too many decisions at once")
    return best


def _scores(land: Landscape, at: Candidates, columns: Array, reals: Array) -> Array:
    """With the axes (candidate, trial). A real that is at an end stays there."""
    return known(
        land.score(at.row[:, None], land.split(_placed(at.place[:, None], columns, reals)), USUAL, guarded=True)
    )


def _placed(place: Array, columns: Array, reals: Array) -> Array:
    moved = np.broadcast_to(place, (*reals.shape[:-1], place.shape[-1])).copy()
    own = moved[..., columns]
    moved[..., columns] = np.where(np.isinf(own), own, np.clip(reals, -FARTHEST_COORDINATE, FARTHEST_COORDINATE))
    return moved


def _compass(land: Landscape, best: Candidates, columns: Array) -> None:
    lanes, radius = np.arange(len(best)), np.full(len(best), FIRST_RADIUS)
    lengths = np.repeat(LENGTHS, 2 * len(columns))
    shifts = np.tile(np.vstack([np.eye(len(columns)), -np.eye(len(columns))]), (len(LENGTHS), 1)) * lengths[:, None]
    for _ in range(MOST_MOVES):
        trials = best.place[lanes][:, None, columns] + radius[lanes, None, None] * shifts
        scores = _scores(land, best[lanes], columns, trials)
        pick, lowest, own = scores.argmin(axis=1), scores.min(axis=1), known(best.score[lanes])
        gains = lowest < own - land.margin(best.row[lanes], own, 4 * EPSILON)
        best.place[lanes[gains]] = _placed(best.place[lanes[gains]], columns, trials[gains, pick[gains]])
        best.score[lanes[gains]] = lowest[gains]
        radius[lanes] *= np.where(gains, 2 * lengths[pick], LENGTHS[-1])
        if not len(lanes := lanes[radius[lanes] > LEAST_RADIUS]):
            break


def _simplex(land: Landscape, best: Candidates, columns: Array) -> Candidates:
    """The method of Nelder and Mead, with all its trial points computed at once."""
    start = np.nan_to_num(best.place[:, None, columns], posinf=0, neginf=0)
    vertices = start + SIMPLEX_RADIUS * np.vstack([np.zeros(len(columns)), np.eye(len(columns))])
    scores, lanes = _scores(land, best, columns, vertices), np.arange(len(best))
    for _ in range(MOST_MOVES * min(len(columns), 4)):
        order = (lanes[:, None], np.argsort(scores[lanes], axis=1, kind="stable"))
        vertices[lanes], scores[lanes] = vertices[order], scores[order]
        level = scores[lanes, -1] - scores[lanes, 0] <= land.margin(best.row[lanes], scores[lanes, 0], TIE / 1000)
        if not len(lanes := lanes[~level & (np.ptp(vertices[lanes], axis=1).max(axis=1) > LEAST_SIMPLEX)]):
            break
        centroid, own = vertices[lanes, :-1].mean(axis=1, keepdims=True), scores[lanes]
        trials = centroid + _TRIALS[:, None] * (vertices[lanes, -1:] - centroid)
        found = _scores(land, best[lanes], columns, trials)
        expands = (found[:, 0] < own[:, 0]) & (found[:, 1] < found[:, 0])
        pick = np.select([expands, found[:, 0] < own[:, -2], found[:, 0] < own[:, -1]], [1, 0, 2], 3)
        taken = found[np.arange(len(lanes)), pick] < own[:, -1]
        vertices[lanes[taken], -1], scores[lanes[taken], -1] = trials[taken, pick[taken]], found[taken, pick[taken]]
        if len(shrunk := lanes[~taken]):
            vertices[shrunk] = (vertices[shrunk] + vertices[shrunk, :1]) / 2
            scores[shrunk] = _scores(land, best[shrunk], columns, vertices[shrunk])
    lanes = np.flatnonzero(scores.min(axis=1) < best.score)
    best.place[lanes] = _placed(best.place[lanes], columns, vertices[lanes, scores[lanes].argmin(axis=1)])
    best.score[lanes] = scores[lanes].min(axis=1)
    return best
