"""The goal around an optimum, whatever its decisions are."""

import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from derive.errors import AccuracyError, InputError
from derive.models.decisions import Decision
from derive.models.model import Model
from derive.present.plots.canvas import COLOURS, Canvas, Kind, goal_label, line, mark, optimum_title, panelled, short
from derive.present.plots.slices import Dial, Slices, lists_of, scalars_of
from derive.solving.held import free_decisions, is_size
from derive.solving.results import Solution
from derive.theory.derivation import Derivation

INFEASIBLE = "breaks a constraint"
# Each point of a profile is an optimum of its own.
MOST_PROFILED = 16


def surface(solution: Solution, derivation: Derivation) -> Canvas:
    """Over the first two things that can move, with the rest at their best values."""
    model, slices = solution.model, Slices(solution, derivation)
    dials = [*scalars_of(model), *(dial for each in lists_of(model) for dial in _entries(each, solution))]
    if len(dials) < 2:
        raise InputError("the figure surface needs two values to move, and this optimum has one; try curves")
    across, up = _real_first(dials[:2])
    xs, ys = slices.span(across), slices.span(up)
    moved = {across: xs, up: ys[:, None]}
    values = slices.values(moved)
    # Bands of equal area, since the goal is flat near the optimum and steep far from it.
    shares = np.linspace(0.04, 0.85, 10)
    edges = _round_levels(np.quantile(_finite(values), 1 - shares if solution.goal.maximize else shares))
    norm = BoundaryNorm(edges, 256, extend="both") if len(edges) > 1 else None
    colours = matplotlib.colormaps["viridis" if solution.goal.maximize else "viridis_r"]
    figure = Canvas()
    axes = figure.add_subplot(xlabel=across.label(model), ylabel=up.label(model), title=optimum_title(solution))
    mesh = axes.pcolormesh(xs, ys, values, cmap=colours, norm=norm, rasterized=True)
    figure.colorbar(mesh, label=goal_label(solution), ticks=edges, format="%.6g")
    if not (allowed := slices.allowed(moved)).all():
        _hatch(axes, np.asarray(mesh.get_coordinates()), ~allowed)
    mark(axes, across.at(solution), up.at(solution), xs[-1], ys[-1])
    for dial, axis in ((across, axes.xaxis), (up, axes.yaxis)):
        if dial.decision.integer:
            axis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _entries(decision: Decision, solution: Solution) -> list[Dial]:
    return [Dial(decision, position + 1) for position in range(len(solution.limits[decision.name]))]


def _real_first(dials: list[Dial]) -> list[Dial]:
    return sorted(dials, key=lambda dial: dial.decision.integer)


def _finite(values: np.ndarray) -> np.ndarray:
    if not np.isfinite(values).any():
        raise AccuracyError("the goal has no finite value around the optimum, so there is nothing to draw")
    return np.asarray(values[np.isfinite(values)])


def _hatch(axes: Axes, corners: np.ndarray, barred: np.ndarray) -> None:
    """Each cell is given by its four corners, so that the region follows the cells' edges."""
    xs, ys = corners[0, :, 0].repeat(2)[1:-1], corners[:, 0, 1].repeat(2)[1:-1]
    cells = barred.repeat(2, axis=0).repeat(2, axis=1).astype(float)
    axes.contourf(xs, ys, cells, [0.5, 1.5], colors=[(1, 1, 1, 0.55)], hatches=["//"])
    if not barred.all():
        axes.contour(xs, ys, cells, [0.5], colors="black", linewidths=1, linestyles="-")
    key = Patch(facecolor="white", edgecolor="black", hatch="//", label=INFEASIBLE)
    axes.figure.legend(handles=[key], loc="outside lower center")


def _round_levels(levels: np.ndarray) -> np.ndarray:
    """Each level to as few digits as keep it apart from its neighbours."""
    levels = np.unique([float(f"{level:.6g}") for level in levels])
    if len(levels) < 2:
        return levels
    gaps = np.minimum(np.diff(levels, prepend=-np.inf), np.diff(levels, append=np.inf))
    units = 10 ** np.floor(np.log10(gaps))
    levels = np.unique(np.ceil(levels / units) * units)
    # A goal that levels off at a round number would be speckled by its rounding errors.
    return levels + 1e-7 * np.abs(levels)


