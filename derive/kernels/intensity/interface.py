"""What the public functions share: optima for a batch, and checks of a model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from derive.errors import AccuracyError, InputError
from derive.kernels.intensity.evaluation import certain, chunks
from derive.kernels.intensity.process import Process, survey
from derive.kernels.intensity.tracing import trace
from derive.kernels.mesh import Mesh, tidy_edges
from derive.kernels.parameters import Array, Parameters, as_rows, shape_of, take_rows


def for_each_row(p: Parameters, solve: Callable[[Parameters, int], Any]) -> list[Any]:
    """The arrays that `solve(rows of p, their number)` gives, shaped as p is. Any further axis is padded with 0."""
    shape = shape_of(p)
    if 0 in shape:
        raise InputError("a parameter is an empty array")
    p = as_rows(p, shape)
    parts = [solve(take_rows(p, rows), rows.stop - rows.start) for rows in chunks(int(np.prod(shape)))]
    results = []
    for pieces in zip(*parts, strict=True):
        if pieces[0].ndim == 2:
            width = max(piece.shape[1] for piece in pieces)
            pieces = tuple(np.pad(piece, ((0, 0), (0, width - piece.shape[1]))) for piece in pieces)
        whole = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        results.append(certain(whole.reshape(shape + whole.shape[1:])))
    return results


def uncancelled(rate: Any, length: Any, fixed_cost: Any) -> Any:
    """The rate, unless its cost is what rounding has left of the fixed cost less nearly all of that again."""
    if np.any(abs(rate * length) < 1e-5 * fixed_cost):
        raise AccuracyError("a cycle costs less than 1e-5 of replacement.cost, which floating point cannot resolve")
    return rate


def inspect_densities(process: Process, p: Parameters, size: int, watch: Callable[..., Any]) -> list[Array]:
    """Sample the densities at all ages, and integrate them over early life, so that any fault in them is raised."""
    land = survey(process, p, size)
    offsets = np.r_[-120:-20:10, -20:-4:2, -4:6:0.25, 6:20:1, 20:61:4]
    for rows in chunks(size, 64):
        own, anchor = take_rows(p, rows, 2), land.anchor[rows, None]
        marks = process.landmarks(take_rows(p, rows, 1))
        turns = [np.log(first + np.nan_to_num(np.arange(9) * spacing)) + 0 * anchor for first, spacing in marks]
        edges = tidy_edges(np.clip(np.hstack([anchor + offsets, *turns]), anchor + offsets[0], land.far[rows, None]))
        watch(own, Mesh(edges, anchor[:, 0], land.far[rows]))

    def study(rows: Array, own: Parameters, mesh: Mesh) -> None:
        for key, density, stated in watch(own, mesh):
            integral = mesh.integral(density)
            spent = process.constants(own)[0] * integral > 30
            mesh.reach = np.minimum(mesh.reach, np.where(spent[..., -1], mesh.edges[:, 1:], np.inf).min(axis=1))
            if stated is not None:
                wrong = ~(abs(stated - integral) <= 1e-7 * (integral + 1e-2 / process.constants(own)[0]))
                if (wrong := wrong & (mesh.settled[:, None] & mesh.live)[..., None]).any():
                    where = f"t = {mesh.ages[wrong].min():.6g}" if not wrong[:, 0, 0].any() else "t = 0"
                    raise InputError(
                        f"{key}: a cumulative intensity starts at 0 and has no jumps, but not so at {where}"
                    )

    trace(process, p, land, land.anchor - 2, np.minimum(land.anchor + 8, land.far), 1, study)
    return []
