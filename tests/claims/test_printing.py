"""Allowances for how a table is printed, and its summary. The cost rate here is (5 + (T/scale)^2.5)/T."""

import math

import pytest

BEST = (5 / 1.5) ** 0.4


def rate(T, scale=1):
    return (5 + (T / scale) ** 2.5) / T


@pytest.fixture
def table(claim):
    def run(rows, header="T,cost_rate", **keys):
        text = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
        keys.setdefault("set", {} if "scale" in header else {"scale": 1})
        return claim("table", "periodic-minimal", {"t_csv": text}, file="t.csv", **keys)

    return run


@pytest.mark.parametrize(
    "times", [[0.3], [0.37], [0.372], [0.3, 0.7, 1.2], [0.125, 0.375, 0.875], [0.301, 0.302, 0.303]]
)
def test_chosen_times_get_no_allowance(table, times):
    assert table([(T, f"{rate(T * 1.0004):.5f}") for T in times]).verdict == "refuted"


def test_an_optimum_may_be_rounded_and_the_verdict_says_by_how_much(table):
    finding = table([(1.6, f"{rate(BEST):.6f}")])
    assert finding.verdict == "confirmed"
    assert "rounding of T by up to 0.019" in finding.detail
    assert table([(1.6, f"{rate(1.55):.6f}")], optimal=True).verdict == "refuted"


def test_a_truncated_table_is_confirmed_only_if_it_is_so_throughout(table):
    rows = [(T, f"{math.floor(rate(T) * 1000) / 1000:.3f}") for T in (0.3, 0.6, 0.7, 0.9, 1.1, 1.3, 1.7)]
    assert (table(rows).verdict, "truncated" in table(rows).detail) == ("confirmed", True)
    assert table([*rows, (0.3, f"{rate(0.3):.4f}"), (2, "5.329")]).verdict == "refuted"


def test_significant_figures(table):
    rows = [(T, f"{float(f'{rate(T):.3g}'):.0f}") for T in (0.0003, 0.0007, 0.0011, 0.013)]
    assert (table(rows).verdict, "3 significant figures" in table(rows).detail) == ("confirmed", True)
    assert table([*rows, (0.0006, 8340)]).verdict == "refuted"
    assert table([(0.013, 400)]).verdict == "refuted"


def test_the_twelfth_digit_is_judged(table):
    assert table([(2, f"{rate(2):.11f}")]).verdict == "confirmed"
    assert table([(2, f"{rate(2) + 2e-11:.11f}")]).verdict == "refuted"


def test_no_number_is_right_for_an_infinite_value(table):
    assert table([("inf", 12.5)]).verdict == "refuted"
    assert table([("inf", "inf")]).verdict == "confirmed"


def test_every_wrong_optimum_is_counted(table):
    rows = [(s, f"{BEST * s * k:.2f}", f"{rate(BEST * s * k, s):.1f}") for s, k in ((1, 1.05), (2, 1.05), (3, 2))]
    finding = table(rows, "scale,T,cost_rate", optimal=True)
    assert finding.verdict == "refuted"
    assert "Not optimal: 3 of 3 rows. In 2 of them" in finding.detail


@pytest.mark.parametrize(("second", "verdict"), [(f"{rate(2):.3f}", "undecided"), ("9.999", "refuted")])
def test_a_row_that_cannot_be_computed_costs_the_others_nothing(table, second, verdict):
    finding = table([(0, 1), (2, second)])
    assert finding.verdict == verdict
    assert "1 of 2 values. Not computed: 1 of 2 rows, in line 2" in finding.detail
