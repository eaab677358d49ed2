from derive.claims import check
from derive.solving.executors import local_processes

CLAIMS = """
model = "periodic-minimal"

[[formula]]
label = "Right"
quantity = "cycle_length"
formula = "T"

[[formula]]
label = "Wrong"
quantity = "cycle_cost"
formula = "cr - cm*(T/scale)^shape"

[[table]]
label = "Optima"
file = "optima.csv"
"""


def test_another_process_finds_the_same(audit, tmp_path):
    alone = audit(CLAIMS, optima_csv="cr,T,cost_rate\n5,1618.64,0.005148\n")
    with local_processes(1) as executor:
        shared = check(tmp_path / "claims.toml", executor=executor)
    assert [finding.verdict for finding in shared.claims] == ["proved", "refuted", "confirmed"]
    assert shared.as_dict() == alone.as_dict()
