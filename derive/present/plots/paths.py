"""Simulated cycles under the optimal limits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from derive.formula.symbols import t
from derive.models.model import IntensityModel
from derive.present.plots.canvas import Canvas
from derive.solving.api import load
from derive.solving.results import Solution
from derive.verification.simulation import run
from derive.verification.simulation.formulas import parameter_values, value_of
from derive.verification.simulation.ledger import Event

PATHS = 4
POINTS = 100
ENDLESS_FAILURES = 8


def paths(solution: Solution) -> Canvas:
    model, limits, title = solution.model, solution.limits, f"Simulated cycles under the best policy {solution.policy}"
    if solution.cycle_length == np.inf:
        model, limits = load(model, "N"), {"N": ENDLESS_FAILURES}
        title = f"Simulated cycles of {ENDLESS_FAILURES} failures, since the best cycle has no finite mean"
    figure = Canvas()
    axes = figure.add_subplot(title=title)
    for events in run(model, limits, cycles=PATHS, paths=PATHS).paths:
        if isinstance(model, IntensityModel):
            _draw(axes, events, *_intensity(model, events))
            axes.set(xlabel="Age", ylabel="Intensity of failures")
        else:
            _draw(axes, events, *_working_age(events))
            axes.set(xlabel="Time since the last replacement", ylabel="Working age (level during repairs)")
    axes.plot([], [], "o", color="0.3", markersize=4, label="failure")
    axes.plot([], [], "s", color="0.3", markersize=8, fillstyle="none", label="replacement")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _draw(axes: Axes, events: Sequence[Event], times: list[np.ndarray], heights: list[np.ndarray]) -> None:
    """There is one stretch of the line before each event."""
    (line,) = axes.plot(np.concatenate(times), np.concatenate(heights), linewidth=1.3)
    ends = np.array([(time[-1], height[-1]) for time, height in zip(times, heights, strict=True)])
    failed = [event.kind not in ("repair", "replacement") for event in events]
    axes.plot(*ends[failed].T, "o", color=line.get_color(), markersize=4)
    axes.plot(*ends[-1], "s", color=line.get_color(), markersize=8, fillstyle="none")


def _intensity(model: IntensityModel, events: Sequence[Event]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """The sum of the stochastic intensities, which jumps at each Polya repair."""
    values = parameter_values(model)
    polya = {failure.name for failure in model.failures if failure.repair == "polya"}
    ages = [np.linspace(start, end, POINTS) for start, end in pairwise([0, *(event.time for event in events)])]
    counts = np.cumsum([0, *(event.kind in polya for event in events[:-1])])
    baseline = sp.Add(*(failure.intensity for failure in model.failures))
    alpha, beta = value_of(model.alpha, values), value_of(model.beta, values)
    # The first age is moved off 0, where an intensity may be infinite.
    ages[0][0] = ages[0][1]
    return ages, [
        (alpha * count + beta) * value_of(baseline, {**values, t: age}) + 0 * age
        for count, age in zip(counts, ages, strict=True)
    ]


def _working_age(events: Sequence[Event]) -> tuple[list[np.ndarray], list[np.ndarray]]:
    clock = np.array([0, *(event.time for event in events)])
    working = [True, *(event.kind == "repair" for event in events[:-1])]
    ages = np.cumsum([0, *(np.diff(clock) * working)])
    return [clock[i : i + 2] for i in range(len(events))], [ages[i : i + 2] for i in range(len(events))]
