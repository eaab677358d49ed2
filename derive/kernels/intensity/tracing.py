"""Growing a mesh for each row until it serves."""

from collections.abc import Callable

import numpy as np

from derive.kernels.intensity.process import FAR, Process, Survey
from derive.kernels.mesh import Mesh, refine_rows, tidy_edges
from derive.kernels.parameters import Array, Parameters, take_rows

# In log time from the anchor. Most smooth models need no others.
_FIRST_EDGES = np.array([-13.0, -6.5, -2.5, -0.7, 0.4, 1.2, 1.8, 2.3, 2.75, 3.3, 4.1])
# The mesh starts at least so long before the anchor, and before the floor, in log time.
LEAD_ON_ANCHOR, LEAD_ON_FLOOR = 16, 6
LEAD_ON_STOP = 0.2  # an anchor later than the stop is moved this far before it
SLIGHT_EVENTS = 1e-3
WILD = 1e9  # in tolerances: a panel so rough has hardly a right digit
FEW_PANELS = 60  # a mesh with fewer grows while it is still being refined, which saves passes
# New panels are a few times as wide as the last, within bounds that widen with the distance from the anchor.
WIDENING, LEAST_WIDTH, USUAL_STEP, STEP_SHARE = 3, 0.15, 0.6, 0.2
_LATER_EDGES = np.array([1, 2.2, 3.7, 5.5])
_SCOUTING_EDGES = np.arange(1, FAR, 3)


def trace(
    process: Process,
    p: Parameters,
    land: Survey,
    floor: Array,
    stop: Array,
    depth: int,
    study: Callable[[Array, Parameters, Mesh], None],
    slight: float = SLIGHT_EVENTS,
) -> None:
    """Refine and extend each row's mesh, at most to `stop`, until it is settled as far as it reaches.

    `study(rows, their parameters, mesh)` takes its integrals, may bring the reach forward, and keeps its results.
    An expected number of events below `slight` needs no relative accuracy.
    """
    anchor = np.minimum(land.anchor, stop - LEAD_ON_STOP)
    start = np.minimum(np.minimum(land.start, anchor - LEAD_ON_ANCHOR), floor - LEAD_ON_FLOOR)
    edges = np.hstack([start[:, None], np.minimum(anchor[:, None] + _FIRST_EDGES, stop[:, None])])

    def examine(rows: Array, edges: Array) -> tuple[Array, Array]:
        own = take_rows(p, rows, 2)
        mesh = Mesh(edges, floor[rows], stop[rows], slight / process.constants(own)[0])
        mesh.mark(process.landmarks(own))
        study(rows, own, mesh)
        again = mesh.scouts_on | ~mesh.finished
        if not again.any():
            return rows[again], edges[again]
        return rows[again], tidy_edges(mesh.refined(_later_edges(mesh, anchor[rows], stop[rows]))[again])

    refine_rows(edges[:, : 1 + (edges < stop[:, None]).sum(axis=1).max()], depth, examine)


def _later_edges(mesh: Mesh, anchor: Array, stop: Array) -> Array:
    """Edges to add after the last, or nan."""
    end, last_half = mesh.edges[:, -1], mesh.half[mesh.rows, (mesh.half > 0).sum(axis=1) - 1]
    step = np.clip(WIDENING * last_half, LEAST_WIDTH, np.maximum(USUAL_STEP, STEP_SHARE * (end - anchor)))
    # A wild panel says nothing of what lies beyond it, so the mesh grows only once it is nearly right.
    grows = (end < mesh.reach) & (np.where(mesh.live, mesh.roughness, 0).max(axis=1) < WILD)
    grows &= mesh.settled | (mesh.live.sum(axis=1) < FEW_PANELS)
    offsets = np.where(grows, step, np.nan)[:, None] * _LATER_EDGES
    if mesh.scouts_on.any():
        offsets = np.hstack([offsets, np.where(mesh.scouts_on[:, None], _SCOUTING_EDGES, np.nan)])
    return np.minimum(end[:, None] + offsets, stop[:, None])
