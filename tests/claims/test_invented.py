"""No invented claim may get a false verdict. INVENTED_CLAIMS=1000 gives the full run."""

import os
from collections import Counter

from tests.claims.inventing import Inventor

COUNT = int(os.environ.get("INVENTED_CLAIMS", 24))


def test_no_verdict_is_false_and_few_are_undecided(audit, monkeypatch):
    # The search for a slip follows the verdict, and would take most of the time.
    monkeypatch.setattr("derive.claims.formulas.equalities.explanation", lambda *_: None)
    verdicts, false = Counter(), []
    for seed in range(COUNT):
        invented = Inventor(seed).claim()
        (finding,) = audit(invented.toml).claims
        verdicts[invented.true, finding.verdict] += 1
        if finding.verdict != "undecided" and invented.true == (finding.verdict == "refuted"):
            false.append((seed, invented.toml, finding.detail))
    print(dict(verdicts))
    assert not false
    assert verdicts[True, "undecided"] + verdicts[False, "undecided"] < 0.05 * COUNT
