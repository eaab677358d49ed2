"""No invented claim may get a false verdict. INVENTED_CLAIMS=1000 gives the full run."""

import os
import signal
import time
from collections import Counter
from contextlib import contextmanager

from tests.claims.inventing import Inventor

COUNT = int(os.environ.get("INVENTED_CLAIMS", 12))
SECONDS_EACH = 60


class Overdue(BaseException):
    """Not an Exception, so that the checker cannot take it for a failure of its own."""


@contextmanager
def processor_time_limit(seconds):
    def interrupt(*_):
        raise Overdue

    previous = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def test_no_verdict_is_false_and_few_are_undecided(audit, monkeypatch):
    # The search for a slip follows the verdict, and would take most of the time.
    monkeypatch.setattr("derive.claims.formulas.equalities.explanation", lambda *_: None)
    verdicts, faults = Counter(), []
    for seed in range(COUNT):
        start = time.process_time()
        invented = Inventor(seed).claim()
        try:
            with processor_time_limit(SECONDS_EACH):
                (finding,) = audit(invented.toml).claims
            verdict, detail = finding.verdict, finding.detail
        except (Exception, Overdue) as error:
            verdict, detail = "failed", repr(error)
        verdicts[invented.true, verdict] += 1
        print(seed, invented.true, verdict, f"{time.process_time() - start:.1f} s", flush=True)
        if verdict not in ("undecided", *(("proved", "confirmed") if invented.true else ("refuted",))):
            faults.append((seed, invented.toml, detail))
    print(dict(verdicts))
    assert not faults
    assert verdicts[True, "undecided"] + verdicts[False, "undecided"] < 0.05 * COUNT
