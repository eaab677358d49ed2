"""The float screen against the reference cases."""

import json
import math
from pathlib import Path

import pytest

from derive.codegen.general.floats import Floats
from derive.formula.symbols import Parameter, T
from derive.models.library import open_model
from derive.models.reader import read_model, with_policy
from derive.theory import derivation_of

CASES = sorted((Path(__file__).parents[1] / "cases").glob("*.json"))


@pytest.mark.parametrize("case", CASES, ids=lambda path: path.stem)
def test_reference_points(case):
    model = open_model(case.with_suffix(".toml"))
    for point in json.loads(case.read_text())["points"]:
        derivation = derivation_of(with_policy(model, point.get("policy", model.policy.name)))
        rate = derivation["cost_rate"]
        values = dict(model.parameters) | {Parameter(name): value for name, value in point.get("set", {}).items()}
        values |= {limit: float(point[limit.name]) for limit in rate.arguments}
        assert Floats(derivation, values)(rate.head) == pytest.approx(point["cost_rate"], rel=1e-8)


def test_kinks_and_singular_ends():
    failure = {"intensity": "max(0, t - 1) + t^-0.5*exp(-t)", "cost": 1}
    derivation = derivation_of(read_model({"failure": [failure], "replacement": {"policy": "T", "cost": 1}}))
    cost = Floats(derivation, {T: 3})(derivation["cycle_cost"].head)
    assert cost == pytest.approx(1 + 2 + math.sqrt(math.pi) * math.erf(math.sqrt(3)), rel=1e-9)
