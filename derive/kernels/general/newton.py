"""The best reals for given counts: sequential quadratic programming, which with no conditions is Newton's method."""

from dataclasses import dataclass

import numpy as np

from derive.kernels.general.batch import Point
from derive.kernels.general.care import EPSILON, USUAL
from derive.kernels.general.columns import Columns
from derive.kernels.general.landscape import FARTHEST_COORDINATE, INFEASIBLE, SLACK, TIE, Candidates, Landscape, known
from derive.kernels.parameters import Array

MOST_ITERATIONS, MOST_REJECTIONS = 80, 8
# All in e-folds. No step is longer than the first. One below the second leaves an error of about its square. One below
# the third changes the merit by about a rounding, so it is taken on trust. Within the fourth the model is good.
LONGEST_STEP, CONVERGED, TRUSTED_STEP, MODELLED = 1.5, 1e-6, 1e-5, 0.5
# Steps of the differences: for curvature from exact slopes; and for slopes from values, whose error goes as h^4.
CURVATURE_STEP, SLOPE_STEP = 1e-6, 2e-3
_STENCIL, _STENCIL_WEIGHTS = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
# Equal steps, to within this share, mean that the goal is levelling off. They are then taken several at once.
STEADY, STRIDE = 0.2, 4.0
# Scaled curvature is at least this, so that a step can be solved for.
LEAST_CURVATURE = 1e-8
DUAL_SWEEPS = 60
# A point is as good as on a condition if the way back is this share of the step that led to it.
RESTORING = 0.1
# A penalty changes only to stay within these multiples of its multiplier. One that followed it closely would cycle.
LEAST_PENALTY, MOST_PENALTY = 2, 200
# Curvature this many times the objective may be a kink between the points of a difference, which only looks settled.
KINKED = 100
# A real matters while an e-fold of it changes a value by this share.
LIVELY = 1e-3
# No step longer than the second, in e-folds, may cut a real's effect to less than the first share of what it was.
FADING, LEAP = 1e-3, 0.05
# A rival is given up if this many times its predicted gain would still leave it behind.
HOPELESS = 4


@dataclass
class Local(Columns):
    """The goal's values (lane, value), slopes (lane, value, real) and curvatures at some places."""

    values: Array
    slopes: Array
    curvatures: Array

    @property
    def sizes(self) -> Array:
        """Of each condition's sides, and of their changes, since both sides may be 0."""
        both = abs(self.values) + abs(self.slopes).sum(axis=2)
        return both[:, 1::2] + both[:, 2::2]

    @property
    def effects(self) -> Array:
        """The largest share by which an e-fold of each real changes a value."""
        changes = abs(self.slopes) + abs(np.einsum("lvii->lvi", self.curvatures))
        return np.fmax.reduce(changes / abs(self.values[..., None]), axis=1, initial=0)


