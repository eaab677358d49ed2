"""Optima against a parameter, and policies side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from derive.errors import InputError
from derive.models.model import Model
from derive.models.policies import policies_of
from derive.models.reader import family_of
from derive.present.plots.canvas import COLOURS, LABELS, Canvas, mark, parameter_label
from derive.solving.results import Comparison
from derive.solving.sweeping import Sweep, sweep

MARKERS = "osx+Dv"
MOST_MARKERS = 15


def optimum_against(model: Model, vary: Mapping[str, Any]) -> Canvas:
    if len(vary) not in (1, 2):
        raise InputError("the figure optimum varies one parameter, or two: the second gives a line for each value")
    result = _solved(model, vary)
    first, *second = result.inputs
    groups = result.inputs[second[0]] if second else np.zeros(len(result))
    if len(set(groups)) > len(COLOURS):
        raise InputError(f"vary {second[0]}: the second parameter gives one line a value, and at most {len(COLOURS)}")
    names = [*model.policy.limits, "cost_rate"]
    figure = Canvas(3.1 * len(names) + 0.6, 3.5)
    for axes, name in zip(figure.subplots(1, len(names)), names, strict=True):
        values = np.array([len(ages) for ages in result[name]]) if name == "thresholds" else result[name]
        for group in dict.fromkeys(groups):
            label = f"{parameter_label(second[0])} = {group:g}" if second and name == "cost_rate" else None
            _line(
                axes, result.inputs[first][groups == group], values[groups == group], label, name in ("N", "thresholds")
            )
        titles = {"cost_rate": "Least cost rate", "thresholds": "Polya repairs that end a cycle"}
        axes.set(xlabel=parameter_label(first), ylabel=titles.get(name, f"Optimal ${name}$"))
    if second:
        figure.legend(loc="outside upper center", ncols=len(COLOURS))
    return figure


def policies_against(model: Model, vary: Mapping[str, Any]) -> Canvas:
    if len(vary) != 1:
        raise InputError("the figure policies varies one parameter, or none")
    figure = Canvas()
    axes = figure.add_subplot(ylabel="Least cost rate")
    for policy in policies_of(family_of(model)):
        if policy.name != "threshold" or getattr(model, "repair_last_failure", False):
            result = _solved(model, vary, policy.name)
            ((name, values),) = result.inputs.items()
            _line(axes, values, result["cost_rate"], policy.name)
    axes.set_xlabel(parameter_label(name))
    figure.legend(loc="outside right center", title="Policy")
    return figure


def policies(comparison: Comparison) -> Canvas:
    # Of policies that differ by rounding errors only, the simplest comes first.
    solutions = sorted(comparison.solutions, key=lambda solution: float(f"{solution.cost_rate:.8g}"))
    rates = np.array([solution.cost_rate for solution in solutions])
    figure = Canvas(height=1.2 + 0.42 * len(rates))
    axes = figure.add_subplot(xlabel=f"{LABELS['cost_rate']} at the best limits", ylabel="Policy")
    finite = np.flatnonzero(np.isfinite(rates))
    # Dots, not bars: the differences matter, and zero is far away.
    axes.hlines(finite, rates[finite].min(initial=np.inf), rates[finite], color="0.75", linestyle="-")
    axes.plot(rates, range(len(rates)), "o", markersize=8)
    mark(axes, rates[0], 0)
    for row, rate in enumerate(rates):
        place, system = (rate, "data") if row in finite else (0.9, "axes fraction")
        axes.annotate(f"{rate:.6g}", (place, row), (11, 0), (system, "data"), "offset points", va="center")
    axes.set_yticks(range(len(rates)), [solution.policy for solution in solutions])
    axes.set_ylim(len(rates) - 0.4, -0.6)
    axes.margins(x=0.16)
    return figure


def _solved(model: Model, vary: Mapping[str, Any], policy: str | None = None) -> Sweep:
    """A gap in a line would pass unnoticed, so an unsolved row is refused."""
    result = sweep(model, vary, policy=policy)
    for position, error in result.errors.items():
        point = ", ".join(f"{name} = {values[position]:g}" for name, values in result.inputs.items())
        raise type(error)(f"at {point}: {error}")
    return result


def _line(axes: Axes, x: np.ndarray, y: np.ndarray, label: str | None, whole: bool = False) -> None:
    """Infinite values are drawn as arrowheads on the top edge."""
    x, y = x[np.argsort(x)], y[np.argsort(x)]
    if len(x) <= MOST_MARKERS:
        # Hollow markers of several shapes, since lines often lie on top of each other.
        shape = MARKERS[sum(line.get_transform() is axes.transData for line in axes.lines)]
        (line,) = axes.plot(x, y, label=label, marker=shape, markersize=6, fillstyle="none")
    else:
        (line,) = axes.plot(x, y, label=label, drawstyle="steps-mid" if whole else "default")
    if (unbounded := x[y == np.inf]).size:
        top = axes.get_xaxis_transform()
        axes.plot(unbounded, np.ones_like(unbounded), "^", color=line.get_color(), transform=top, clip_on=False)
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
