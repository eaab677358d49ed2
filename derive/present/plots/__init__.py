"""Figures, on Matplotlib."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from derive.errors import InputError, unknown
from derive.files import is_stream, write_atomically
from derive.models.model import Model
from derive.present.formats.images import FORMATS, image_of
from derive.present.plots import costs, optima, paths
from derive.present.plots.canvas import Canvas, style
from derive.solving.api import compare, solve
from derive.solving.arguments import ModelLike, as_model
from derive.solving.results import Solution

# The figures of one optimum. Each is named by its kind, and has a test of which policies it suits.
OF_OPTIMUM: dict[str, tuple[Callable[[Solution], Canvas], Callable[[tuple[str, ...]], bool]]] = {
    "surface": (costs.surface, lambda limits: len(limits) == 2),
    "curves": (costs.curves, lambda limits: "thresholds" not in limits),
    "thresholds": (costs.thresholds, lambda limits: "thresholds" in limits),
    "paths": (paths.paths, lambda limits: True),
}
KINDS = (*OF_OPTIMUM, "optimum", "policies")


def kinds_for(model: Model) -> list[str]:
    return [kind for kind, (_, suits) in OF_OPTIMUM.items() if suits(model.policy.limits)]


def plot(
    model: ModelLike,
    /,
    kind: str | None = None,
    *,
    path: str | Path | None = None,
    vary: Mapping[str, Any] | None = None,
    policy: str | None = None,
    **values: Any,
) -> Canvas:
    """A Matplotlib figure: surface, curves, thresholds, paths, optimum or policies. The last two take `vary`.

    With a `path` that ends in .png, .svg or .pdf, the figure is also saved there.
    """
    model = as_model(model, policy, **values)
    form = "png" if path is None else Path(path).suffix.lower()[1:]
    form = form or ("svg" if path and is_stream(Path(path)) else "")
    if form not in FORMATS:
        raise InputError(f"{path}: a figure's file name ends in .png, .svg or .pdf")
    with style():
        figure = _draw(model, (kind or ("optimum" if vary else kinds_for(model)[0])).lower(), vary or {})
    if path is not None:
        write_atomically(Path(path), image_of(figure, form))
    return figure


def _draw(model: Model, kind: str, vary: Mapping[str, Any]) -> Canvas:
    if kind not in KINDS:
        raise unknown("kind of figure", kind, KINDS)
    if kind == "optimum":
        return optima.optimum_against(model, vary)
    if kind == "policies":
        return optima.policies_against(model, vary) if vary else optima.policies(compare(model))
    if vary:
        raise InputError(f"the figure {kind} varies no parameter; optimum and policies do")
    if kind not in kinds_for(model):
        raise InputError(f"the figure {kind} does not suit policy {model.policy.name}; try {kinds_for(model)[0]}")
    return OF_OPTIMUM[kind][0](solve(model))
