"""The cost rate around an optimum."""

import math

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.ticker import MaxNLocator

from derive.errors import AccuracyError
from derive.present.plots.canvas import LABELS, Canvas, mark
from derive.present.views.optima import never_replaces
from derive.solving.api import evaluator, load
from derive.solving.results import Solution

POINTS = 120
MOST_COUNTS = 60


def surface(solution: Solution) -> Canvas:
    clock = str(solution.model.policy.clock)
    counts, times = _ranges(solution)
    rates = _rates(solution, counts[:, None], times)
    # Bands of equal area, since the cost is flat near the optimum and steep far from it.
    edges = _round_levels(np.quantile(rates[np.isfinite(rates)], np.linspace(0.04, 0.85, 10)))
    norm = BoundaryNorm(edges, 256, extend="both") if len(edges) > 1 else None
    figure, axes = _canvas(solution, LABELS[clock], LABELS["N"])
    mesh = axes.pcolormesh(times, counts, rates, cmap=matplotlib.colormaps["viridis_r"], norm=norm, rasterized=True)
    figure.colorbar(mesh, label=LABELS["cost_rate"], ticks=edges, format="%.6g")
    mark(axes, solution.limits[clock], solution.N, times[-1], counts[-1])
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _round_levels(levels: np.ndarray) -> np.ndarray:
    """Each level to as few digits as keep it apart from its neighbours."""
    levels = np.unique([float(f"{level:.6g}") for level in levels])
    if len(levels) < 2:
        return levels
    gaps = np.minimum(np.diff(levels, prepend=-np.inf), np.diff(levels, append=np.inf))
    units = 10 ** np.floor(np.log10(gaps))
    levels = np.unique(np.ceil(levels / units) * units)
    # A cost rate that levels off at a round number would be speckled by its rounding errors.
    return levels + 1e-7 * np.abs(levels)


def curves(solution: Solution) -> Canvas:
    clock = solution.model.policy.clock
    counts, times = _ranges(solution)
    figure, axes = _canvas(solution, LABELS[clock or "N"], LABELS["cost_rate"])
    if clock is None:
        axes.plot(counts, rates := _rates(solution, counts, times), "o-", markersize=4)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif "N" not in solution.limits:
        axes.plot(times, rates := _rates(solution, counts, times))
    else:
        best = solution.N if math.isfinite(solution.N) else counts[-1] / 2
        shown = np.unique(np.maximum(1, np.round(best * np.array([0.4, 0.7, 1, 1.4, 2]))))
        shown = np.unique([*shown, max(3, shown[-1]), solution.N])
        rates = _rates(solution, shown[:, None], times)
        for count, curve in zip(shown, rates, strict=True):
            axes.plot(times, curve, label=f"$N$ = {_short(count)}", linewidth=2.4 if count == solution.N else 1.3)
    mark(axes, solution.limits[clock or "N"], solution.cost_rate, times[-1] if clock else counts[-1])
    rise = np.quantile(rates[np.isfinite(rates)], 0.75) - solution.cost_rate
    if 1e-6 * abs(solution.cost_rate) < rise < math.inf:
        axes.set_ylim(solution.cost_rate - 0.08 * rise, solution.cost_rate + 1.3 * rise)
    axes.set_xlim(left=0)
    if len(solution.limits) == 2:
        figure.legend(loc="outside right center")
    return figure


def thresholds(solution: Solution) -> Canvas:
    figure, axes = _canvas(solution, "Age", "Polya repairs so far")
    endless = never_replaces(solution)
    ages = np.array(solution.thresholds * (10 if endless else 1), float)
    finite = ages[np.isfinite(ages)]
    right = 1.15 * finite.max() if finite.size else _time_scale(solution)
    edges = np.arange(len(ages) + 1) - 0.5
    axes.stairs(np.minimum(ages, right), edges, orientation="horizontal", fill=True, alpha=0.25, label="keep running")
    label = "replace at this age" if finite.size else None
    axes.plot(ages, np.arange(len(ages)), "o", markersize=5 if len(ages) < 40 else 2, label=label)
    axes.set(xlim=(0, right), ylim=(-0.5, edges[-1] if endless else 1.1 * len(ages) + 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="upper right")
    return figure


def _canvas(solution: Solution, horizontal: str, vertical: str) -> tuple[Canvas, Axes]:
    figure = Canvas()
    limits = [f"${name}$ = {_short(value)}" for name, value in solution.limits.items() if name != "thresholds"]
    optimum = ", ".join([*limits, f"cost rate {solution.cost_rate:.6g}"])
    title = f"Optimum under policy {solution.policy}: {optimum}"
    return figure, figure.add_subplot(xlabel=horizontal, ylabel=vertical, title=title)


def _short(limit: float) -> str:
    return f"{limit:.5g}".replace("inf", "∞")


def _rates(solution: Solution, counts: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Far from the optimum the evaluator may refuse; the rest of the figure is still worth drawing."""
    limits = {name: counts if name == "N" else times for name in solution.limits}
    try:
        return np.asarray(evaluator(solution.model).cost_rate(**limits))
    except AccuracyError:
        if len(times) < POINTS // 10:
            return np.full(np.broadcast_shapes(*(value.shape for value in limits.values())), np.nan)
        return np.concatenate([_rates(solution, counts, half) for half in np.array_split(times, 2)], axis=-1)


def _ranges(solution: Solution) -> tuple[np.ndarray, np.ndarray]:
    """Values of N and of the time limit that surround the optimum, or show the cost levelling off."""
    best = solution.limits.get("N", math.inf)
    most = max(8, 2 * best + 2) if math.isfinite(best) else 20
    counts = np.arange(1, most + 1, math.ceil(most / MOST_COUNTS), dtype=float)
    if (clock := solution.model.policy.clock) is None:
        return counts, np.ones(1)
    span = 2.2 * solution.limits[clock]
    if not 0 < span < math.inf:
        probes = _time_scale(solution) * 2 ** np.linspace(-6, 2, 17)
        rates = _rates(solution, np.array(min(best, most)), probes)
        moving = np.abs(rates - rates[-1]) > 1e-3 * np.abs(rates[-1])
        span = 1.5 * probes[moving].max(initial=0) or probes[-1]
    return counts, np.linspace(0, span, POINTS + 1)[1:]


def _time_scale(solution: Solution) -> float:
    if 0 < solution.cycle_length < math.inf:
        return float(solution.cycle_length)
    lengths = evaluator(load(solution.model, "N")).cycle_length(N=[5, 1])
    return next((float(length) for length in lengths if 0 < length < math.inf), 1.0)
