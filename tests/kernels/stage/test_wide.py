import mpmath as mp
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from derive.kernels.stage.wide import wide, wide_exp


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.floats(0.1, 10), st.floats(-1e5, 1e5)), min_size=1, max_size=20))
def test_running_sums_at_any_size(terms):
    values, logs = np.array([(1.0, 0.0), *terms]).T
    with mp.workdps(30):
        exact = [float(mp.log(total)) for total in np.cumsum(values * np.array([mp.exp(log) for log in logs]))]
    assert np.allclose(wide(values, 0, logs).accumulated().size, exact, rtol=1e-15, atol=1e-13)


def test_a_vast_zero_does_not_swamp_a_sum():
    assert (0 * wide_exp(1e9) + 3).plain == 3


def test_errors_add_up():
    result = wide(2, 0.02) * wide(5, 0.1) / wide(4, 0.04) - 1
    assert result.plain == 1.5 and 0.1 <= result.doubt.plain < 0.101
