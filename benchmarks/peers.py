"""Age replacement and minimal repair, against the packages of the `peers` extra."""

import sys
import warnings
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import mpmath
import numpy as np

import derive
from benchmarks.timing import Result, error, race

ASSETS = 10_000


@mpmath.workdps(20)
def best_age(shape: float, scale: float, failure: float, near: float) -> float:
    """The root of the textbook condition hazard × mean life so far - F = 1/(failure cost - 1)."""

    def condition(z: mpmath.mpf) -> mpmath.mpf:
        return z ** (1 - 1 / shape) * mpmath.gammainc(1 / shape, 0, z) + mpmath.expm1(-z) - 1 / (failure - 1)

    shape, failure = mpmath.mpf(shape), mpmath.mpf(failure)
    start = (near / scale) ** shape
    return float(scale * mpmath.findroot(condition, (start, start * 1.01)) ** (1 / shape))


def quietly(function: Callable[[], np.ndarray]) -> Callable[[], np.ndarray]:
    def quiet() -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            return np.ravel(function())

    return quiet


def run() -> Iterator[Result]:
    if not all(map(find_spec, ("relife", "reliability", "repyability"))):
        print("The peers are skipped: install the extra with pip install '.[peers]'", file=sys.stderr)
        return
    import surpyval
    from reliability.Repairable_systems import optimal_replacement_time
    from relife.lifetime_models import Weibull
    from relife.policies import AgeReplacementPolicy, NonHomogeneousPoissonAgeReplacementPolicy
    from relife.stochastic_processes import NonHomogeneousPoissonProcess
    from repyability import NonRepairable

    age, minimal = (derive.evaluator(name).optimize for name in ("age-replacement", "periodic-minimal"))
    unit = NonRepairable(surpyval.Weibull.from_params([1000, 2.5]))
    unit.set_costs_planned_and_unplanned(cp=1, cu=5)
    single = AgeReplacementPolicy(Weibull(2.5, 1 / 1000))
    silent = {"show_time_plot": False, "show_ratio_plot": False, "print_results": False}
    peers = {
        "RePyability": unit.find_optimal_replacement,
        "ReLife": lambda: single.compute_optimal_ar(cf=5.0, cp=1.0),
        "reliability": lambda: optimal_replacement_time(1, 5, 1000, 2.5, **silent).ORT,
    }
    (ours, found), *others = race(lambda: age(shape=2.5, scale=1000, cf=5, cp=1).T, *map(quietly, peers.values()))
    truth = best_age(2.5, 1000, 5, found)
    for name, (theirs, value) in zip(peers, others, strict=True):
        yield Result("One age-replacement optimum", name, ours, theirs, "3", error(found, truth), error(value, truth))

    random = np.random.default_rng(0)
    shape, scale, failure = (random.uniform(*ends, ASSETS) for ends in ((1.5, 4), (500, 2000), (2, 10)))
    lives = Weibull(shape[:, None], 1 / scale[:, None])
    (ours, found), (theirs, values) = race(
        lambda: age(shape=shape, scale=scale, cf=failure, cp=1).T,
        quietly(lambda: AgeReplacementPolicy(lives).compute_optimal_ar(cf=failure[:, None], cp=1.0)),
    )
    exact = np.array([best_age(*asset) for asset in zip(shape, scale, failure, found, strict=True)])
    wrong = np.sum(~(abs(values / exact - 1) < 0.1))
    against = f"ReLife ({wrong} assets over 10% wrong)"
    yield Result(
        "Age replacement, 10,000 assets", against, ours, theirs, "5", error(found, exact), error(values, exact)
    )

    repaired = NonHomogeneousPoissonAgeReplacementPolicy(NonHomogeneousPoissonProcess(lives))
    (ours, found), (theirs, values) = race(
        lambda: minimal(shape=shape, scale=scale, cm=failure, cr=1).T,
        quietly(lambda: repaired.compute_optimal_ar(cr=failure[:, None], cp=1.0)),
    )
    with mpmath.workdps(20):
        assets = zip(map(mpmath.mpf, shape), scale, failure, strict=True)
        exact = np.array([s * (c * (k - 1)) ** (-1 / k) for k, s, c in assets])
    yield Result(
        "Minimal repair, 10,000 assets", "ReLife", ours, theirs, "5", error(found, exact), error(values, exact)
    )
