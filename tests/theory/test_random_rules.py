"""Whatever method the theory takes for random rules, it agrees with the simulator."""

import pytest

from tests.random_rules import outcome_of


@pytest.mark.parametrize("seed", range(12))
def test_an_exact_method_lies_within_the_simulators_error(seed):
    outcome = outcome_of(seed, cycles=10_000)
    assert outcome.kind in ("exact", "simulated"), outcome.detail
