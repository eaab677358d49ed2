"""Random models, on which the two evaluators must agree."""

import math

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import derive
from derive.codegen.precise import reference_module
from derive.kernels.precise.limits import value_at
from tests.stages import stage_model

seeded = settings(derandomize=True, database=None, deadline=None, phases=[Phase.generate])
sizes = st.integers(20, 300).map(lambda hundredths: hundredths / 100)


def formulas(*forms):
    return st.builds(str.format, st.sampled_from(forms), sizes, sizes)


intensities = formulas(
    "{} + {}*t",
    "hazard(weibull(shape={}, scale={}))",
    "{}*log(1 + {}*t)",
    "0.1 + {}*max(0, t - {})",
    "{}*exp(sin({}*t))",
    "piecewise({}, t < {}, t)",
)
failures = st.fixed_dictionaries(
    {
        "intensity": intensities,
        "repair": st.sampled_from(["polya", "minimal", "perfect"]),
        "cost": formulas("{}", "{} + {}*t"),
    }
)


def agree(model, **limits):
    fast, exact = derive.evaluator(model), reference_module(derive.derivation(model)).evaluator()
    for name in ("cost_rate", "cycle_length"):
        expected = float(value_at(exact, name, limits, 8, {}, checked=False))
        assert getattr(fast, name)(**limits) == pytest.approx(expected, rel=1e-9, abs=0)


@settings(seeded, max_examples=8)
@given(
    first=intensities,
    others=st.lists(failures, max_size=1),
    alpha=st.sampled_from([0.4, 0, 1e-12, 1.5]),
    beta=sizes,
    count=st.sampled_from(["polya", "all"]),
    paid=st.booleans(),
    N=st.sampled_from([3, 1, 2, math.inf]),
    T=sizes,
)
def test_intensity_models(first, others, alpha, beta, count, paid, N, T):
    model = derive.define(
        process={"alpha": alpha, "beta": beta},
        failure=[{"intensity": first, "cost": 2}, *others],
        replacement={"policy": "T,N", "cost": 10, "count": count, "repair_last_failure": paid},
    )
    agree(model, N=N, T=T)


periods = st.fixed_dictionaries(
    {
        "law": formulas("exponential(mean={})", "gamma(shape={}, scale={})"),
        "trend": formulas("geometric({})", "alpha_series({})", "partial_product({})", "{} + n/{}"),
    }
)


@settings(seeded, max_examples=10)
@given(periods, periods, st.sampled_from(["T,N", "T+,N", "U,N", "U-,N"]), st.integers(2, 5), sizes)
def test_stage_models(working, repair, policy, N, limit):
    agree(stage_model(policy, working, repair), N=N, **{policy[0]: limit})
