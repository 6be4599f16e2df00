import ctypes

import dask.config
import numpy as np
import pytest
from distributed import Client, LocalCluster
from support.sweeps import (
    Processes,
    counts,
    linsup,
    numbers,
    plugin_spec,
    run,
    small_spec,
    write_toml,
)
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice
from linsup_dist.cluster.connection import KEEP_NANNIES
from linsup_dist.sweep import dispatcher, worker_pool
from linsup_dist.sweep.runner import dry_run

pytestmark = pytest.mark.slow

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def faulty(folder, fault):
    settings = {"level": list(range(6)), "at": 3, "fault": fault, "unless": str(folder / "fixed")}
    return {"solver": "sweep_plugin:constant", **settings}


def test_a_trial_that_raises_is_recorded_and_tried_again(client, tmp_path):
    spec = plugin_spec(tmp_path, own=faulty(tmp_path, ["raise", "exit"]))
    store = tmp_path / "out.zarr"
    flags = ["--store", store, "--scheduler", client.scheduler.address]
    first = linsup("run", write_toml(tmp_path / "spec.toml", spec), *flags)
    assert first.returncode == 1
    assert "10 trials done, 0 already there, 2 failed" in first.stdout
    assert "Traceback" not in first.stderr
    failed = numbers(store, "own").sel(level=3).squeeze()
    assert failed.status.values.tolist() == ["failed", "failed"]
    assert failed.objective.isnull().all()
    assert "ZeroDivisionError: no luck (sweep_plugin.py:" in failed.reason.sel(fault="raise").item()
    shown = linsup("status", store).stdout
    assert "10 of 12 done, 2 failed, 0 not run" in shown
    assert "first at size=20x25, replicate=0, level=3, fault=raise" in shown
    assert "no luck" in shown

    (tmp_path / "fixed").touch()
    assert counts(run(spec, store, client)) == (2, 10, 0)
    assert (numbers(store, "own").reason == "").all()


def test_trials_that_kill_their_worker_or_run_out_of_time_do_not_stop_the_sweep(tmp_path):
    spec = plugin_spec(
        tmp_path,
        top={"timeout": 1.5},
        own=faulty(tmp_path, ["die", "hang"]),
        endless={"solver": "linsup", "tol": "none", "max_sweeps": 10**12},
    )
    summary = run(spec, tmp_path / "out", cluster=ClusterChoice(workers=2))
    assert counts(summary) == (10, 0, 3)
    reasons = numbers(tmp_path / "out", "own").reason.sel(level=3).squeeze()
    assert "its worker died 3 times" in reasons.sel(fault="die").item()
    assert "ran out of time" in reasons.sel(fault="hang").item()
    assert "ran out of time" in numbers(tmp_path / "out", "endless").reason.item()


def test_a_trial_that_fits_no_worker_of_a_running_cluster_is_refused(client, tmp_path):
    with pytest.raises(ld.InputError, match=r"needs about 960\.\d GB.*has room for [\d.]+ .B"):
        run(small_spec(size=["20x25", "80000x100000"]), tmp_path / "out.zarr", client)
    assert not (tmp_path / "out.zarr").exists()


def test_an_adaptive_cluster_grows_from_nothing(tmp_path):
    (tmp_path / "runs").mkdir()
    own = {"solver": "sweep_plugin:interval", "folder": str(tmp_path / "runs")}
    spec = plugin_spec(tmp_path, own=own | {"level": [0, 1]})
    options = {"n_workers": 0, "threads_per_worker": 2, "processes": False, "protocol": "tcp"}
    with LocalCluster(**options, **LOOPBACK) as cluster, Client(cluster) as client:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=50)
        assert counts(run(spec, tmp_path / "out", client)) == (2, 0, 0)
    spans = [list(map(float, path.name.split()[1:])) for path in (tmp_path / "runs").iterdir()]
    assert max(began for began, _ in spans) < min(ended for _, ended in spans), "one thread idled"


