import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import matplotlib
import mpmath
import pytest

import derive
from derive.present.formats.images import settings


def in_threads(calls):
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-4)
    try:
        with ThreadPoolExecutor(4) as pool:
            return list(pool.map(lambda call: call(), calls))
    finally:
        sys.setswitchinterval(interval)


def test_separate_generated_files_keep_their_digits_and_the_hosts_precision():
    source, calls = derive.generate("periodic-minimal", backend="mpmath"), []
    for digits in (10, 60):
        exec(source, names := {"__name__": __name__})
        calls.append(partial(names["cost_rate"], T=3, digits=digits))
    with mpmath.workdps(17):
        assert in_threads(calls * 4) == [call() for call in calls] * 4
        assert mpmath.mp.dps == 17


def test_sympy_in_threads_leaves_the_precision_as_it_was():
    calls = [partial(derive.load, "age-replacement", scale=f"gamma(1.{k}) + erf({k}/99)") for k in range(10, 50)]
    with mpmath.workdps(17):
        in_threads(calls)
        assert mpmath.mp.dps == 17


def test_figures_in_threads_leave_the_settings_as_they_were(tmp_path):
    before = matplotlib.rcParams.copy()
    in_threads([partial(derive.plot, "age-replacement", path=tmp_path / f"{k}.svg") for k in range(3)])
    assert matplotlib.rcParams.copy() == before
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_what_the_host_sets_meanwhile_stays_set():
    with matplotlib.rc_context():
        with settings({"legend.frameon": False}):
            matplotlib.rcParams["font.size"] = 31
        assert matplotlib.rcParams["font.size"] == 31


def test_workers_in_threads_get_their_turn():
    with ThreadPoolExecutor(1) as executor:
        grids = in_threads([partial(derive.sweep, "age-replacement", {"scale": [1]}, executor=executor)] * 3)
    assert [grid["T"][0] for grid in grids] == pytest.approx([0.4930469575966] * 3)


def test_the_public_functions_pickle():
    assert pickle.loads(pickle.dumps(derive.solve)) is derive.solve
