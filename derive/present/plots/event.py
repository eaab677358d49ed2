"""The figure that only an event model has: the course of a few simulated cycles."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from derive.errors import InputError
from derive.models.event import EventModel
from derive.present.plots.canvas import COLOURS, Canvas, Kind, optimum_title, parameter_label
from derive.solving.results import Solution
from derive.theory.derivation import Derivation
from derive.verification.simulation.event.courses import Course, courses

PATHS, MOST_VARIABLES = 3, 3
EVENT_MARKERS, RULE_MARKERS = "o^vx+1<>", "sDphX8"


def paths(solution: Solution, _: Derivation) -> Canvas:
    """A panel for each of the first variables, and one for the cost."""
    model = solution.model
    assert isinstance(model, EventModel)
    if solution.cycle_length == np.inf:
        raise InputError("the best cycle never ends, so it has no path; hold a decision with --set")
    panels = [(each.name, parameter_label(each.name)) for each in model.variables[:MOST_VARIABLES]]
    panels.append(("", "Cost so far" if model.discount == 0 else "Present value of costs"))
    figure = Canvas(height=2.9 + 1.4 * len(panels))
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    found, looks = courses(model, solution.limits, PATHS), _looks(model)
    for axes, (name, label) in zip(grid, panels, strict=True):
        for course, colour in zip(found, COLOURS, strict=False):
            _draw(axes, course, course.variables[name] if name else course.costs, colour, looks)
        axes.set_ylabel(label)
    for kind, look in looks.items():
        if any(kind == seen for course in found for _, seen in course.marks):
            grid[-1].plot([], [], color="0.3", **look)
    grid[0].set_title(f"{PATHS} simulated cycles\n{optimum_title(solution)}" if solution.limits else "Simulated cycles")
    grid[-1].set(xlabel="Time since the last replacement", xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def _looks(model: EventModel) -> dict[str, dict]:
    events = {
        each.name: {"marker": marker, "markersize": 4.5, "label": each.name.strip("_")}
        for each, marker in zip(model.events, cycle(EVENT_MARKERS), strict=False)
    }
    rules = {
        each.key: {"marker": marker, "markersize": 9, "fillstyle": "none", "label": f"replacement by rule {number}"}
        for number, (each, marker) in enumerate(zip(model.rules, cycle(RULE_MARKERS), strict=False), 1)
    }
    return {kind: look | {"linestyle": "none"} for kind, look in (events | rules).items()}


def _draw(axes: Axes, course: Course, heights: np.ndarray, colour: str, looks: dict[str, dict]) -> None:
    axes.plot(course.times, heights, color=colour, linewidth=1.2)
    for kind, look in looks.items():
        places = [place for place, seen in course.marks if seen == kind]
        unnamed = {key: value for key, value in look.items() if key != "label"}
        axes.plot(course.times[places], heights[places], color=colour, **unnamed)


FIGURES = {"paths": Kind(paths, lambda model: True, "Simulated cycles under the optimal decisions.")}
