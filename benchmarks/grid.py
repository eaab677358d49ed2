"""A grid of cost rates, against NumPy written by hand for the one model and the one range of ages."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import chebyshev

import derive
from benchmarks.models import MODELS
from benchmarks.timing import Result, error, race

COUNTS, AGES = np.arange(1, 61), np.linspace(0.005, 5, 1000)
PANELS, ORDER = 4, 20
NODES = chebyshev.chebpts1(ORDER)
INTEGRAL = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(NODES, ORDER - 1)), lbnd=-1).T
TO_NODES = INTEGRAL @ chebyshev.chebvander(np.r_[NODES, 1], ORDER).T


def by_hand(
    ages: np.ndarray, closed: bool, alpha: float = 1, c1: float = 5, c2: float = 10, cr: float = 100
) -> np.ndarray:
    """Fixed Chebyshev panels, as few as reach 1e-9 here; one pass over n; one matrix product a panel."""
    half = ages[-1] / PANELS / 2
    t = half * (2 * np.arange(PANELS)[:, None] + 1 + NODES)
    if closed:
        intensity, cumulative = 0.75 * (t + 2), 0.375 * t * (t + 4)
    else:
        intensity = 0.75 * np.sqrt(4 + t**3)
        within = half * intensity @ TO_NODES
        cumulative = within[:, :-1] + (within[:, -1].cumsum() - within[:, -1])[:, None]
    n = COUNTS[:, None, None] - 1.0
    law = (n - 1 + 1 / alpha) / np.maximum(n, 1) * -np.expm1(-alpha * cumulative)
    law[0] = np.exp(-cumulative)
    law = law.cumprod(axis=0)
    rates = np.concatenate(
        [((alpha * n + 1) * law).cumsum(axis=0) * ((c1 + 2 * c2) / 3 * intensity), law.cumsum(axis=0)]
    )
    series = (rates.reshape(-1, ORDER) @ (half * INTEGRAL)).reshape(-1, PANELS, ORDER + 1)
    areas = series.sum(axis=-1)
    series[..., 0] += areas.cumsum(axis=1) - areas
    series[: len(COUNTS), :, 0] += cr
    panel = np.minimum(ages // (2 * half), PANELS - 1)
    basis = chebyshev.chebvander(ages / half - 2 * panel - 1, ORDER).T
    bounds, table = np.searchsorted(panel, np.arange(PANELS + 1)), np.empty((len(series), len(ages)))
    for index in range(PANELS):
        span = slice(bounds[index], bounds[index + 1])
        np.matmul(series[:, index], basis[:, span], out=table[:, span])
    return table[: len(COUNTS)] / table[len(COUNTS) :]


def run() -> Iterator[Result]:
    rows, columns = [0, 5, 29, 59], [0, 250, 600, 999]
    for name, model in MODELS.items():
        cost_rate, precise = derive.evaluator(model).cost_rate, derive.evaluator(model, backend="mpmath").cost_rate
        (ours, table), (theirs, hand) = race(
            lambda cost_rate=cost_rate: cost_rate(N=COUNTS[:, None], T=AGES),
            lambda name=name: by_hand(AGES, closed=name == "bvgpp"),
        )
        truth = [[precise(N=int(COUNTS[row]), T=AGES[column], digits=16) for column in columns] for row in rows]
        errors = (error(values[np.ix_(rows, columns)], truth) for values in (table, hand))
        yield Result(f"60 × 1,000 grid, {name}", "NumPy by hand", ours, theirs, "0.5", *errors)
