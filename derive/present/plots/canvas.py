"""The look that every figure shares."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from derive.errors import InputError
from derive.models.model import Model
from derive.present.formats.images import image_of, settings
from derive.present.notation import symbol_of
from derive.present.views.numbers import amount
from derive.present.views.wording import goal_result
from derive.solving.held import held_formulas
from derive.solving.results import Solution
from derive.theory.derivation import Derivation

# Okabe and Ito's palette, which readers with any colour blindness can tell apart. Dashes say the same in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1)))
MARKERS = "osx+Dv"
MOST_MARKERS = 15
MOST_PANELS_ACROSS = 4
RESULT_LABELS = {"cost_rate": "Long-run cost rate", "cycle_length": "Mean cycle length"}


class Canvas(Figure):
    """A figure that shows itself in Jupyter, though pyplot knows nothing of it."""

    def __init__(self, width: float = 6.8, height: float = 4.2) -> None:
        super().__init__(figsize=(width, height), layout="constrained")

    def _repr_png_(self) -> bytes:
        return image_of(self, "png", dpi=100)


class Kind(NamedTuple):
    """A figure of one optimum, the models that it suits, and its caption in a report."""

    draw: Callable[[Solution, Derivation], Canvas]
    suits: Callable[[Model], bool]
    caption: str


def style() -> AbstractContextManager[Any]:
    return settings(
        {
            "axes.prop_cycle": cycler(color=COLOURS) + cycler(linestyle=DASHES),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.formatter.useoffset": False,
            "axes.formatter.limits": (-4, 6),
            "axes.titlepad": 10,
            "axes.titlesize": "medium",
            "legend.frameon": False,
        }
    )


def panelled(count: int) -> tuple[Canvas, list[Axes]]:
    """Panels side by side, in as few rows as keep them legible."""
    down = math.ceil(count / MOST_PANELS_ACROSS)
    across = math.ceil(count / down)
    figure = Canvas() if count == 1 else Canvas(3.1 * across + 0.6, 3.2 * down + 0.3)
    return figure, [figure.add_subplot(down, across, index + 1) for index in range(count)]


def parameter_label(name: str) -> str:
    return f"${symbol_of(name).latex}$"


def goal_label(solution: Solution) -> str:
    name = goal_result(solution.model, solution.goal.target)
    return RESULT_LABELS.get(name, name.capitalize())


def short(value: float) -> str:
    return f"{value:.5g}".replace("inf", "∞")


def optimum_title(solution: Solution) -> str:
    model, held = solution.model, held_formulas(solution.model)
    figures = [
        f"{parameter_label(name)} = {short(value)}" + " (held)" * (name in held)
        for name, value in solution.limits.items()
        if not isinstance(value, tuple)
    ]
    value = f"{amount(solution.value, model)} (simulated)" if solution.intervals else f"{solution.value:.6g}"
    figures.append(f"{goal_result(model, solution.goal.target).replace('_', ' ')} {value}")
    lines = [", ".join(figures[start : start + 4]) for start in range(0, len(figures), 4)]
    return "Optimum" + f" under policy {solution.policy}" * bool(model.policy.limits) + ": " + ",\n".join(lines)


def mark(axes: Axes, x: float, y: float, right: float = math.inf, top: float = math.inf) -> None:
    """A star at the optimum or, if it lies past the right or the top edge, an arrowhead that points there."""
    shape, size = (">", 10) if x > right else ("^", 10) if y > top else ("*", 15)
    look = {"color": "white", "markeredgecolor": "black", "markersize": size, "zorder": 5, "clip_on": False}
    axes.plot([min(x, right)], [min(y, top)], shape, label="optimum", **look)  # type: ignore[arg-type]


def line(axes: Axes, x: np.ndarray, y: np.ndarray, label: str | None = None, whole: bool = False) -> None:
    """Infinite values are drawn as arrowheads on the top edge."""
    if not np.isfinite(x).all():
        raise InputError("a figure has no place for an infinite value of what is varied")
    x, y = x[np.argsort(x)], y[np.argsort(x)]
    if len(x) <= MOST_MARKERS:
        # Hollow markers of several shapes, since lines often lie on top of each other.
        shape = MARKERS[sum(other.get_transform() is axes.transData for other in axes.lines)]
        (drawn,) = axes.plot(x, y, label=label, marker=shape, markersize=6, fillstyle="none")
    else:
        (drawn,) = axes.plot(x, y, label=label, drawstyle="steps-mid" if whole else "default")
    if (unbounded := x[y == np.inf]).size:
        top = axes.get_xaxis_transform()
        axes.plot(unbounded, np.ones_like(unbounded), "^", color=drawn.get_color(), transform=top, clip_on=False)
        axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
        axes.set_title("▲ infinite", loc="right", fontsize="small")
        if not any(np.isfinite(other.get_ydata()).any() for other in axes.lines if other.get_transform() is not top):
            axes.tick_params(left=False, labelleft=False)
        else:
            axes.tick_params(left=True, labelleft=True)
    if whole:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    steps_of_log = np.diff(np.log(x)) if x[0] > 0 else np.zeros(0)
    if len(steps_of_log) > 1 and x[-1] >= 30 * x[0] and steps_of_log.max() < 1.5 * steps_of_log.min():
        axes.set_xscale("log")
