"""Age replacement for fleets whose lives give no closed form, against ReLife."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

import derive
from benchmarks.peers import ASSETS, quietly
from benchmarks.timing import Result, error, growth, race
from derive.models.model import Model

# law: (its name in ReLife, the range of its shape, the target)
LIVES = {
    "gompertz": ("Gompertz", (0.01, 0.2), "2"),
    "loglogistic": ("LogLogistic", (2.5, 5), "2"),
    "gamma": ("Gamma", (2.5, 6), "5"),
}
CHECKED = 5  # assets, against mpmath


def age_replacement(law: str) -> Model:
    return derive.define(
        parameters={"shape": 2.5, "scale": 10, "cf": 5},
        failure=[{"intensity": f"hazard({law}(shape=shape, scale=scale))", "repair": "perfect", "cost": "cf"}],
        replacement={"policy": "T", "cost": 1},
    )


def fleet_of(random: np.random.Generator, shapes: tuple[float, float], size: int) -> dict[str, np.ndarray]:
    uniform = partial(random.uniform, size=size)
    return {"shape": uniform(*shapes), "scale": uniform(5, 20), "cf": uniform(3, 10)}


def by_relife(law: str, shape: np.ndarray, scale: np.ndarray, cf: np.ndarray) -> Callable[[], np.ndarray]:
    from relife import lifetime_models, policies

    policy = policies.AgeReplacementPolicy(getattr(lifetime_models, law)(shape[:, None], 1 / scale[:, None]))
    return quietly(partial(policy.compute_optimal_ar, cf=cf[:, None], cp=1.0))


def run() -> Iterator[Result]:
    if not find_spec("relife"):
        print("The lives are skipped: install the extra with pip install '.[peers]'", file=sys.stderr)
        return
    # ReLife gets through these fleets. On some other gamma fleets one of its steps goes below age 0, and it raises.
    random = np.random.default_rng(0)
    fleets = {law: fleet_of(random, shapes, ASSETS) for law, (_, shapes, _) in LIVES.items()}
    for law, (name, shapes, target) in LIVES.items():
        model, fleet = age_replacement(law), fleets[law]
        optimize, precise = derive.evaluator(model).optimize, derive.evaluator(model, backend="mpmath").optimize
        (ours, best), (theirs, ages) = race(partial(optimize, **fleet), by_relife(name, **fleet))
        # ReLife is judged first by our ages, so the asset on which it is furthest off is among those checked.
        apart, finite = np.nan_to_num(abs(ages / best.T - 1), nan=np.inf), np.isfinite(best.T)
        rows = np.r_[np.flatnonzero(finite)[: CHECKED - 1], np.where(finite, apart, 0).argmax()]
        truth = [precise(digits=16, **{key: values[row] for key, values in fleet.items()}).T for row in rows]
        against = f"ReLife ({np.sum(apart > 0.1)} assets over 10% off)"
        errors = error(best.T[rows], truth), error(ages[rows], truth)
        yield Result(f"Age replacement, 10,000 assets, {law}", against, ours, theirs, target, *errors)
        yield growth(f"assets, {law}", optimize, partial(fleet_of, random, shapes), ASSETS)
