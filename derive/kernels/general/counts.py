"""A pattern search over the counts, in which each has its own best reals."""

from itertools import permutations
from itertools import product as all_pairs

import numpy as np

from derive.kernels.general.care import USUAL
from derive.kernels.general.landscape import Candidates, Landscape, first_of_each, known
from derive.kernels.general.newton import Descent
from derive.kernels.parameters import Array

MOST_ROUNDS = 60
# Counts are tried up to two strides to each side, and the stride grows by this factor while the best is the farthest.
GROWTH = 3
# In e-folds: how far away the objective's size is taken, where it is about 0 at its minimum.
NEARBY = 0.1


def descended(land: Landscape, starts: Candidates) -> Candidates:
    """From each start, a local minimum: each neighbouring count is given its own best reals before it is judged."""
    best, moves = starts.copy(), _count_moves(len(land.counts))
    columns = [land.columns[i].start for i in land.counts]
    lanes, stride = np.arange(len(starts)), np.ones(len(starts))
    for turn in range(MOST_ROUNDS):
        team = np.repeat(np.arange(len(lanes)), len(moves))
        trials, move = best[lanes[team]], np.tile(moves, (len(lanes), 1))
        counts = trials.place[:, columns] + move * stride[lanes[team], None]
        for column, i in enumerate(land.counts):
            lower, top = land.bounds(i, trials.row)[0][..., 0], land.top_count(i, trials.row)[..., 0]
            counts[:, column] = np.where(np.isinf(counts[:, column]), np.inf, np.clip(counts[:, column], lower, top))
        stays = (counts == trials.place[:, columns]).all(axis=1)
        trials.place[~stays] = trials.lively[~stays]
        trials.place[:, columns] = trials.lively[:, columns] = counts
        new = ~stays | ((turn == 0) & ~move.any(axis=1))
        trials.score[~new] = np.where(turn == 0, np.nan, trials.score[~new])
        if new.any():
            trials[new] = Descent(land, trials[new], team[new]).run()
        # Of equal scores the lowest count wins. That leaves a plateau by its edge, where a shallow minimum may lie.
        scores = known(trials.score)
        lowest = scores.reshape(len(lanes), -1).min(axis=1)[team]
        tied = (scores <= lowest + land.margin(trials.row, lowest)) & ((scores < np.inf) | stays)
        chosen = first_of_each(team, np.where(tied, np.where(stays, 0, move.sum(axis=1) + 0.5), np.inf))
        best[lanes], reach = trials[chosen], abs(move[chosen]).max(axis=1, initial=0) * ~stays[chosen]
        finished = (stride[lanes] == 1) & ((reach == 0) | ((reach == 1) & (len(land.counts) == 1)))
        stride[lanes] = np.where(reach == 2, GROWTH * stride[lanes], np.maximum(stride[lanes] // 2, 1))
        if not len(lanes := lanes[~finished]):
            break
    return _believed(land, starts, best)


def _count_moves(size: int) -> Array:
    """No move first. With few counts every diagonal is tried too, and with many each trade of one for another."""
    axes = [step * row for row in np.eye(size) for step in (-1, 1, -2, 2)]
    corners = [each for each in all_pairs((0, -1, 1), repeat=size if size < 4 else 0) if np.count_nonzero(each) > 1]
    trades = [up - down for up, down in permutations(np.eye(size), 2) if not corners]
    return np.array([np.zeros(size), *axes, *corners, *trades])


def _is_near_zero(land: Landscape, found: Candidates) -> Array:
    """Which are in doubt only because the objective is about 0 there. Their rows are given a floor."""
    rows, before = found.row[:, None, None], land.floor.copy()
    nearby = abs(land.values(rows, land.point(rows, land.beside(found, land.free, NEARBY)[0]), USUAL)[0])
    sizes = np.nan_to_num(nearby.min(axis=2).max(axis=1), posinf=0)
    np.maximum.at(land.floor, found.row, sizes)
    near_zero = (abs(found.score) < sizes) & ~np.isnan(land.score(found.row, land.split(found.place), USUAL, True))
    land.floor = before
    np.maximum.at(land.floor, found.row[near_zero], sizes[near_zero])
    return near_zero


def _believed(land: Landscape, starts: Candidates, found: Candidates) -> Candidates:
    """A descent may have chased rounding errors. It then goes back to its start."""
    scores = land.score(found.row, land.split(found.place), USUAL, guarded=True)
    lost, found.score[:] = np.isnan(scores), np.where(found.settled | np.isnan(scores), found.score, scores)
    if lost.any() and land.free:
        lost[lost] = ~_is_near_zero(land, found[lost])
    if lost.any():
        found[lost] = starts[lost]
        found.score[lost] = land.score(found.row[lost], land.split(found.place[lost]), USUAL, guarded=True)
    return found
