"""Stage models: fleets against NumPy by hand and the first release, a grid against simulation, and growth."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import derive
from benchmarks.release import released_evaluator
from benchmarks.timing import Result, error, growth, race

# The sets of a fleet that are checked against mpmath.
SAMPLE = [0, 1, 2]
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


def alpha_series_fleet(size: int) -> dict[str, np.ndarray]:
    uniform = partial(np.random.default_rng(0).uniform, size=size)
    return {"a": uniform(0.1, 0.5), "b": uniform(0.85, 0.99), "R": uniform(4000, 12_000)}


def partial_product_fleet(size: int) -> dict[str, np.ndarray]:
    """No two sets have the same working or repair periods, so none can share its inversions."""
    uniform = partial(np.random.default_rng(0).uniform, size=size)
    return {"a0": uniform(1.02, 1.1), "lambda_": uniform(30, 50), "mu": uniform(3, 5), "R": uniform(1500, 4000)}


def by_hand(a: np.ndarray, b: np.ndarray, R: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """It trusts that no optimum of alpha-series lies past N = 20."""
    n = np.arange(1.0, 21)[:, None]
    working, repair = np.cumsum(10 / n**a, axis=0), np.cumsum(25 / b ** (n - 2) * (n > 1), axis=0)
    rates = (450 * repair - 100 * working + R) / (working + repair)
    return rates.argmin(axis=0) + 1, rates.min(axis=0)


def true_rates(model: Any, fleet: dict[str, np.ndarray], **limits: Any) -> list[float]:
    cost_rate = derive.evaluator(model, backend="mpmath").cost_rate
    columns = dict(zip(fleet | limits, np.broadcast_arrays(*fleet.values(), *limits.values()), strict=True))
    return [float(cost_rate(digits=17, **{name: float(each[row]) for name, each in columns.items()})) for row in SAMPLE]


def run() -> Iterator[Result]:
    yield from policy_n()
    yield from bivariate_policies()
    yield from one_set()


def policy_n() -> Iterator[Result]:
    work, optimize, fleet = "optima, alpha-series", derive.evaluator("alpha-series").optimize, alpha_series_fleet(1000)
    (ours, best), (theirs, (_, rates)) = race(partial(optimize, **fleet), partial(by_hand, **fleet))
    truth = true_rates("alpha-series", fleet, N=best.N)
    errors = error(best.cost_rate[SAMPLE], truth), error(rates[SAMPLE], truth)
    yield Result(f"1,000 {work}", "NumPy by hand", ours, theirs, "0.1", *errors)
    yield growth(work, optimize, alpha_series_fleet, 1000)


def bivariate_policies() -> Iterator[Result]:
    """Under T,N the best count is shown to need no limit. Under U-,N the limit pays, and is searched for."""
    fleet = partial_product_fleet(100)
    for policy, target, size in ("T,N", "20", 100), ("U-,N", "", 10):
        model, work = derive.load("partial-product", policy=policy), f"optima, partial-product, {policy}"
        both = derive.evaluator(model), released_evaluator("partial-product", policy)
        (ours, best), (theirs, old) = race(*(partial(each.optimize, **fleet) for each in both))
        truth = true_rates(model, fleet, N=best.N, **{policy[0]: best[1]})
        errors = (error(each.cost_rate[SAMPLE], truth) for each in (best, old))
        yield Result(f"100 {work}", "the first release", ours, theirs, target, *errors)
        yield growth(work, both[0].optimize, partial_product_fleet, size)

    work, point = "cost rates, partial-product, T,N", {"N": 6, "T": 150}
    both = derive.evaluator("partial-product"), released_evaluator("partial-product", "T,N")
    (ours, rates), (theirs, old) = race(*(partial(each.cost_rate, **point, **fleet) for each in both))
    truth = true_rates("partial-product", fleet, **point)
    errors = (error(each[SAMPLE], truth) for each in (rates, old))
    yield Result(f"100 {work}", "the first release", ours, theirs, "20", *errors)
    yield growth(work, partial(both[0].cost_rate, **point), partial_product_fleet, 100)


def one_set() -> Iterator[Result]:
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
