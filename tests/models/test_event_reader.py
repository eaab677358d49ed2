import pytest

import derive
from derive.errors import InputError

FAILURE = {"name": "failure", "intensity": "t"}
GOOD = {"decide": {"T": {"from": 0}}, "event": [FAILURE], "replace": [{"when": "t >= T", "cost": 1}]}
FAULTS = [
    ({"parameters": {"failure": 1}}, r"event\[1\].name: failure is both an event and a parameter"),
    ({"event": [FAILURE, FAILURE]}, r"event\[2\].name: failure names an event already"),
    ({"event": [FAILURE | {"every": 1}]}, r"event\[1\]: .* has intensity and every"),
    ({"event": [{"name": "check", "every": 0}]}, r"event\[1\].every: .*endless events at one instant"),
    ({"event": [{"name": "check", "every": -1}]}, r"event\[1\].every: the value must be positive"),
    ({"event": [FAILURE | {"intensity": -1}]}, r"event\[1\].intensity: the value must not be negative"),
    ({"event": [FAILURE | {"cost": "draw(exponential(mean=1))"}]}, r"event\[1\].cost: draw.* only in set and every"),
    ({"event": [FAILURE | {"set": {"failure": 0}}]}, r"event\[1\].set: failure cannot be set"),
    ({"event": [FAILURE] * 21}, "event: has more entries than the limit of 20"),
    ({"replace": []}, "replace: the cycle never ends"),
    ({"replace": [{"on": "falure"}]}, r"replace\[1\].on: .*did you mean 'failure'"),
    ({"replace": [{"when": "T"}]}, r"replace\[1\].when: must be a condition"),
    ({"replace": [{"on": "failure"}]}, "decide.T: no rule depends on this decision"),
    ({"state": {"age": {"rate": "t"}}}, "state.age.rate: must be constant"),
]


@pytest.mark.parametrize(("change", "message"), FAULTS)
def test_faults_name_the_key_and_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        derive.define(**GOOD | change)


def test_a_definition_may_name_the_state():
    tables = GOOD | {"define": {"price": "2*failure"}, "event": [FAILURE | {"cost": "price"}]}
    # The count is Poisson with mean 2, and 2 (1 + ... + n) has the mean 8.
    assert derive.evaluate(derive.define(**tables), T=2).cost_rate == pytest.approx(9 / 2)