def curves(solution: Solution, derivation: Derivation) -> Canvas:
    """Two decisions share one panel, with a curve for several values of one. More get a panel each."""
    model, slices = solution.model, Slices(solution, derivation)
    scalars, free = scalars_of(model), _drawn(model)
    paired = len(scalars) == len(free) == 2
    figure, grid = panelled(1 if paired else len(free))
    if paired:
        _family(grid[0], slices, *_real_first(scalars))
    else:
        for axes, decision in zip(grid, free, strict=True):
            (_list_panel if decision.is_list else _panel)(axes, slices, decision)
    grid[0].set_ylabel(goal_label(solution))
    if len(grid) > 1:
        figure.suptitle(optimum_title(solution), fontsize="medium")
    else:
        grid[0].set_title(optimum_title(solution))
    keys = {label: key for axes in grid for key, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    if len(keys) > 1:
        labels = sorted(keys, key=lambda label: label in (INFEASIBLE, "optimum"))
        figure.legend([keys[label] for label in labels], labels, loc="outside right center")
    return figure


def _drawn(model: Model) -> list[Decision]:
    return [each for each in free_decisions(model) if not each.is_list or each in lists_of(model)]


def _panel(axes: Axes, slices: Slices, decision: Decision) -> None:
    xs = slices.span(dial := Dial(decision))
    if not is_size(decision, slices.solution.model):
        _frame(axes, slices, dial, xs, _curve(axes, slices, dial, xs, {}))
        return
    best = dial.at(slices.solution)
    xs = np.union1d(xs[:: math.ceil(len(xs) / MOST_PROFILED)], [min(best, xs[-1])])
    axes.plot(xs, values := slices.profile(dial, xs), "o-", markersize=4)
    _frame(axes, slices, dial, xs, values)
    axes.set_xlabel(f"{dial.symbol}, with the rest optimized for each")


def _family(axes: Axes, slices: Slices, across: Dial, other: Dial) -> None:
    xs, span, best = slices.span(across), slices.span(other), other.at(slices.solution)
    start = 0 if other.decision.integer and span[0] == 1 else span[0]
    middle = best if span[0] <= best <= span[-1] and best > start else (start + span[-1]) / 2
    shown = np.clip(start + (middle - start) * np.array([0.4, 0.7, 1, 1.4, 2]), span[0], span[-1])
    if other.decision.integer:
        shown = np.array([*np.round(shown), span[min(2, len(span) - 1)] if shown[-1] < span[0] + 2 else best])
    else:
        shown = np.clip([float(f"{each:.2g}") for each in shown if not math.isclose(each, best)], span[0], span[-1])
    drawn = []
    for value in np.unique([*shown, best]):
        look = {"label": f"{other.symbol} = {short(value)}", "linewidth": 2.4 if value == best else 1.3}
        drawn.append(_curve(axes, slices, across, xs, {other: np.array([value])}, **look))
    _frame(axes, slices, across, xs, np.array(drawn))


def _list_panel(axes: Axes, slices: Slices, decision: Decision) -> None:
    """A curve for each of some entries, from the first to the last."""
    solution, dials = slices.solution, _entries(decision, slices.solution)
    spans, drawn = [], []
    for index in np.unique(np.linspace(0, len(dials) - 1, min(len(dials), len(COLOURS) - 2)).round().astype(int)):
        spans.append(slices.span(dial := dials[index]))
        drawn.append(_curve(axes, slices, dial, spans[-1], {}, label=dial.symbol))
        _frame(axes, slices, dial, np.sort(np.concatenate(spans)), np.concatenate(drawn))
    axes.set_xlabel(f"One entry of {Dial(decision).label(solution.model)}")


def _curve(
    axes: Axes, slices: Slices, dial: Dial, xs: np.ndarray, fixed: dict[Dial, np.ndarray], **look: Any
) -> np.ndarray:
    """The line is grey where a constraint is broken."""
    values, allowed = slices.values({dial: xs} | fixed), slices.allowed({dial: xs} | fixed)
    if dial.decision.integer:
        look |= {"marker": "o", "markersize": 4}
    axes.plot(xs, np.where(allowed, values, np.nan), **look)
    if not allowed.all():
        look.update(color="0.75", linestyle="-", linewidth=1, zorder=1, label=INFEASIBLE)
        axes.plot(xs, values, **look)
    return values


def _frame(axes: Axes, slices: Slices, dial: Dial, xs: np.ndarray, values: np.ndarray) -> None:
    """Mark the optimum, and leave out the steep parts, which would flatten the rest."""
    solution = slices.solution
    sign = -1 if solution.goal.maximize else 1
    mark(axes, dial.at(solution), solution.value, xs[-1])
    costs = sign * _finite(values)
    least = min(sign * solution.value, max(costs.min(), np.quantile(costs, 0.02)))
    rise = max(np.quantile(costs, 0.75), sign * solution.value) - least
    if 1e-6 * abs(least) < rise < math.inf:
        axes.set_ylim(*sorted(sign * (least + share * rise) for share in (-0.08, 1.3)))
    if dial.decision.lower in (0, 1) and xs[-1] > 2 * dial.decision.lower:
        axes.set_xlim(left=0)
    if dial.decision.integer:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(dial.label(solution.model))


def entries(solution: Solution, _: Derivation) -> Canvas:
    lists = lists_of(solution.model)
    figure, grid = panelled(len(lists))
    for axes, decision in zip(grid, lists, strict=True):
        values = np.array(solution.limits[decision.name])
        line(axes, np.arange(1, len(values) + 1), values)
        axes.set(xlabel="Position in the list", ylabel=f"Optimal {Dial(decision).symbol}")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if decision.lower == 0:
            axes.set_ylim(bottom=0)
    figure.suptitle(optimum_title(solution), fontsize="medium")
    return figure


_MARKS = "A star marks the optimum, and an arrowhead an infinite one."
FIGURES = {
    "entries": Kind(entries, lambda model: bool(lists_of(model)), "The best value of each entry of a list."),
    "surface": Kind(
        surface,
        lambda model: len(scalars_of(model)) > 1 or any(each.size != 1 for each in lists_of(model)),
        f"The goal over two decisions, with any others at their best values. {_MARKS}",
    ),
    "curves": Kind(curves, lambda model: bool(_drawn(model)), f"The goal against the decisions. {_MARKS}"),
}
