"""What the public functions share: optima for a batch, and checks of a model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.intensity.evaluation import certain, chunks
from derive.kernels.intensity.process import Process, survey
from derive.kernels.intensity.tails import never_replaced
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import SURE_FAILURES, Mesh, tidy_edges
from derive.kernels.parameters import Array, Parameters, as_rows, shape_of, take_rows

RESOLVABLE = 1e-5  # of the fixed cost: rounding in that is then a hundredth of the promised error
# In log time from the anchor: the edges between which densities are sampled, and how far they are integrated.
_INSPECTED = np.r_[-120:-20:10, -20:-4:2, -4:6:0.25, 6:20:1, 20:61:4]
INSPECTED_LIFE = 8
INSPECTED_ROWS, INSPECTED_TURNS = 64, 9
# A stated cumulative intensity may differ by this share of the integral, or of so many events if that is more.
STATED_TOLERANCE, STATED_FLOOR = 1e-7, 1e-2


def for_each_row(p: Parameters, solve: Callable[..., Any], *limits: Any) -> list[Any]:
    """The arrays that `solve(rows of p, their number, rows of limits)` gives, shaped as p and the limits are.

    Any further axis is padded with 0.
    """
    shape = shape_of(p, *limits)
    if 0 in shape:
        raise InputError("a parameter is an empty array")
    p = as_rows(p, shape)
    flat = [np.broadcast_to(limit, shape).ravel() for limit in limits]
    parts = [
        solve(take_rows(p, rows), rows.stop - rows.start, *(limit[rows] for limit in flat))
        for rows in chunks(int(np.prod(shape)))
    ]
    results = []
    for pieces in zip(*parts, strict=True):
        if pieces[0].ndim == 2:
            width = max(piece.shape[1] for piece in pieces)
            pieces = tuple(np.pad(piece, ((0, 0), (0, width - piece.shape[1]))) for piece in pieces)
        whole = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        results.append(certain(whole.reshape(shape + whole.shape[1:])))
    return results


def uncancelled(process: Process, p: Parameters, rate: Any, length: Any, unlimited: Any) -> Any:
    """The rate, unless its cost is what rounding has left of the fixed cost less nearly all of that again.

    A cycle that is `unlimited` never pays the fixed cost, and is then worked out without it.
    """
    cancelled = abs(rate * length) < RESOLVABLE * process.constants(p)[1]
    if not np.any(cancelled):
        return rate
    if np.any(cancelled & ~unlimited) or process.unplanned is None:
        raise AccuracyError("a cycle costs less than 1e-5 of replacement.cost, which floating point cannot resolve")
    free = process._replace(unlimited=process.unplanned, constants=lambda own: (process.constants(own)[0], 0.0))
    rows, result = np.flatnonzero(cancelled), np.array(rate)
    own = take_rows(as_rows(p, result.shape), rows)
    result.flat[rows] = never_replaced(free, own, survey(free, own, len(rows)), np.full(len(rows), np.inf))[0]
    return certain(result)


def inspect_densities(process: Process, p: Parameters, size: int, watch: Callable[..., Any]) -> list[Array]:
    """Sample the densities at all ages, and integrate them over early life, so that any fault in them is raised."""
    land = survey(process, p, size)
    for rows in chunks(size, INSPECTED_ROWS):
        own, anchor = take_rows(p, rows, 2), land.anchor[rows, None]
        marks = process.landmarks(take_rows(p, rows, 1))
        turns = [
            np.log(first + np.nan_to_num(np.arange(INSPECTED_TURNS) * spacing)) + 0 * anchor for first, spacing in marks
        ]
        edges = tidy_edges(
            np.clip(np.hstack([anchor + _INSPECTED, *turns]), anchor + _INSPECTED[0], land.far[rows, None])
        )
        watch(own, Mesh(edges, anchor[:, 0], land.far[rows]))

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        for key, density, stated in watch(own, mesh):
            integral = mesh.integral(density)
            spent = process.constants(own)[0] * integral > SURE_FAILURES
            mesh.reach = np.minimum(mesh.reach, np.where(spent[..., -1], mesh.edges[:, 1:], np.inf).min(axis=1))
            if stated is not None:
                allowed = STATED_TOLERANCE * (integral + STATED_FLOOR / process.constants(own)[0])
                wrong = ~(abs(stated - integral) <= allowed) & ~spent
                if (wrong := wrong & (mesh.settled[:, None] & mesh.live)[..., None]).any():
                    where = f"t = {mesh.ages[wrong].min():.6g}" if not wrong[:, 0, 0].any() else "t = 0"
                    raise InputError(
                        f"{key}: a cumulative intensity starts at 0 and has no jumps, but not so at {where}"
                    )

    trace(process, p, land, land.floor, np.minimum(land.anchor + INSPECTED_LIFE, land.far), 1, study)
    return []
