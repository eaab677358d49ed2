"""Running integrals from time 0, on panels in log time that are split until they meet a tolerance.

Log time has no unit, and makes a power of t, singular or not, a smooth exponential. Each row of a batch has its own
panels; a row that needs fewer ends in panels of no width.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.chebyshev import ORDER, POINTS, RUNNING, area_and_roughness, interpolation, times_matrix
from derive.kernels.parameters import Array

PANEL_TOLERANCE = 2e-11  # a fiftieth of the promised error, since cost and length rest on several integrals in turn
UNSHARED_PANELS = 20  # more than this many share that tolerance
CUT_IN_THREE = 1e4  # in tolerances: a panel so rough is cut in three
# The rounding of a log time, for each unit of its size. A panel a few times as wide cannot be split.
TIME_ROUNDING = 5e-16
LEAST_HALF_WIDTH = 8 * TIME_ROUNDING
MOST_NUDGE = 1 / 500  # of a panel's half width, which keeps an end point outside its neighbour
ON_AN_EDGE = 1e-13  # a landmark so near an edge, in log time, is taken to be there
FORCED_LANDMARKS = 256
LEAST_TOTAL = 1e-290  # above the numbers that have lost digits to underflow
# So many failures in an e-fold of time, or this share of the panel's most, is rounding in a formula that cancels.
DENSITY_ROUNDING = 1e-13
NEGLIGIBLE_DENSITY = 1e-30  # failures in an e-fold of time, too few to say how they fall away towards 0
LEAST_FALL = 1e-9  # an integrable density falls by more than this share over the first points, and 1/t does not
NEARLY_ZERO_TIME = -300  # in log time: a density that still does not fall there has no integral
EARLIEST_TIME = -1e6  # deep enough for t^0.0001
FIRST_STEP_BACK = 8
LONGEST_HEAD = 1e3  # the e-folds for which a density that fits no power of t is feared to go on
NEGLIGIBLE_LINK = 1e-18  # of a chain's sum
SURE_FAILURES = 30  # after so many are expected, a new system has a chance of 1e-13 to have had none
PAST_ANY_LIFE = 750  # and after so many, a chance that underflows
SATURATION = 1e250  # leaves room for the factors that a formula has besides its exponential
MAX_PANELS = 20_000
MAX_PASSES = 400
MAX_CHAIN = 2_000
BATCH_POINTS = 2**17

# Each is a first time and a spacing, which is inf if the time stands alone.
Landmarks = Sequence[tuple[Any, Any]]


class Mesh:
    """Values have the axes (..., row, panel, point). An integrand is given per unit of log time, so times t.

    Results must be accurate from log time `floor` to `reach`; whoever uses the mesh may bring `reach` forward.
    A running integral smaller than `scale` need only be accurate beside `scale`.
    """

    def __init__(self, edges: Array, floor: Array, reach: Array, scale: Any = 0.0) -> None:
        self.edges, self.floor, self.reach, self._scale = edges, floor, reach, np.reshape(scale, (-1, 1))
        self.half = (edges[:, 1:] - edges[:, :-1]) / 2
        self.log_t = edges[:, :-1, None] + self.half[..., None] * (POINTS + 1)
        # End points step inside their panel, so as to fall on its own side of a jump.
        nudge = np.minimum(self.half * MOST_NUDGE, TIME_ROUNDING * (2 + abs(edges[:, 1:])))
        self.log_t[..., 0] += nudge
        self.log_t[..., -1] -= nudge
        self.t = self.ages = np.exp(self.log_t)  # for messages, a model with a clock of its own sets the true ages
        self.slowed: Any = np.False_  # and the panels that end where that clock pauses
        self.rows = np.arange(len(edges))
        self.roughness = np.zeros(self.half.shape)  # errors, as multiples of the tolerance
        self.starts_late = np.zeros(len(edges), bool)
        self.scouts_on = np.zeros(len(edges), bool)  # a rough look beyond the reach is wanted
        self.floor_edge = np.maximum((edges <= floor[:, None]).sum(axis=1) - 1, 0)
        self._tolerance = PANEL_TOLERANCE * np.minimum(1, UNSHARED_PANELS / (self.half > 0).sum(axis=1))[:, None]
        self._cut: Any = np.nan
        self._densities: dict[str, Array] = {}

    def full(self, values: Any) -> Array:
        return values if np.shape(values) == self.t.shape else np.broadcast_to(values, self.t.shape)

    def density(self, key: str, values: Any, cancels: bool = False) -> Array:
        """The values, once they are seen not to be negative, and to fall away towards time 0.

        In a formula that `cancels`, a negative value that comes after any life is over is rounding, and unknown.
        """
        values = self._densities[key] = self.full(values)
        if not values.min() >= 0:
            negative = values < -DENSITY_ROUNDING * (1 + np.fmax.reduce(abs(values), axis=-1, keepdims=True))
            if cancels and (late := negative & (self._failures_before(values) > PAST_ANY_LIFE)[..., None]).any():
                values = self._densities[key] = np.where(late, np.nan, values)
                negative &= ~late
            if negative.any():
                raise InputError(f"{key}: the intensity is negative at t = {self.ages[negative].min():.6g}")
            values = np.maximum(values, 0)
        first, later = values[:, 0, 0], values[:, 0, 4]
        rises = ~(first <= later * (1 - LEAST_FALL) + NEGLIGIBLE_DENSITY) | np.isinf(first)
        if rises.any():
            if (rises & (self.edges[:, 0] < NEARLY_ZERO_TIME)).any():
                cause = "is not a number near" if np.isnan(later[rises]).any() else "cannot be integrated at"
                raise InputError(f"{key}: the intensity {cause} t = 0")
            self.starts_late |= rises
        return values

    def _failures_before(self, density: Array) -> Array:
        """Roughly, the most that the integral of a density has come to by the end of each panel."""
        return np.maximum.accumulate(np.nan_to_num(area_and_roughness(density)[0] * self.half).cumsum(axis=1), axis=1)

    def at_edges(self, values: Array, scale: Any = 0.0) -> Array:
        """The integral up to each edge. Errors count against `scale` plus the integral so far."""
        area, roughness = area_and_roughness(values)
        head, doubt = self._head(values)
        totals = np.concatenate([head[..., None], area * self.half], axis=-1)
        sizes = abs(totals).cumsum(axis=-1)
        least = sizes[..., self.rows, self.floor_edge][..., None]
        if not np.isfinite(least).all():
            least = np.fmax.reduce(np.where(sizes < np.inf, np.fmin(sizes, least), 0), axis=-1, keepdims=True)
        allowed = self._tolerance * (np.maximum(sizes[..., :-1], least) + (scale + LEAST_TOTAL))
        self.note(roughness * self.half / allowed)
        self.starts_late |= (~(doubt <= allowed[..., 0])).reshape(-1, len(self.rows)).any(axis=0)
        return totals.cumsum(axis=-1)

    def at_points(self, values: Array, at_edges: Array) -> Array:
        result = times_matrix(values, RUNNING)
        result *= self.half[..., None]
        result += at_edges[..., :-1, None]
        return result

    def integral(self, values: Any) -> Array:
        values = self.full(values)
        return self.at_points(values, self.at_edges(values, self._scale))

    def decayed(self, inflow: Any, decay: Any) -> Array:
        """The solution from 0 of y' = inflow - decay y."""
        return self.chain(inflow, decay, 0.0, 1)[0]

    def chain(self, inflow: Any, decay: Any, feed: Any, depth: int) -> Array:
        """y_0, y_1, ... from y_0' = inflow - decay y_0 and y_j' = feed y_(j-1) - decay y_j, by implicit collocation.

        The chain stops early once it is negligible. Where MAX_CHAIN terms are too few, the result is nan.
        """
        inflow, decay = self.full(inflow), self.full(decay)
        running = self.half[..., None, None] * RUNNING.T
        solver = np.linalg.inv(np.eye(ORDER) + running * np.nan_to_num(decay, posinf=np.nan)[..., None, :])
        carried, forced = solver.sum(axis=-1), solver @ running
        start, doubt = self._head(inflow)
        doubt = doubt + start * self._head(decay)[0]
        chain: list[Array] = []
        total, error = 0.0, 0.0
        while len(chain) < min(depth, MAX_CHAIN):
            value = (forced @ inflow[..., None])[..., 0]
            for panel in range(value.shape[1]):
                value[:, panel] += start[:, None] * carried[:, panel]
                start = value[:, panel, -1]
            chain.append(np.maximum(value, 0))
            total, error = total + chain[-1], error + area_and_roughness(value)[1]
            inflow, start = feed * chain[-1], np.zeros(len(self.rows))
            if not (unfinished := chain[-1] > NEGLIGIBLE_LINK * total).any() and len(chain) > 1:
                break
        at_floor = np.asarray(total)[self.rows, np.minimum(self.floor_edge, value.shape[1] - 1), 0]
        least = np.maximum(np.min(total, axis=-1), (self.edges[:, :-1] < self.floor[:, None]) * at_floor[:, None])
        allowed = self._tolerance * (least + self._scale + LEAST_TOTAL)
        self.note(error / allowed)
        self.starts_late |= ~(doubt <= allowed[:, 0])
        return np.where(unfinished & (depth > MAX_CHAIN == len(chain)), np.nan, chain)

    def _head(self, values: Array) -> tuple[Array, Array]:
        """The integral before the first edge, where the integrand is taken for a power of t, and its error."""
        first, x = values[..., 0, 0], self.log_t[:, 0]
        near, far = (np.log(values[..., 0, k] / first) / (x[:, k] - x[:, 0]) for k in (2, 4))
        head = first / near
        doubt = abs(head - first / far) / np.minimum(1, near * (x[:, 4] - x[:, 2]))
        fits = (near > 0) & (doubt < abs(head))
        return np.where(fits, head, 0), np.where(fits, doubt, LONGEST_HEAD * abs(first))

    def note(self, roughness: Array) -> None:
        self.roughness = np.maximum(self.roughness, roughness.reshape(-1, *self.half.shape).max(axis=0))

    @property
    def early(self) -> Array:
        """The panels before the floor, in which a running integral has no relative accuracy."""
        return np.arange(self.half.shape[1]) < self.floor_edge[:, None]

    @property
    def saturated(self) -> Array:
        """The panels at whose end an intensity is about to overflow."""
        return np.any([values[..., -1] > SATURATION for values in self._densities.values()], axis=0)

    @property
    def live(self) -> Array:
        return (self.edges[:, :-1] < self.reach[:, None]) & (self.half > 0)

    @property
    def settled(self) -> Array:
        return ~self.starts_late & ~(self.live & ~(self.roughness <= 1)).any(axis=1)

    @property
    def finished(self) -> Array:
        return self.settled & (self.edges[:, -1] >= self.reach)

    def locate(self, row: Array, log_t: Array) -> tuple[Array, Array]:
        """The panel of each time, and the weights on its points that give the integral from its start."""
        if len(self.rows) == 1:
            panel = np.searchsorted(self.edges[0, 1:-1], log_t)
        else:
            panel = (self.edges[row, 1:-1] < log_t[..., None]).sum(axis=-1)
        half = self.half[row, panel]
        z = np.clip((log_t - self.edges[row, panel]) / half - 1, -1, 1)
        return panel, times_matrix(interpolation(z), RUNNING.T) * half[..., None]

    def mark(self, landmarks: Landmarks) -> None:
        """A panel is to be cut at the landmark nearest its middle. The first of a row of them force a cut."""
        for first, spacing in landmarks:
            middle = self.t[..., ORDER // 2, None]
            number = np.rint((middle - first) / spacing)
            mark = np.log(first + np.where(number == 0, 0, number * spacing))[..., 0]
            inside = abs(mark - self.edges[:, :-1] - self.half) < self.half - ON_AN_EDGE * (1 + abs(mark))
            self._cut = np.where(inside & (self.roughness == 0), mark, self._cut)
            self.note(2.0 * (inside & (abs(number[..., 0]) <= FORCED_LANDMARKS)))

    def refined(self, later: Array) -> Array:
        """The next edges: rough panels are split, a late start is moved back, and the edges `later` are added."""
        broken = self.live & ~np.isfinite(self.roughness)
        rough = self.live & ~(self.roughness <= 1) & (broken.cumsum(axis=1) <= broken)
        rough &= ~(self.starts_late & broken[:, 0])[:, None]
        narrow = rough & (self.half < LEAST_HALF_WIDTH * (1 + abs(self.edges[:, 1:])))
        if narrow.any() or self.edges.shape[1] > MAX_PANELS or self.edges[:, 0].min() < EARLIEST_TIME:
            raise self._failure(narrow)
        start, very = self.edges[:, :-1], ~(self.roughness < CUT_IN_THREE)
        pieces = np.where(rough & np.isnan(self._cut), 2 * self.half / (2 + very), np.nan)
        back = 2 * self.edges[:, :1] - np.maximum(self.edges[:, :1] + FIRST_STEP_BACK, self.floor[:, None])
        earlier = np.where(self.starts_late[:, None], back, np.nan)
        added = [
            earlier,
            start + pieces,
            np.where(very, start + 2 * pieces, np.nan),
            np.where(rough, self._cut, np.nan),
        ]
        return tidy_edges(np.concatenate([self.edges, *added, later], axis=1))

    def _failure(self, narrow: Array) -> Exception:
        for key, values in self._densities.items():
            if (undefined := narrow & ~np.isfinite(values).all(axis=-1)).any():
                failures = self._failures_before(values)[undefined].min()
                age = f"t = {self.ages[undefined].min():.6g}"
                if failures < SURE_FAILURES:
                    return InputError(f"{key}: the intensity is not a finite number at {age}")
                return AccuracyError(f"{key}: the intensity cannot be followed past {age}; try a limit T below that")
        if narrow.any():
            return AccuracyError(
                f"an integral cannot be brought within tolerance near t = {self.ages[narrow].min():.6g}"
            )
        if self.edges.shape[1] > MAX_PANELS:
            return AccuracyError(f"the integrals need more than {MAX_PANELS:,} panels: the formulas vary too fast")
        return AccuracyError("an integral converges too slowly at t = 0 to meet the tolerance")


def tidy_edges(edges: Array) -> Array:
    """Each row in order, without nan or repeats, and padded with its last edge."""
    edges = np.sort(edges, axis=1)
    edges[:, 1:][edges[:, 1:] == edges[:, :-1]] = np.nan
    edges = np.sort(edges, axis=1)
    return np.fmax.accumulate(edges[:, : (edges == edges).sum(axis=1).max()], axis=1)


def refine_rows(edges: Array, depth: int, examine: Callable[[Array, Array], tuple[Array, Array]]) -> None:
    """Call `examine(rows, edges)`, which gives the rows that need more work and their new edges, until none does.

    Rows go in batches of bounded size; `depth` is the number of values that one point carries.
    """
    pending = [(np.arange(len(edges)), edges, 0)]
    while pending:
        rows, edges, passes = pending.pop()
        if passes > MAX_PASSES:
            raise AccuracyError("the integrals do not settle")
        batches = min(len(rows), edges.size * ORDER * depth // BATCH_POINTS + 1)
        if batches > 2 or batches == 2 == len(rows):
            parts = np.array_split(np.arange(len(rows)), batches)
            pending += [(rows[part], tidy_edges(edges[part]), passes) for part in parts]
        elif len(rows):
            pending.append((*examine(rows, edges), passes + 1))
