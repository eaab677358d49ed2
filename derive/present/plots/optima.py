"""Optima against a parameter, and policies side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from derive.errors import InputError
from derive.present.plots.canvas import COLOURS, MARKERS, Canvas, goal_label, line, mark, panelled, parameter_label
from derive.present.views.numbers import amount
from derive.present.views.optima import labels_of
from derive.present.views.wording import goal_result, own_view
from derive.solving.arguments import as_derivation
from derive.solving.comparing import comparison_of, policies_for
from derive.solving.held import free_decisions
from derive.solving.results import Comparison
from derive.solving.sweeping import Sweep, sweep
from derive.theory.derivation import Derivation


def optimum_against(derivation: Derivation, vary: Mapping[str, Any]) -> Canvas:
    if len(vary) not in (1, 2):
        raise InputError("the figure optimum varies one parameter, or two: the second gives a line for each value")
    result = _solved(derivation, vary)
    first, *second = result.inputs
    groups = result.inputs[second[0]] if second else np.zeros(len(result))
    if len(set(groups)) > len(COLOURS):
        raise InputError(f"vary {second[0]}: the second parameter gives one line a value, and at most {len(COLOURS)}")
    panels = [*_panels(result), (_best_label(derivation), result[result.target], False)]
    figure, grid = panelled(len(panels))
    for axes, (title, values, whole) in zip(grid, panels, strict=True):
        for group in dict.fromkeys(groups):
            label = f"{parameter_label(second[0])} = {group:g}" if second and axes is grid[-1] else None
            line(axes, result.inputs[first][groups == group], values[groups == group], label, whole)
        axes.set(xlabel=parameter_label(first), ylabel=title)
    if second:
        figure.legend(loc="outside upper center", ncols=len(COLOURS))
    return figure


def _panels(result: Sweep) -> Iterator[tuple[str, np.ndarray, bool]]:
    """The title and values of each decision, and whether they are whole. A list is shown by its size, or its ends."""
    for decision in (each for each in free_decisions(result.model) if each.name in result.results):
        symbol, values = parameter_label(decision.name), result[decision.name]
        if not decision.is_list:
            yield f"Optimal {symbol}", values, decision.integer
        elif decision.size == sp.oo:
            yield own_view(result.model, "list_size_label")(), np.array([*map(len, values)]), True
        else:
            for word, position in (("first", 0), ("last", -1)):
                yield (
                    f"Optimal {word} entry of {symbol}",
                    np.array([(each or [np.nan])[position] for each in values]),
                    False,
                )


def _best_label(derivation: Derivation) -> str:
    name = goal_result(derivation.model, derivation.goal.target)
    note = " (simulated)" * derivation.is_simulated
    return f"{'Greatest' if derivation.goal.maximize else 'Least'} {name.replace('_', ' ')}{note}"


def policies_against(derivation: Derivation, vary: Mapping[str, Any]) -> Canvas:
    if len(vary) != 1:
        raise InputError("the figure policies varies one parameter, or none")
    figure = Canvas()
    axes = figure.add_subplot(ylabel=_best_label(derivation))
    if names := policies_for(derivation.model):
        rivals = [as_derivation(derivation.model, name) for name in names]
    else:
        solutions = comparison_of(derivation).solutions
        names, rivals = labels_of(solutions), [replace(derivation, model=each.model) for each in solutions]
    for label, rival in list(zip(names, rivals, strict=True))[: len(MARKERS)]:
        result = _solved(rival, vary)
        ((name, values),) = result.inputs.items()
        line(axes, values, result[result.target], label)
    axes.set_xlabel(parameter_label(name))
    figure.legend(loc="outside right center", title="Policy")
    return figure


def policies(comparison: Comparison) -> Canvas:
    first = comparison.solutions[0]
    values = np.array([solution.value for solution in comparison.solutions])
    # Of policies that differ by rounding errors only, the simplest comes first.
    order = np.argsort([float(f"{-value if first.goal.maximize else value:.8g}") for value in values], kind="stable")
    values, labels = values[order], np.array(labels_of(comparison.solutions))[order]
    figure = Canvas(height=1.2 + 0.42 * len(values))
    axes = figure.add_subplot(xlabel=f"{goal_label(first)} at the best limits", ylabel="Policy")
    finite = np.flatnonzero(np.isfinite(values))
    # Dots, not bars: the differences matter, and zero is far away.
    axes.hlines(finite, values[finite].min(initial=np.inf), values[finite], color="0.75", linestyle="-")
    axes.plot(values, range(len(values)), "o", markersize=8)
    mark(axes, values[0], 0)
    for row, value in enumerate(values):
        place, system = (value, "data") if row in finite else (0.9, "axes fraction")
        exact = comparison.solutions[order[row]].value
        text = f"{amount(exact, first.model)} (simulated)" if first.intervals else f"{value:.6g}"
        axes.annotate(text, (place, row), (11, 0), (system, "data"), "offset points", va="center")
    axes.set_yticks(range(len(values)), labels)
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.margins(x=0.16)
    return figure


def _solved(derivation: Derivation, vary: Mapping[str, Any]) -> Sweep:
    """A gap in a line would pass unnoticed, so an unsolved row is refused."""
    result = sweep(derivation, vary)
    for position, error in result.errors.items():
        point = ", ".join(f"{name} = {values[position]:g}" for name, values in result.inputs.items())
        raise type(error)(f"at {point}: {error}")
    return result