def test_a_worker_paused_with_full_memory_is_restarted(tmp_path, monkeypatch):
    monkeypatch.setattr(worker_pool, "STALL_SECONDS", 0.2)
    limit = 500_000_000
    own = {"solver": "sweep_plugin:hoarder", "level": [0, 1], "limit": limit}
    cluster = ClusterChoice(workers=1, memory_limit=limit)
    assert counts(run(plugin_spec(tmp_path, own=own), tmp_path / "out", cluster=cluster)) == (
        2,
        0,
        0,
    )


def test_trials_fail_with_the_figures_once_their_only_large_worker_is_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(dispatcher, "PATIENCE_SECONDS", 0.2)
    spec = plugin_spec(
        tmp_path,
        problems={"size": ["20x25", "2500x3000"]},
        own={"solver": "sweep_plugin:constant", "fault": "die", "at": 0.0, "replicates": [0, 1]},
        simplex={"solver": "dual-simplex", "replicates": [1, 0]},
    )
    with Processes(tmp_path) as processes:
        processes.scheduler()
        for limit in ("450MB", "2GB"):
            processes.worker("--memory-limit", limit)
        with Client(processes.address) as client:
            client.wait_for_workers(2)
            summary = run(spec, tmp_path / "out", client)
    assert counts(summary) == (1, 0, 1)
    (reason,) = summary.reasons
    assert "needs about 180.7 MB of memory, but the largest worker has room for 142.9 MB" in reason


def gil_spec(seconds, **top):
    def hold(problem):
        ctypes.PyDLL(None).sleep(seconds)  # like a compiled solver that keeps the GIL
        return np.ones(25)

    return top | {"problems": {"size": "20x25"}, "methods": {"held": {"solver": hold}}}


def test_the_local_cluster_lets_a_trial_hold_the_gil(client, tmp_path):
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.worker_ttl) is None
    assert counts(run(gil_spec(1), tmp_path / "out", client)) == (1, 0, 0)


@pytest.mark.parametrize(
    ("ttl", "top", "words"), [("1s", {}, "worker-ttl"), (None, {"timeout": 1}, "timeout is 1 s")]
)
def test_a_trial_that_is_ended_while_it_holds_the_gil_says_so(
    tmp_path, monkeypatch, ttl, top, words
):
    monkeypatch.setattr(worker_pool, "SILENCE_SECONDS", 3)
    with (
        dask.config.set(KEEP_NANNIES | {"distributed.scheduler.worker-ttl": ttl}),
        LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        (reason,) = run(gil_spec(3600, **top), tmp_path / "out", client).reasons
    assert "GIL" in reason and words in reason


def test_a_sweep_with_no_worker_gives_up_and_lets_the_scheduler_go_idle(tmp_path):
    with (
        dask.config.set({"linsup.worker-timeout": "0.5s"}),
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        with pytest.raises(ld.LinSupError, match="no worker has joined"):
            run(small_spec(), tmp_path / "out", client)
        wait_until(lambda: not cluster.scheduler.tasks, "the tasks to go", 20)


def test_a_trial_that_needs_two_workers_waits_for_the_second(tmp_path, monkeypatch):
    spec = small_spec(size=["200x250"], replicates=1, basic="sap", distributed=True, max_sweeps=2)
    del spec["reference"], spec["methods"]["simplex"]
    need = dry_run(spec, None).queues[0].assignment.peak_bytes
    monkeypatch.setattr(worker_pool, "room_within", lambda limit: int(0.6 * need))
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with LocalCluster(**options, **LOOPBACK) as cluster, Client(cluster) as client:
        with pytest.raises(ld.InputError, match="the workers together have room"):
            run(spec, tmp_path / "out", client)
        cluster.adapt(minimum=1, maximum=2, interval="1s", wait_count=1000)
        assert counts(run(spec, tmp_path / "out", client)) == (1, 0, 0)
        assert len(client.nthreads()) == 2