class Descent:
    """Moves all candidates at once. Those in one `team` compete, and only its winner need be finished."""

    def __init__(self, land: Landscape, start: Candidates, team: Array) -> None:
        self.land, self.row, self.place, self.team = land, start.row, start.place.copy(), team
        self.lively = start.lively.copy()
        point = land.point(self.row, land.split(self.place))
        live = np.zeros(self.place.shape, bool)
        for i in land.reals:
            lower, upper = land.bounds(i, self.row)
            live[:, land.columns[i]] = (
                np.isfinite(self.place[:, land.columns[i]]) & ~np.isnan(point[i]) & (lower < upper)
            )
        self.moving = np.flatnonzero(live.any(axis=0))
        self.live = live[:, self.moving]

    def run(self) -> Candidates:
        land, size = self.land, len(self.row)
        if not len(self.moving):
            score = land.score(self.row, land.split(self.place), USUAL)
            return Candidates(self.row, self.place, score, np.ones(size, bool), self.place.copy())
        lanes = np.arange(size)
        here = self._local(lanes, self.place)
        score, settled = land.scored(here.values.T), np.zeros(size, bool)
        multipliers, penalty = np.zeros((2, size, len(land.senses)))
        last, rejections = np.zeros(self.live.shape), np.zeros(size, int)
        for _ in range(MOST_ITERATIONS):
            lanes = lanes[_is_usable(here[lanes])]
            at, before = here[lanes], last[lanes]
            self._note_lively(lanes, at)
            step, multipliers[lanes] = _proposal(land, at, multipliers[lanes], self.live[lanes])
            price = abs(multipliers[lanes])
            penalty[lanes] = np.clip(
                penalty[lanes], LEAST_PENALTY * price, np.where(price, MOST_PENALTY * price, np.inf)
            )
            done, hopeless = self._verdicts(lanes, at, step, before, score)
            self._finish(lanes[done], at[done], step[done], score)
            sharp = abs(at.curvatures[:, 0]).max(axis=(1, 2)) > land.margin(self.row[lanes], at.values[:, 0], KINKED)
            settled[lanes[done | hopeless]] = ~(sharp[done | hopeless] & land.problem.kinked)
            going = ~(done | hopeless)
            lanes, at, step, before = lanes[going], at[going], step[going], before[going]
            if not len(lanes):
                break
            steady = (abs(step - before) <= STEADY * abs(step)) & (rejections[lanes, None] == 0) & (at.effects < 1)
            trial = self._moved(lanes, step * np.where(steady, STRIDE, 1) / 4.0 ** rejections[lanes, None])
            there = self._local(lanes, trial)
            short = abs(trial - self.place[lanes])[:, self.moving].max(axis=1) < TRUSTED_STEP
            better = self._merit(there, penalty[lanes]) <= self._merit(at, penalty[lanes])
            better |= self._gains_once_restored(at, there, multipliers[lanes], trial - self.place[lanes])
            # A leap onto a plateau may have passed over a shallow minimum at its edge.
            fades = (there.effects < FADING * np.minimum(at.effects, 1)) & (
                abs(trial - self.place[lanes])[:, self.moving] > LEAP
            )
            better &= ~(fades & (at.effects > TIE)).any(axis=1)
            taken = _is_usable(there) & (better | (short & (rejections[lanes] == 0)))
            here[lanes[taken]], self.place[lanes[taken]] = there[taken], trial[taken]
            score[lanes[taken]] = land.scored(there.values[taken].T)
            last[lanes], rejections[lanes] = (
                step * taken[:, None],
                np.where(taken, rejections[lanes] // 2, rejections[lanes] + 1),
            )
            lanes = lanes[rejections[lanes] < MOST_REJECTIONS]
        return Candidates(self.row, self.place, score, settled, self.lively)

    def _note_lively(self, lanes: Array, at: Local) -> None:
        stale = np.zeros((len(lanes), self.land.width), bool)
        stale[:, self.moving] = at.effects <= LIVELY
        self.lively[lanes] = np.where(stale, self.lively[lanes], self.place[lanes])

    def _verdicts(self, lanes: Array, at: Local, step: Array, before: Array, score: Array) -> tuple[Array, Array]:
        """Which have converged, or only drift along a plateau; and which cannot catch up with their team's leader."""
        changes = at.slopes * step[:, None]
        flat = (abs(changes) <= TIE / 100 * abs(at.values[..., None])).all(axis=1) & (abs(step) > abs(before) / 2)
        far = self.place[lanes][:, self.moving] * np.sign(step) >= FARTHEST_COORDINATE
        done = ((abs(step) < CONVERGED) | (flat & (before != 0)) | far).all(axis=1)
        leader = np.full(self.team.max() + 1, np.inf)
        np.minimum.at(leader, self.team, known(score))
        hope = at.values[:, 0] - HOPELESS * abs(changes[:, 0]).sum(axis=1)
        modelled = (abs(step) < MODELLED).all(axis=1) & (leader[self.team[lanes]] < INFEASIBLE)
        return done, modelled & ~done & (hope > leader[self.team[lanes]])

    def _finish(self, lanes: Array, at: Local, step: Array, score: Array) -> None:
        """The last step is so short that the slopes give the values after it."""
        step = np.where(abs(step) < CONVERGED, step, 0)
        self.place[lanes] = self._moved(lanes, step)
        allowance = SLACK * at.sizes.T
        score[lanes] = self.land.scored((at.values + (at.slopes * step[:, None]).sum(axis=2)).T, allowance)

    def _moved(self, lanes: Array, step: Array) -> Array:
        place = self.place[lanes]
        own = place[:, self.moving]
        place[:, self.moving] = np.where(step == 0, own, np.clip(own + step, -FARTHEST_COORDINATE, FARTHEST_COORDINATE))
        return place

    def _merit(self, local: Local, penalty: Array) -> Array:
        """The objective, with an exact penalty on what the conditions lack."""
        gaps = self.land.gaps(local.values.T).T
        return local.values[:, 0] + (penalty * np.where(self.land.senses, np.maximum(gaps, 0), abs(gaps))).sum(axis=1)

    def _gains_once_restored(self, at: Local, there: Local, multipliers: Array, step: Array) -> Array:
        """A step along a curved condition leaves it, and the penalty would refuse it however good it is (Maratos)."""
        before, after, normals = (
            np.moveaxis(self.land.gaps(np.moveaxis(each, 1, 0)), 0, 1)
            for each in (at.values, there.values, there.slopes)
        )
        lack = np.where(multipliers != 0, abs(after), np.maximum(after, 0))
        near = (
            lack <= RESTORING * np.linalg.norm(normals, axis=2) * np.linalg.norm(step[:, self.moving], axis=1)[:, None]
        )
        gain = at.values[:, 0] - there.values[:, 0] + (multipliers * (before - after)).sum(axis=1)
        return near.all(axis=1) & (gain > 0)

    def _local(self, lanes: Array, place: Array) -> Local:
        """With SymPy's derivatives where there are any and they have values, and else by differences."""
        local = self._curved(lanes, place, exact=self.land.problem.slopes is not None)
        if (
            len(lost := np.flatnonzero(~_is_usable(local) & np.isfinite(local.values).all(axis=1)))
            and self.land.problem.slopes
        ):
            local[lost] = self._curved(lanes[lost], place[lost], exact=False)
        return local

    def _curved(self, lanes: Array, place: Array, exact: bool) -> Local:
        size, live = CURVATURE_STEP if exact else SLOPE_STEP, self.live[lanes]
        shifts = np.vstack([np.zeros(len(self.moving)), size * np.eye(len(self.moving))])
        values, slopes = (self._by_formula if exact else self._by_differences)(self.row[lanes, None], place, shifts)
        slopes = np.where(live[:, None, None], slopes, 0)
        curvatures = np.moveaxis(slopes[:, 1:] - slopes[:, :1], 1, 2) / size * live[:, None, :, None]
        # The entry is taken from the real that matters less, whose slope is the smaller and so has the smaller error.
        weak = abs(np.einsum("lvii->lvi", curvatures))
        curvatures = np.where(weak[..., None, :] <= weak[..., None], curvatures, curvatures.swapaxes(2, 3))
        return Local(values, slopes[:, 0], curvatures)

    def _shifted(self, place: Array, shifts: Array) -> Point:
        """Only the reals vary along the new axis, so that all else is shared."""
        moved = place[:, None].repeat(len(shifts), axis=1)
        moved[..., self.moving] += shifts
        return [each if i in self.land.reals else each[:, :1] for i, each in enumerate(self.land.split(moved))]

    def _by_formula(self, rows: Array, place: Array, shifts: Array) -> tuple[Array, Array]:
        """The values at the places, and the slopes (lane, shift, value, real) at each shift."""
        land, coordinates = self.land, self._shifted(place, shifts)
        point = land.point(rows, coordinates)
        if any(np.isinf(each).any() for each in point):
            return land.values(rows, point, USUAL)[..., 0].T, np.full(
                (len(place), len(shifts), 1 + 2 * len(land.senses), len(self.moving)), np.nan
            )
        reals = [i for i, each in enumerate(land.ranges) if not each.whole]
        owner = np.repeat(np.arange(len(land.ranges)), [each.stop - each.start for each in land.columns])[self.moving]
        entry = self.moving - np.array([each.start for each in land.columns])[owner]
        entries = np.arange(1.0, entry.max() + 2)
        goal, slopes = land.problem.goal, land.problem.slopes
        assert slopes is not None
        both = land.batch.raw(
            lambda *given: [*goal(*given), *slopes(*given, entries)],
            rows[..., None],
            [each[..., None, :] for each in point],
            USUAL,
            entries.shape,
        )
        by_decision = both.reshape(1 + len(reals), -1, *both.shape[1:])
        paces = np.empty((len(place), len(shifts), land.width))
        for i in land.reals:
            paces[..., land.columns[i]] = land.real(i, rows, coordinates[i])[1]
        chosen = by_decision[1 + np.searchsorted(reals, owner), ..., entry]
        return by_decision[0, :, :, 0, 0].T, chosen.transpose(2, 3, 1, 0) * paces[:, :, None, self.moving]

    def _by_differences(self, rows: Array, place: Array, shifts: Array) -> tuple[Array, Array]:
        count = len(self.moving)
        around = shifts[:, None, None] + SLOPE_STEP * _STENCIL[:, None] * np.eye(count)[:, None]
        coordinates = self._shifted(place, np.vstack([shifts[:1], around.reshape(-1, count)]))
        values = self.land.values(rows, self.land.point(rows, coordinates), USUAL)
        slopes = values[..., 1:].reshape(*values.shape[:2], len(shifts), count, -1) @ _STENCIL_WEIGHTS / SLOPE_STEP
        # What is within rounding of 0 is 0, so that a plateau is seen as one.
        slopes = np.where(abs(slopes) <= 4 * EPSILON / SLOPE_STEP * abs(values[..., :1, None]), 0, slopes)
        return values[..., 0].T, slopes.transpose(1, 2, 0, 3)


def _is_usable(local: Local) -> Array:
    return np.isfinite(local.values).all(axis=1) & np.isfinite(local.curvatures).all(axis=(1, 2, 3))


def _proposal(land: Landscape, at: Local, multipliers: Array, live: Array) -> tuple[Array, Array]:
    """The step that solves the quadratic model under the linearized conditions, and its multipliers."""
    gaps, normals, bends = (
        np.moveaxis(land.gaps(np.moveaxis(each, 1, 0)), 0, 1) for each in (at.values, at.slopes, at.curvatures)
    )
    gradient = at.slopes[:, 0]
    pull = gradient + np.einsum("lc,lci->li", multipliers, normals)
    hessian = at.curvatures[:, 0] + np.einsum("lc,lcij->lij", multipliers, bends)
    # Stiffness across a binding condition leaves the step alone, and keeps the curvature along it from being altered.
    stiffness = (
        (multipliers != 0) * abs(hessian).sum(axis=(1, 2))[:, None] / np.maximum((normals**2).sum(axis=2), 1e-300)
    )
    inverse = _positive_inverse(hessian + np.einsum("lc,lci,lcj->lij", 10 * stiffness, normals, normals), pull, live)
    step = -np.einsum("lij,lj->li", inverse, gradient)
    if len(land.senses):
        # Aim just inside an inequality, so that it truly holds.
        gaps = gaps + SLACK / 100 * at.sizes * (land.senses != 0)
        pushes = np.einsum("lij,lcj->lci", inverse, normals)
        multipliers = _dual(
            np.einsum("lci,ldi->lcd", normals, pushes), gaps + np.einsum("lci,li->lc", normals, step), land.senses
        )
        step = step - np.einsum("lc,lci->li", multipliers, pushes)
        multipliers = np.where(multipliers == 0, 0, multipliers - 10 * stiffness * gaps)
        multipliers = np.where(land.senses, np.maximum(multipliers, 0), multipliers)
    return step / np.maximum(abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1), multipliers


def _positive_inverse(hessian: Array, pull: Array, live: Array) -> Array:
    """The inverse of a positive definite matrix near the Hessian, scaled so that a flat real still moves."""
    diagonal = np.maximum(abs(np.einsum("lii->li", hessian)), abs(pull) / LONGEST_STEP)
    scale = np.where(live & (diagonal > 1e-300), 1 / np.sqrt(diagonal), 0)
    scaled = np.where(np.eye(len(pull.T), dtype=bool), 1, hessian * scale[:, :, None] * scale[:, None, :])
    sizes, axes = np.linalg.eigh(np.clip(np.nan_to_num(scaled), -1 / EPSILON, 1 / EPSILON))
    axes = axes * scale[:, :, None]
    return np.einsum("lik,lk,ljk->lij", axes, 1 / np.maximum(abs(sizes), LEAST_CURVATURE), axes)


def _dual(coupling: Array, gaps: Array, senses: Array) -> Array:
    """Hildreth's method: the multipliers, one at a time, that close the gaps which the free step would leave."""
    multipliers = np.zeros(gaps.shape)
    for _ in range(DUAL_SWEEPS if len(senses) > 1 else 1):
        for c, sense in enumerate(senses):
            left = gaps[:, c] - (coupling[:, c] * multipliers).sum(axis=1)
            moved = multipliers[:, c] + np.where(coupling[:, c, c] > 0, left / coupling[:, c, c], 0)
            multipliers[:, c] = np.maximum(moved, 0) if sense else moved
    return multipliers
