"""The best decisions: local minima from several starts, compared with one another, with the ends and with infinity."""

from functools import partial

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.general.batch import Batch, Point
from derive.kernels.general.care import USUAL
from derive.kernels.general.counts import descended
from derive.kernels.general.ends import from_within
from derive.kernels.general.kinks import unsmoothed
from derive.kernels.general.landscape import INFEASIBLE, Candidates, Landscape, Problem, known
from derive.kernels.general.scans import centres, grid_starts, rivals, winners
from derive.kernels.parameters import MAX_N, Array

# A list first has room for so many entries, and then for the most.
ROOMS = (32, 160)
MOST_CHALLENGES = 4
# In e-folds. A stationary point must be no higher than the points at this distance, or its slopes were wrong.
# If those are no higher either, the end beyond them is tried. A difference is clear if it is this many ties.
NEAR, TIES = 1e-3, 100
# A minimum that is this many times the size of both neighbours is a pole, if the goal still changes across a hair.
POLE, HAIR = 100, 1e-8


def best_point(problem: Problem, batch: Batch, size: int, held: dict[int, Array]) -> tuple[Point, Array]:
    """The best decisions in each row, and the size against which the objective's error counts."""
    for room in ROOMS:
        land = Landscape(problem, batch, size, held, room)
        best = _searched(land)
        point = land.point(best.row, land.split(best.place))
        if not any(
            (land.size(i, best.row, point) >= room).any() or np.isnan(best.score).any()
            for i in land.reals
            if land.ranges[i].size
        ):
            break
    if (lost := np.isnan(best.score)).any():
        land.values(best.row[lost][:1], land.point(best.row[lost][:1], land.split(best.place[lost][:1])), USUAL)
        raise AccuracyError(batch.cause or "the goal has no value that can be trusted at any point that was tried")
    best = _ended(land, best)
    _check_feasible(land, best)
    _check_bounded(land, best[(best.score < 0) & np.isfinite(best.place).all(axis=1)])
    # Searches without derivatives stall against a condition, where there are several reals to move along it.
    reals = sum(land.columns[i].stop - land.columns[i].start for i in land.reals)
    if len(land.senses) and reals > 1 and len(unsure := best[~best.settled][:1]):
        raise AccuracyError(f"the search does not settle near {described(land, unsure)}; is the goal smooth there?")
    point = land.point(best.row, land.split(best.place))
    return [np.broadcast_to(each, (size, each.shape[-1])) for each in point], land.floor


def _searched(land: Landscape) -> Candidates:
    best = _polished(land, winners(descended(land, grid_starts(land, centres(land)))))
    challenged = best.row
    for _ in range(MOST_CHALLENGES):
        if not len(starts := rivals(land, best[challenged])):
            break
        found = _polished(land, winners(descended(land, starts)))
        own = known(best.score[found.row])
        found = found[found.score < own - land.margin(found.row, own)]
        best[found.row], challenged = found, found.row
        if not len(found):
            break
    return best


def _polished(land: Landscape, best: Candidates) -> Candidates:
    """Where Newton's method did not settle, or settled where a neighbour is lower, the goal is not smooth."""
    if not land.reals:
        return best
    nearby = known(_beside(land, best, land.reals, guarded=False)[0]).min(axis=(1, 2))
    rough = (~best.settled | (nearby < best.score - TIES * land.margin(best.row, best.score))) & ~np.isnan(best.score)
    if rough.any():
        found = unsmoothed(land, best[rough])
        found.settled[:] = False
        # The goal may be smooth after all, where this has led.
        best[rough] = _refitted(land, found)
        best.lively[rough] = np.where(abs(best.place - best.lively)[rough] < 1, best.place[rough], best.lively[rough])
    return best


def _refitted(land: Landscape, start: Candidates) -> Candidates:
    """A descent from each candidate, unless it ends clearly higher, or higher and unsettled."""
    found = descended(land, start)
    worse = ~(found.score <= known(start.score) + found.settled * TIES * land.margin(start.row, start.score))
    found[worse] = start[worse]
    return found


def _beside(land: Landscape, best: Candidates, decisions: list[int], guarded: bool) -> tuple[Array, Array]:
    coordinates, columns = land.beside(best, decisions, NEAR)
    return land.score(best.row[:, None, None], coordinates, USUAL, guarded), columns


def _ended(land: Landscape, best: Candidates) -> Candidates:
    """Move each decision to an end of its range that is as good. Refuse a best point past which nothing is known."""
    for i in (*land.reals, *land.counts):
        whole, before = i in land.counts, best.place.copy()
        scores, columns = _beside(land, best, [i], guarded=True)
        used = ~np.isnan(land.point(best.row, land.split(best.place))[i])
        level = ~(scores > (best.score + land.margin(best.row, best.score))[:, None, None]) & used[..., None]
        level &= (best.score < np.inf)[:, None, None]
        if len(land.senses) and not whole:
            # A real that fades away along a binding condition cannot move alone.
            drift = (best.place - best.lively)[:, columns, None] * [-1, 1]
            level |= (drift > 1) & used[..., None]
        if whole:
            level &= np.isinf(land.bounds(i, best.row)[1])[..., None] & [False, True]
            level[level] = _stays_level(land, best[level.any(axis=(1, 2))], columns[0])
        for column, side in zip(*np.nonzero(level.any(axis=0)), strict=True):
            if len(lanes := np.flatnonzero(level[:, column, side] & (best.place[:, columns[column]] < np.inf))):
                _try_end(land, best, lanes, i, columns[column], (-np.inf, np.inf)[side])
        stayed = (best.place == before).all(axis=1) & (best.score < INFEASIBLE)
        capped = whole & (before[:, columns[0]] >= MAX_N) & level.any(axis=(1, 2))
        if (blind := stayed & ((np.isnan(scores) & used[..., None]).any(axis=(1, 2)) | capped)).any():
            raise AccuracyError(_blindness(land, best[blind][:1], i, capped[blind][0]))
    return best


