"""Cycles with no limit on the count, whose sums may diverge."""

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.tables import Stages
from derive.kernels.stage.tails import DISTANT, limit_of_ratio, require_smooth, series_sum, summable
from derive.kernels.stage.wide import Wide, wide, wide_exp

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
        require_smooth(lambda n, side=side: stages.terms(n)[TIME_TERMS[side]])  # type: ignore[misc]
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


def explodes(stages: Stages, limits: np.ndarray) -> np.ndarray:
    """Whether infinitely many periods may fit within each limit."""
    clock = stages.clock
    assert clock is not None
    if not stages.terms(DISTANT[:1])[TIME_TERMS[clock.side]].value.any():
        return limits >= 0
    drift = np.dot(clock.probabilities, np.log(clock.ratios))
    if clock.delay or not summable(clock.base_mean(DISTANT) * wide_exp(-DISTANT * drift * (abs(drift) > 1e-12))):
        return limits < 0
    if clock.law is None or not clock.law.start or len(clock.ratios) > 1:
        return limits > 0
    shortest = series_sum(lambda n: clock.law.start / clock.trend(n) * wide_exp(-(n - 1 + clock.side) * drift))  # type: ignore[union-attr]
    return limits > shortest


def outgrows(stages: Stages) -> bool | None:
    """Whether the other side's means grow faster than the chance of reaching them can fall; None if that is unclear.

    Short of an explosion, that chance falls at least exponentially, and its logarithm no faster than n³ (1 + |log mean|).
    """
    clock = stages.clock
    assert clock is not None

    def log_size(terms: Wide) -> Wide:
        return wide(np.where(terms.value == 0, 0, np.where(abs(terms.log) < 1e299, terms.size, np.nan)))

    growth = wide(1 + np.maximum(log_size(stages.terms(DISTANT)[TIME_TERMS[1 - clock.side]]).value, 0))
    if limit_of_ratio(growth, wide(DISTANT)) < np.inf or clock.law is None:
        return False
    pace = wide(1 + np.nan_to_num(abs(log_size(clock.base_mean(DISTANT)).value) * (clock.base_mean(DISTANT).size > 0)))
    return True if not clock.law.start and limit_of_ratio(growth, pace * DISTANT**3) == np.inf else None


def diverges(stages: Stages, limits: np.ndarray) -> tuple[np.ndarray, float]:
    """Which finite limits give an infinite length when the count has no limit, and the rate that they give."""
    assert stages.clock is not None
    rate = diverging_rate(stages, (1 - stages.clock.side,))
    if rate is None:
        return limits < 0, np.nan
    exploding = explodes(stages, limits)
    if exploding.all():
        return exploding, rate
    if (outgrown := outgrows(stages)) is None:
        raise AccuracyError("the means grow too fast to tell whether an unlimited number of failures has a finite cost")
    return exploding | outgrown, rate
