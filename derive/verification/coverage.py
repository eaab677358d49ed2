"""The one check of a model that only simulation can solve: whether its intervals cover as often as they claim."""

from collections.abc import Iterator
from functools import partial
from statistics import fmean

from derive.errors import AccuracyError, InputError
from derive.theory.derivation import Derivation
from derive.verification.checks import Check
from derive.verification.comparison import described
from derive.verification.sampling import BIAS, MAX_DOMINANCE, cycles_at
from derive.verification.trials import best_limits

RUNS, CYCLES = 30, 4_000
# True 95% intervals fall short of this about once in 2,000 trials.
LEAST_COVERING = 24


def coverage_checks(derivation: Derivation) -> Iterator[Check]:
    statement = "Independent simulations of the cost rate scatter as their 95% intervals say."
    check = partial(Check, "simulated intervals", statement, "simulation")
    try:
        limits = best_limits(derivation)
        runs = [cycles_at(derivation.model, limits, CYCLES, seed) for seed in range(RUNS)]
    except (AccuracyError, InputError) as error:
        yield check("undecided", f"It cannot be done here: {error}.")
        return
    pooled = fmean(run.cost_rate for run in runs)
    slack = BIAS * abs(pooled)
    covering = sum(run.interval[0] - slack <= pooled <= run.interval[1] + slack for run in runs)
    detail = f"Of {RUNS} runs of {CYCLES:,} cycles at {described(limits)}, {covering} cover the mean of all. "
    if covering < LEAST_COVERING or max(run.dominance for run in runs) > MAX_DOMINANCE * RUNS:
        yield check("undecided", detail + "Rare cycles weigh too much for intervals to be trusted.")
    else:
        yield check("confirmed", detail + "No exact method fits, so there is no second value to compare.")
