"""The figures that only an intensity model has."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import sympy as sp
from matplotlib.ticker import MaxNLocator

from derive.formula.symbols import t
from derive.models.model import IntensityModel
from derive.present.plots.canvas import Canvas, Kind, optimum_title
from derive.present.plots.paths import Stretches, paths_of
from derive.present.plots.slices import time_scale
from derive.solving.notes import is_endless
from derive.solving.results import Solution
from derive.theory.derivation import Derivation
from derive.verification.simulation.formulas import parameter_values, value_of
from derive.verification.simulation.ledger import Event

POINTS = 100


def _thresholds(solution: Solution, _: Derivation) -> Canvas:
    figure = Canvas()
    axes = figure.add_subplot(xlabel="Age", ylabel="Polya repairs so far", title=optimum_title(solution))
    endless = is_endless(solution, solution.model.decisions[0])
    ages = np.array(solution.thresholds * (10 if endless else 1), float)
    finite = ages[np.isfinite(ages)]
    right = 1.15 * finite.max() if finite.size else time_scale(solution)
    edges = np.arange(len(ages) + 1) - 0.5
    axes.stairs(np.minimum(ages, right), edges, orientation="horizontal", fill=True, alpha=0.25, label="keep running")
    label = "replace at this age" if finite.size else None
    axes.plot(ages, np.arange(len(ages)), "o", markersize=5 if len(ages) < 40 else 2, label=label)
    axes.set(xlim=(0, right), ylim=(-0.5, edges[-1] if endless else 1.1 * len(ages) + 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper right")
    return figure


def _intensity(model: IntensityModel, events: Sequence[Event]) -> Stretches:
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


FIGURES = {
    "thresholds": Kind(
        _thresholds,
        lambda model: model.policy.name == "threshold",
        "The age at which to replace, for each number of Polya repairs so far.",
    ),
    "paths": paths_of(_intensity, "Age", "Intensity of failures"),
}
