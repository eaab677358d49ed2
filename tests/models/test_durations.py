import pytest

import derive

TABLES = {
    "period": lambda law: {"working": {"law": law}},
    "damage": lambda law: {"working": {"shocks": {"gap": "exponential(mean=1)", "damage": law, "threshold": 1}}},
    "lifetime": lambda law: {"failure": [{"intensity": f"hazard({law})", "cost": 1}]},
}


def solve(use, law):
    return derive.solve(derive.define(parameters={"g": 4}, replacement={"policy": "N", "cost": 1}, **TABLES[use](law)))


@pytest.mark.parametrize("use", TABLES)
@pytest.mark.parametrize("location", ["4", "g"])
def test_a_located_law_that_is_not_real_at_0_gets_a_hint(use, location):
    with pytest.raises(derive.InputError, match="needs location="):
        solve(use, f"survival(exp(-((t - {location})/10)^2.5))")


@pytest.mark.parametrize("law", ["survival(1 - (t/8)^2)", "survival((1 - t/7)^2)", "density(6t(1 - t))"])
def test_a_bounded_period_with_no_end_gets_a_hint(law):
    with pytest.raises(derive.InputError, match=r"bounded.* piecewise"):
        solve("period", law)
