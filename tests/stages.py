"""Small stage models, and their exact values by methods that share nothing with the product."""

from itertools import product

import mpmath as mp

import derive


def stage_model(policy, working=None, repair=None, parameters=None, **replacement):
    """Exponential periods unless told otherwise. A key set to None is left out."""
    working = {"law": "exponential(mean=40)", "reward_rate": 50, **(working or {})}
    repair = {"law": "exponential(mean=4)", "cost_rate": 30, **(repair or {})}
    return derive.define(
        parameters=parameters or {},
        working={key: value for key, value in working.items() if value is not None},
        repair={key: value for key, value in repair.items() if value is not None},
        replacement={"policy": policy, "cost": 500, **replacement},
    )


def stage_evaluator(*arguments, **tables):
    return derive.evaluator(stage_model(*arguments, **tables))


def hypoexponential(rates, t):
    """P(sum <= t) and E[min(sum, t)] for exponential periods with distinct rates, by partial fractions."""
    weights = [mp.fprod(other / (other - rate) for other in rates if other is not rate) for rate in rates]
    parts = [(weight, rate, -mp.expm1(-min(rate * t, 1000))) for weight, rate in zip(weights, rates, strict=True)]
    return mp.fsum(w * done for w, _, done in parts), mp.fsum(w * done / rate for w, rate, done in parts)


def under_age_limit(sums, repair_means, fee=0):
    """Rate and length under policy T,N, from P(L_n <= T) and E[min(L_n, T)] for each n, at the default costs."""
    chances, working = [chance for chance, _ in sums[:-1]], sums[-1][1]
    repair = mp.fdot(chances, repair_means[: len(chances)])
    return (30 * repair + fee * mp.fsum(chances) - 50 * working + 500) / (working + repair), working + repair


def by_every_path(states, count, t):
    """The same two numbers for a multistate system with exponential periods of mean 40, one history at a time."""
    chance = time = 0
    for path in product(states, repeat=count - 1):
        rates = [mp.mpf(1) / 40]
        for _, ratio in path:
            rates.append(rates[-1] * ratio)
        weight, (done, used) = mp.fprod(probability for probability, _ in path), hypoexponential(rates, t)
        chance, time = chance + weight * done, time + weight * used
    return chance, time
