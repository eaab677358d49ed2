"""Cycles with no limit on the count, whose sums may diverge."""

import numpy as np

from derive.errors import AccuracyError
from derive.kernels.stage.clocks import Clock
from derive.kernels.stage.sets import like_counts
from derive.kernels.stage.stages import TIME_TERMS, Stages
from derive.kernels.stage.tails import (
    CONSECUTIVE,
    DISTANT,
    NEAR_TERMS,
    last_true,
    limit_of_ratio,
    require_smooth,
    series_sum,
    summable,
)
from derive.kernels.stage.wide import SATURATED, Wide, wide_exp, wide_where

# A mean logarithm of the states' ratios within this of 0 is rounding.
NO_DRIFT = 1e-12
# Exponential rates of growth are read at n = 2^31, where any power of n adds less than NO_GROWTH to them.
GROWTH_INDEX, NO_GROWTH = 30, 1e-6
# Cramér's rate is sought among these exponents. The last shows whether any state shortens the periods.
TILTS, LEAST_TILTED_GAIN = np.geomspace(1e-4, 1e4, 2000)[:, None, None], 1e-3


def unlimited_cycle(stages: Stages) -> tuple[np.ndarray, np.ndarray]:
    """The rate and the length with no limit of either kind."""
    rate, length = diverging_rate(stages, (0, 1)), np.full(stages.size, np.inf)
    converging = np.flatnonzero(np.isnan(rate))
    for _, batch in like_counts(np.full(len(converging), NEAR_TERMS)):
        rate[converging[batch]], length[converging[batch]] = _summed_cycle(stages.take(converging[batch]))
    return rate, length


def _summed_cycle(stages: Stages) -> tuple[np.ndarray, np.ndarray]:
    length = stages.fixed[1] + series_sum(lambda n: stages.accrued(*stages.terms(n))[1])
    cost = stages.fixed[0] + series_sum(lambda n: stages.one_side(stages.terms(n), range(4))[0])
    return np.where(stages.fee == 0, stages.rate(Wide(cost), Wide(length)).plain, stages.fee * np.inf), length


def _only(sets: np.ndarray, terms: Wide) -> Wide:
    """The terms of these sets, and 0 for the others, which so raise no doubt about a limit that they do not need."""
    return wide_where(sets, terms, Wide(np.zeros(())))


def diverging_rate(stages: Stages, sides: tuple[int, ...]) -> np.ndarray:
    """The limit of the ratio of terms (Stolz and Cesàro) where these sides' times have no finite sum, or else nan."""
    terms, consecutive = stages.terms(DISTANT), stages.terms(CONSECUTIVE)
    nothing = Wide(np.zeros(terms[0].value.shape))
    rates, times = np.zeros((2, stages.size)), [nothing, nothing]
    for side in sides:
        require_smooth(consecutive[TIME_TERMS[side]])
        cost, time = stages.one_side(terms, (TIME_TERMS[side], TIME_TERMS[side] + 1))
        ratio = (cost / time).plain
        rates[side] = ratio[last_true(np.isfinite(ratio)), np.arange(stages.size)]
        times[side] = _only(~summable(time), time)
    diverges = times[0].value.any(axis=0) | times[1].value.any(axis=0)
    odds = limit_of_ratio(times[1], times[0])
    shares = 1 / (1 + np.array([odds, 1 / odds]))
    counted = _only(diverges & (stages.fee != 0), nothing + 1)
    frequency = limit_of_ratio(counted, wide_where(odds > 1, times[1], times[0])) * shares.max(axis=0)
    return np.where(diverges, np.where(shares > 0, shares * rates, 0).sum(axis=0) + stages.fee * frequency, np.nan)


def _room_for_all(clock: Clock) -> np.ndarray:
    """The least time that endless periods can take."""
    room = np.where(clock.delays > 0, np.inf, 0)
    spaced = np.flatnonzero((clock.features.start > 0) & (clock.negligible == 0))
    if len(spaced):
        room[spaced] = np.inf
        spaced = spaced[summable(clock.take(spaced).shortest(DISTANT))]
    for _, batch in like_counts(np.full(len(spaced), NEAR_TERMS)):
        room[spaced[batch]] = series_sum(clock.take(spaced[batch]).shortest)
    return room


def explodes_above(stages: Stages, clock: Clock) -> np.ndarray:
    """The limit above which infinitely many periods may fit."""
    takes_time = stages.terms(DISTANT[:1])[TIME_TERMS[clock.side]].value[0] != 0
    drift = np.sum(clock.chances * clock.log_ratios, axis=0)
    typical = clock.means(DISTANT) * wide_exp(-DISTANT * np.where(abs(drift) > NO_DRIFT, drift, 0))
    shrinks = summable(_only(takes_time & (clock.delays == 0), typical))
    return np.select([~takes_time, shrinks], [-np.inf, _room_for_all(clock)], np.inf)


def diverges_above(stages: Stages, clock: Clock, least: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With no limit on the count: the limit above which the mean length is infinite, and the rate there.

    Only limits from `least` on are of interest.
    """
    rate = diverging_rate(stages, (1 - clock.side,))
    above = np.full(stages.size, np.inf)
    if len(sets := np.flatnonzero(~np.isnan(rate))):
        above[sets] = explodes_above(stages.take(sets), clock.take(sets))
    if clock.law and len(sets := sets[least[sets] <= above[sets]]):
        above[sets] = np.minimum(above[sets], _outgrows_above(stages.take(sets), clock.take(sets)))
    return above, rate


def _outgrows_above(stages: Stages, clock: Clock) -> np.ndarray:
    """The limit above which the other side's means grow faster than the chance of reaching them falls."""
    room = np.where(clock.delays > 0, 0, _room_for_all(clock))
    other, own = _log_sizes(stages.terms(DISTANT)[TIME_TERMS[1 - clock.side]]), _log_sizes(clock.means(DISTANT))
    growth = _only(room < np.inf, Wide(1 + np.maximum(other, 0)))
    fast = limit_of_ratio(growth, Wide(DISTANT)) == np.inf
    # The logarithm of that chance falls no faster than n³ (1 + log mean), unless the law keeps away from zero.
    faster = limit_of_ratio(_only(fast, growth), Wide((1 + np.maximum(own, 0)) * DISTANT**3)) == np.inf
    if (fast & (~faster | (clock.features.start > 0))).any():
        raise AccuracyError("the means grow too fast to tell whether an unlimited number of failures has a finite cost")
    rates = (sizes[GROWTH_INDEX] / DISTANT[GROWTH_INDEX] for sizes in (own, other))
    return np.where(fast | _lucky(clock, *rates), room, np.inf)


def _lucky(clock: Clock, own_growth: np.ndarray, other_growth: np.ndarray) -> np.ndarray | bool:
    """Only a lucky run of states keeps that chance from falling faster than exponentially; Cramér gives its rate."""
    if clock.states == 1:
        return False
    powers = TILTS * (clock.log_ratios - own_growth)
    luck = np.log(np.sum(np.where(clock.chances > 0, np.exp(powers) * clock.chances, 0), axis=1)).min(axis=0)
    possible = (clock.delays == 0) & (powers[-1].max(axis=0) > LEAST_TILTED_GAIN)
    return possible & (other_growth + luck > NO_GROWTH)


def _log_sizes(means: Wide) -> np.ndarray:
    return np.where(means.value == 0, 0, np.where(means.log < SATURATED / 2, means.size, np.nan))
