"""Cycles with no limit on the count, whose sums may diverge."""

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.histories import Clock
from derive.kernels.stage.tables import Stages
from derive.kernels.stage.tails import CONSECUTIVE, DISTANT, limit_of_ratio, require_smooth, series_sum, summable
from derive.kernels.stage.wide import SATURATED, Wide, wide, wide_exp

TIME_TERMS = (0, 2)


def unlimited_cycle(stages: Stages) -> tuple[float, float]:
    """The rate and the length with no limit of either kind."""
    if (rate := diverging_rate(stages, (0, 1))) is not None:
        return rate, np.inf
    length = stages.fixed[1] + series_sum(lambda n: stages.accrued(*stages.terms(n))[1])
    if fee := fee_of(stages):
        return fee * np.inf, length
    cost = stages.fixed[0] + series_sum(lambda n: stages.accrued(*stages.terms(n))[0])
    return float(stages.rate(wide(cost), wide(length)).plain), length


def fee_of(stages: Stages) -> float:
    """The cost of each period counted."""
    return float(stages.accrued(*map(wide, (0, 0, 0, 0, 1)))[0].plain)


def diverging_rate(stages: Stages, sides: tuple[int, ...]) -> float | None:
    """If these sides' times have no finite sum, the rate is the limit of the ratio of terms (Stolz and Cesàro)."""
    terms, nothing = stages.terms(DISTANT), wide(0 * DISTANT)
    parts = []
    for side in sides:
        require_smooth(stages.terms(CONSECUTIVE)[TIME_TERMS[side]])
        cost, time = stages.accrued(*(term if index // 2 == side else nothing for index, term in enumerate(terms)))
        if not summable(time):
            rates = (cost / time).plain
            parts.append((rates[np.isfinite(rates)][-1], time))
    if not parts:
        return None
    if len(parts) == 2 and limit_of_ratio(parts[1][1], parts[0][1]) > 1:
        parts.reverse()
    (rate, lead), *others = parts
    length = 1.0
    for other_rate, time in others:
        share = limit_of_ratio(time, lead)
        rate, length = rate + share * other_rate, length + share
    fee = fee_of(stages)
    return float((rate + (fee and fee * limit_of_ratio(nothing + 1, lead))) / length)


def explodes(stages: Stages, clock: Clock, limits: np.ndarray) -> np.ndarray:
    """Whether infinitely many periods may fit within each limit."""
    if clock.law is None or not stages.terms(DISTANT[:1])[TIME_TERMS[clock.side]].value.any():
        return np.full(len(limits), not clock.delay)
    drift = np.dot(clock.probabilities, np.log(clock.ratios))
    if clock.delay or not summable(clock.base_mean(DISTANT) * wide_exp(-DISTANT * drift * (abs(drift) > 1e-12))):
        return limits < 0
    if not clock.law.start or len(clock.ratios) > 1:
        return limits > 0
    shortest = series_sum(lambda n: wide_exp(-(n - 1 + clock.side) * drift) / clock.trend(n))
    return limits > clock.law.start * shortest


def diverges(stages: Stages, clock: Clock, limits: np.ndarray) -> tuple[np.ndarray, float]:
    """Which finite limits give an infinite length when the count has no limit, and the rate that they give."""
    rate = diverging_rate(stages, (1 - clock.side,))
    if rate is None:
        return limits < 0, np.nan
    exploding = explodes(stages, clock, limits)
    return exploding if exploding.all() else exploding | (_outgrows(stages, clock) & (limits > 0)), rate


def _outgrows(stages: Stages, clock: Clock) -> bool:
    """Whether the other side's means grow faster than the chance of reaching them falls."""
    if clock.law is None:
        return False
    other, own = _log_sizes(stages.terms(DISTANT)[TIME_TERMS[1 - clock.side]]), _log_sizes(clock.base_mean(DISTANT))
    growth = wide(1 + np.maximum(other, 0))
    if limit_of_ratio(growth, wide(DISTANT)) < np.inf:
        # Only a lucky run of states keeps that chance from falling faster than exponentially; Cramér gives its rate.
        powers = np.outer(np.geomspace(1e-4, 1e4, 2000), np.log(clock.ratios) - own[30] / DISTANT[30])
        luck = np.log(np.exp(powers) @ clock.probabilities).min()
        possible = not clock.delay and len(clock.ratios) > 1 and powers[-1].max() > 1e-3
        return bool(possible and other[30] / DISTANT[30] + luck > 1e-6)
    # The logarithm of that chance falls no faster than n³ (1 + log mean), unless the law keeps away from zero.
    if clock.law.start or limit_of_ratio(growth, wide(1 + np.maximum(own, 0)) * DISTANT**3) < np.inf:
        raise AccuracyError("the means grow too fast to tell whether an unlimited number of failures has a finite cost")
    return True


def _log_sizes(means: Wide) -> np.ndarray:
    return np.where(means.value == 0, 0, np.where(means.log < SATURATED / 2, means.size, np.nan))
