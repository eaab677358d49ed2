"""Stage models: a whole grid against one simulated point, and the growth of time with N for three states."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import derive
from benchmarks.timing import Result, error, race

THREE_STATES = {
    "working": {
        "law": "gamma(shape=2, mean=40)",
        "states": [
            {"probability": 0.5, "ratio": 1.02, "reward_rate": 60},
            {"probability": 0.3, "ratio": 1.1, "reward_rate": 45},
            {"probability": 0.2, "ratio": 1.3, "reward_rate": 30},
        ],
    },
    "repair": {"law": "exponential(mean=4)", "trend": "geometric(0.95)", "cost_rate": 30},
    "replacement": {"policy": "T,N", "cost": 2500},
}


def run() -> Iterator[Result]:
    model = derive.load("alpha-series", policy="T,N")
    counts, ages = np.c_[1:21], np.arange(1.0, 201)
    (ours, grid), (theirs, simulation) = race(
        partial(derive.evaluator(model).cost_rate, N=counts, T=ages),
        partial(derive.simulate, model, N=6, T=35, cycles=1_000_000),
    )
    truth = float(derive.evaluate(model, N=6, T=35, digits=15).cost_rate)
    errors = error(grid[5, 34], truth), error(simulation.cost_rate, truth)
    yield Result("20 × 200 grid, alpha-series", "a million cycles at N = 6, T = 35", ours, theirs, "1", *errors)

    # The histories of three states number about N³/6; told apart by their order they would number 3^N.
    cost_rate = derive.evaluator(derive.define(**THREE_STATES)).cost_rate
    (half, _), (whole, _) = race(*(partial(cost_rate, N=count, T=300) for count in (15, 30)))
    yield Result("Three states, N = 30", "2⁴ × the time at N = 15", whole, 16 * half, "1")
