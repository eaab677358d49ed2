"""Simulated cycles under the optimal limits."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from derive.models.parameters import with_values
from derive.models.policies import POLICIES
from derive.present.plots.canvas import Canvas, Kind
from derive.solving.results import Solution
from derive.theory.derivation import Derivation
from derive.verification.simulation import run
from derive.verification.simulation.ledger import Event

PATHS = 4
ENDLESS_FAILURES = 8
# The times and heights of a line, with one stretch before each event.
Stretches = tuple[list[np.ndarray], list[np.ndarray]]
Trace = Callable[[Any, Sequence[Event]], Stretches]


def paths_of(trace: Trace, horizontal: str, vertical: str) -> Kind:
    """A family's figure, given the line that it draws for a model and the events of one cycle."""
    draw = partial(_paths, trace, horizontal, vertical)
    return Kind(draw, lambda model: True, "Simulated cycles under the optimal limits.")


def _paths(trace: Trace, horizontal: str, vertical: str, solution: Solution, _: Derivation) -> Canvas:
    model, title = solution.model, f"Simulated cycles under the best policy {solution.policy}"
    model = with_values(model, {each.name: solution.limits[each.name] for each in model.declared})
    limits = {name: solution.limits[name] for name in model.policy.limits}
    if solution.cycle_length == np.inf:
        model, limits = replace(model, policy=POLICIES["N"], held=()), {"N": ENDLESS_FAILURES}
        title = f"Simulated cycles of {ENDLESS_FAILURES} failures, since the best cycle has no finite mean"
    figure = Canvas()
    axes = figure.add_subplot(title=title, xlabel=horizontal, ylabel=vertical)
    for events in run(model, limits, cycles=PATHS, paths=PATHS).paths:
        _draw(axes, events, *trace(model, events))
    axes.plot([], [], "o", color="0.3", markersize=4, label="failure")
    axes.plot([], [], "s", color="0.3", markersize=8, fillstyle="none", label="replacement")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _draw(axes: Axes, events: Sequence[Event], times: list[np.ndarray], heights: list[np.ndarray]) -> None:
    (line,) = axes.plot(np.concatenate(times), np.concatenate(heights), linewidth=1.3)
    ends = np.array([(time[-1], height[-1]) for time, height in zip(times, heights, strict=True)])
    failed = [event.kind not in ("repair", "replacement") for event in events]
    axes.plot(*ends[failed].T, "o", color=line.get_color(), markersize=4)
    axes.plot(*ends[-1], "s", color=line.get_color(), markersize=8, fillstyle="none")
