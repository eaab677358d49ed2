import logging
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice
from types import SimpleNamespace

import pytest

import derive
from derive.solving.executors import WorkersLost, dask_cluster, local_processes, run_all


def test_results_come_in_order_from_endless_tasks():
    with ThreadPoolExecutor(3) as executor:
        assert list(islice(run_all(str, count(), executor), 2000)) == [str(i) for i in range(2000)]


def test_leaving_a_local_pool_ends_its_long_tasks():
    with local_processes(1) as pool:
        futures = [pool.submit(exec, "for _ in range(10**9): pass") for _ in range(3)]
    assert all(isinstance(future.exception(), KeyboardInterrupt) for future in futures)


def test_a_lost_local_process_is_reported():
    with local_processes(1) as pool, pytest.raises(WorkersLost):
        list(run_all(os._exit, [1], pool))


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    lost = tmp_path / "lost"
    numbers = count()

    def run_or_die(function, task, doomed):
        if doomed and not lost.exists():
            lost.touch()
            os._exit(1)
        return function(task)

    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    settings = {"host": "127.0.0.1", "scheduler_kwargs": no_dashboard, "silence_logs": logging.CRITICAL}
    vary = {"shape": "1.5:4:60", "cf": "2:10:100"}
    limits = {"T": 500, "cycles": 60_000}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, **settings) as cluster,
        dask_cluster(cluster.scheduler_address) as executor,
    ):
        unlucky = SimpleNamespace(submit=lambda *call: executor.submit(run_or_die, *call, next(numbers) == 3))
        spread = derive.sweep("age-replacement", vary, executor=unlucky)
        simulated = derive.simulate("age-replacement", executor=executor, **limits)
    assert lost.exists()
    assert spread.as_dict() == derive.sweep("age-replacement", vary).as_dict()
    assert simulated == derive.simulate("age-replacement", **limits)
