"""Figures, on Matplotlib."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from derive.errors import InputError, unknown
from derive.families import FAMILIES
from derive.files import is_stream, write_atomically
from derive.models.model import Model
from derive.present.formats.images import FORMATS, image_of
from derive.present.plots import costs, optima
from derive.present.plots.canvas import Canvas, Kind, style
from derive.solving.arguments import ModelLike, as_derivation, is_plain
from derive.solving.comparing import comparison_of
from derive.solving.optimum import optimum_of
from derive.theory.derivation import Derivation


def kinds_for(model: Model) -> dict[str, Kind]:
    """The figures of one optimum that suit the model. The first is the default."""
    kinds = costs.FIGURES | (model.family.part("figures") or {})
    return {name: kind for name, kind in kinds.items() if kind.suits(model)}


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
    """A Matplotlib figure: surface, curves, entries, thresholds, paths, optimum or policies. The last two take `vary`.

    With a `path` that ends in .png, .svg or .pdf, the figure is also saved there.
    """
    derivation = as_derivation(model, policy, **values)
    form = "png" if path is None else Path(path).suffix.lower()[1:]
    form = form or ("svg" if path and is_stream(Path(path)) else "")
    if form not in FORMATS:
        raise InputError(f"{path}: a figure's file name ends in .png, .svg or .pdf")
    with style():
        figure = _draw(derivation, kind and kind.lower(), vary or {})
    if path is not None:
        write_atomically(Path(path), image_of(figure, form))
    return figure


def _draw(derivation: Derivation, kind: str | None, vary: Mapping[str, Any]) -> Canvas:
    model = derivation.model
    suited = kinds_for(model)
    if kind == "optimum" or (vary and not kind):
        return optima.optimum_against(derivation, vary)
    if kind == "policies":
        return optima.policies_against(derivation, vary) if vary else optima.policies(comparison_of(derivation))
    if kind and kind not in suited:
        known = [*costs.FIGURES, *(name for family in FAMILIES.values() for name in family.part("figures") or ())]
        if kind not in known:
            raise unknown("kind of figure", kind, [*known, "optimum", "policies"])
    if vary:
        raise InputError(f"the figure {kind} varies no parameter; optimum and policies do")
    if not suited:
        raise InputError("every decision is held, so there is nothing to draw the goal against")
    if kind and kind not in suited:
        subject = f"policy {model.policy.name}" if is_plain(model) and not model.held else "this model"
        raise InputError(f"the figure {kind} does not suit {subject}; try {next(iter(suited))}")
    return suited[kind or next(iter(suited))].draw(optimum_of(derivation), derivation)