def _stays_level(land: Landscape, best: Candidates, column: int) -> Array:
    """Two neighbouring counts may tie by chance. One much further on tells."""
    if not len(best):
        return np.zeros(0, bool)
    best.place[:, column] += abs(best.place[:, column]) + 2
    further = land.score(best.row, land.split(best.place), USUAL)
    return ~(further > best.score + TIES * land.margin(best.row, best.score))


def _try_end(land: Landscape, best: Candidates, lanes: Array, index: int, column: int, end: float) -> None:
    trial = best[lanes]
    trial.place[:, column] = trial.lively[:, column] = end
    point = [
        np.broadcast_to(each, (len(lanes), each.shape[-1])) for each in land.point(trial.row, land.split(trial.place))
    ]
    values = land.values(trial.row, point, USUAL, guarded=True)
    entry = column - land.columns[index].start
    if (blank := np.isnan(values).any(axis=0) & np.isfinite(point[index][:, entry])).any():
        inward = np.zeros(point[index][blank].shape)
        inward[:, entry] = -np.sign(end)
        evaluate = partial(land.values, care=USUAL, guarded=True)
        values[:, blank] = from_within(evaluate, trial.row[blank], [each[blank] for each in point], index, inward)
    trial.score[:] = land.scored(values)
    margin = land.margin(trial.row, best.score[lanes])
    # If the end is clearly better, or there are conditions, the other decisions have yet to be fitted to it.
    moved = np.isfinite(trial.score) & ((trial.score < best.score[lanes] - TIES * margin) | (len(land.senses) > 0))
    if len(land.free) > 1 and moved.any():
        trial[moved] = _refitted(land, trial[moved])
    good = trial.score <= best.score[lanes] + margin * (TIES if len(land.senses) else 1)
    best[lanes[good]] = trial[good]


def described(land: Landscape, best: Candidates) -> str:
    point = land.point(best.row, land.split(best.place))
    shown = ((each.name, np.ravel(values)) for each, values in zip(land.ranges, point, strict=True))
    return ", ".join(
        f"{name} = {values[0]:.7g}" if len(values) == 1 else f"{name} = [{values[0]:.7g}, ...]"
        for name, values in shown
    )


def _blindness(land: Landscape, best: Candidates, index: int, capped: bool) -> str:
    name = land.ranges[index].name
    _beside(land, best, [index], guarded=False)
    cause = (
        f"the limit on a count is {MAX_N:,}"
        if capped
        else land.batch.cause or "the formulas have no value there, or cancel"
    )
    if any(each.size for each in land.ranges) and index in land.counts:
        cause += f"; a list has at most {ROOMS[-1]} entries"
    found = f"the best point found, {described(land, best)}, has a neighbour that cannot be computed"
    return f"decide.{name}: {found} ({cause}); give {name} a narrower range"


def _check_bounded(land: Landscape, best: Candidates) -> None:
    """A search that is drawn into a pole stops only where rounding does."""
    if not land.reals or not len(best):
        return
    beside = abs(_beside(land, best, land.reals, guarded=False)[0]).max(axis=2)
    if len(steep := best[((beside > 0) & (beside * POLE < -best.score[:, None])).any(axis=1)]):
        close = land.values(
            at := steep.row[:, None, None], land.point(at, land.beside(steep, land.reals, HAIR)[0]), USUAL
        )[0]
        if len(pole := steep[(abs(close[..., 0] / close[..., 1] - 1) > NEAR).any(axis=1)][:1]):
            raise AccuracyError(f"the goal seems to have a pole, and so no optimum, near {described(land, pole)}")


def _check_feasible(land: Landscape, best: Candidates) -> None:
    if not len(land.senses) or not len(failed := best[best.score > INFEASIBLE][:1]):
        return
    values = land.values(failed.row, land.point(failed.row, land.split(failed.place)), USUAL)
    worst = int(np.nan_to_num(land.failures(values)[:, 0]).argmax())
    condition, (left, right) = land.problem.conditions[worst], values[1 + 2 * worst : 3 + 2 * worst, 0]
    together = " together with the other conditions" * (len(land.senses) > 1)
    raise InputError(
        f"{condition.key}: no decisions were found that meet {condition.text}{together}; the nearest that can "
        f"be reached is {left:.9g} against {right:.9g}, at {described(land, failed)}"
    )
