"""The optima of the 2022 paper's tables, against a SciPy script."""

from collections.abc import Callable, Iterator
from itertools import product
from math import exp, expm1, sqrt

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.special import betainc

import derive
from benchmarks.models import MODELS
from benchmarks.timing import Result, error, race

NAMES = ("cr", "alpha", "c1", "c2")
ROWS = np.array(list(product((80, 100), (0.1, 0.5, 1), (1, 5, 10), (1, 5, 10))))
Function = Callable[[float], float]


def scipy_optimum(cumulative: Function, cr: float, alpha: float, c1: float, c2: float) -> tuple:
    """Tails of the negative binomial law are incomplete beta functions, which leaves one integral for each rate."""
    shape, mean_cost = 1 / alpha, (c1 + 2 * c2) / 3

    def cost_rate(T: float, N: int) -> float:
        failures = betainc(np.arange(1, N + 1), shape, -expm1(-alpha * cumulative(T))).sum()
        length, _ = quad(lambda t: betainc(shape, N, exp(-alpha * cumulative(t))), 0, T)
        return (cr + mean_cost * failures) / length

    optima = {N: minimize_scalar(cost_rate, bounds=(0.1, 7), args=(N,), method="bounded") for N in range(1, 61)}
    N = min(optima, key=lambda count: optima[count].fun)
    return N, optima[N].x, optima[N].fun


def plain(t: float) -> float:
    return 0.75 * sqrt(4 + t**3)


def run() -> Iterator[Result]:
    # The nested quadrature makes the second script slow, so it gets every ninth row.
    scripts = lambda t: 0.375 * t * (t + 4), lambda t: quad(plain, 0, t)[0]
    for (name, model), script, rows in zip(MODELS.items(), scripts, (ROWS, ROWS[::9]), strict=True):
        optimize, columns = derive.evaluator(model).optimize, dict(zip(NAMES, rows.T, strict=True))
        (ours, found), (theirs, scripted) = race(
            lambda optimize=optimize, columns=columns: optimize(**columns),
            lambda script=script, rows=rows: np.array([scipy_optimum(script, *row) for row in rows]),
        )
        some = slice(None, None, len(rows) // 3)
        precise = derive.evaluator(model, backend="mpmath")
        truth = [precise.optimize(digits=16, **dict(zip(NAMES, row, strict=True))) for row in rows[some]]
        exact = [(each.T, each.cost_rate) for each in truth]
        errors = error(np.c_[found.T, found.cost_rate][some], exact), error(scripted[some, 1:], exact)
        yield Result(f"{len(rows)} optima, {name}", "SciPy script", ours, theirs, "500", *errors)
