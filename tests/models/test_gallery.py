"""The gallery lists every bundled event model, and the simulator agrees with the optimum that it prints."""

import re
from pathlib import Path

import pytest

import derive
from derive.files import read_toml
from derive.models.library import BUNDLED, bundled_names

PAGE = (Path(__file__).parents[2] / "docs" / "gallery.md").read_text(encoding="utf-8")
ROWS = {row[0]: row[1:] for row in re.findall(r"^\| `([\w-]+)` \|.*\| (\w+ = .*) \| ([\d.]+) \|$", PAGE, re.MULTILINE)}
DEVIATIONS, ROUNDING = 4.5, 2e-3


def test_the_page_lists_every_bundled_event_model():
    assert sorted(ROWS) == [name for name in bundled_names() if "event" in read_toml(BUNDLED / f"{name}.toml")]


@pytest.mark.parametrize("name", ROWS)
def test_simulation_gives_the_printed_cost_rate(name):
    decisions, rate = ROWS[name]
    sample = derive.simulate(name, cycles=10_000, **dict(each.split(" = ") for each in decisions.split(", ")))
    assert abs(sample.cost_rate - float(rate)) <= DEVIATIONS * sample.standard_error + ROUNDING * float(rate)
