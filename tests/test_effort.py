import cProfile
import pstats
import sys
from contextlib import contextmanager, nullcontext

import pytest

from derive.effort import Exhausted, bounded_effort


def step():
    pass


def calls_allowed(most):
    count = 0
    with pytest.raises(Exhausted), bounded_effort(most):
        while True:
            step()
            count += 1
    return count


@contextmanager
def tracing():
    def tracer(frame, event, argument):
        return tracer

    previous = sys.gettrace()
    sys.settrace(tracer)
    try:
        yield
        assert sys.gettrace() is tracer
    finally:
        sys.settrace(previous)


@pytest.mark.parametrize("profiler", [nullcontext, cProfile.Profile])
@pytest.mark.parametrize("tracer", [nullcontext, tracing])
def test_a_profiler_or_a_tracer_changes_no_count(profiler, tracer):
    with profiler(), tracer():
        observed = calls_allowed(1000)
    assert observed == calls_allowed(1000) > 990


def test_a_profiler_sees_the_work():
    with cProfile.Profile() as profile, bounded_effort(100):
        step()
    assert "step" in pstats.Stats(profile).get_stats_profile().func_profiles


def test_an_outer_limit_outlives_an_inner_one():
    with pytest.raises(Exhausted), bounded_effort(5000):
        assert calls_allowed(10_000) > 9000
        for _ in range(5000):
            step()
