"""The default local cluster, with real processes."""

import json
import os
import signal
import subprocess
import sys
import warnings

import dask.config
import distributed  # noqa: F401 (first imported within config.set, it would lose its defaults)
import psutil
import pytest
from support.network import CLUSTER_FILES, make_certificates
from support.waiting import wait_until

import linsup_dist
from linsup_dist import LinSupError
from linsup_dist.cluster import ClusterChoice, check_workers, connect, keepalive

# No __main__ guard, on purpose.
SCRIPT = """
import json, os, sys, time
from linsup_dist.cluster import ClusterChoice, connect

def blas_threads():
    import numpy, threadpoolctl
    return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]

before = dict(os.environ)
try:
    with connect(ClusterChoice(workers=1)) as client:
        busy = client.submit(time.sleep, 600)
        (threads,) = client.run(blas_threads).values()
        changed = [name for name in os.environ if os.environ[name] != before.get(name)]
        print(json.dumps({"threads": threads, "changed": changed}), flush=True)
        busy.result()
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.fixture
def script(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        env={**os.environ, "OPENBLAS_NUM_THREADS": "4", "TMPDIR": str(tmp_path)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            process.report = json.loads(process.stdout.readline())
            process.children = psutil.Process(process.pid).children(recursive=True)
            yield process
        finally:
            process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def listening_addresses(pids):
    sockets = [link for pid in pids for link in psutil.Process(pid).net_connections()]
    return [link.laddr.ip for link in sockets if link.status == psutil.CONN_LISTEN]


def test_unguarded_script_gets_a_private_quiet_cluster_that_ctrl_c_ends(script):
    assert set(script.report["threads"]) == {1}
    assert not [name for name in script.report["changed"] if "THREADS" in name]
    addresses = listening_addresses([script.pid, *(child.pid for child in script.children)])
    assert len(addresses) >= 4
    assert set(addresses) == {"127.0.0.1"}

    os.killpg(script.pid, signal.SIGINT)  # as a terminal does
    assert script.communicate(timeout=60) == ("interrupted\n", "")
    wait_until(lambda: all(map(has_ended, script.children)), "the workers to end")


def test_workers_end_with_a_killed_client(script):
    assert script.children
    script.kill()
    wait_until(lambda: all(map(has_ended, script.children)), "the workers to end")


@pytest.mark.slow
def test_a_nanny_is_not_closed_while_it_restarts_its_worker():
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10ms"}),
        connect(ClusterChoice(workers=1)) as client,
    ):
        ((address, pid),) = client.run(os.getpid).items()
        os.kill(pid, signal.SIGKILL)
        wait_until(lambda: client.nthreads().keys() - {address}, "a new worker")
        assert client.submit(os.getpid).result(timeout=30) != pid


@pytest.mark.slow
def test_shipped_local_file_and_the_version_check(tmp_path):
    with connect(ClusterChoice(cluster_file=CLUSTER_FILES / "local.toml")) as client:
        good, odd = sorted(client.nthreads())
        assert set(listening_addresses(client.run(os.getpid).values())) == {"127.0.0.1"}
        check_workers(client)

        def on_odd_worker(code):
            client.run(exec, code, {}, workers=[odd])

        on_odd_worker("import importlib.metadata as m; m.version = lambda name: '0.1'")
        with pytest.warns(UserWarning, match=f"highspy is 0.1, not .* on worker {odd}"):
            check_workers(client)

        on_odd_worker("import linsup_dist; linsup_dist.__version__ = '0.0.1'")
        with pytest.raises(LinSupError, match=f"version 0.0.1 on worker {odd}; install") as error:
            check_workers(client)
        assert linsup_dist.__version__ in str(error.value)
        assert good not in str(error.value)

        on_odd_worker("import sys; sys.modules['linsup_dist'] = None")
        with pytest.raises(LinSupError, match=f"missing .* on worker {odd}"):
            check_workers(client)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            check_workers(client, [good])
            client.retire_workers([odd])
            check_workers(client, [good, odd])


def test_a_living_client_keeps_the_scheduler_from_idling(client, monkeypatch):
    monkeypatch.setattr(keepalive, "INTERVAL_SECONDS", 0.05)

    def activity():
        return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.transition_counter)

    with connect(ClusterChoice(scheduler=client.scheduler.address)) as second:
        assert len(second.nthreads()) == 2
        before = activity()
        wait_until(lambda: activity() > before + 10, "signs of life")
    assert client.submit(sum, [1, 2]).result() == 3  # a scheduler that we only visited lives on


@pytest.mark.slow
def test_cluster_file_with_adapt_and_tls(tmp_path):
    make_certificates(tmp_path / "keys")
    (tmp_path / "cluster.toml").write_text(
        'class = "distributed:LocalCluster"\n'
        "options = { n_workers = 0 }\n"
        "adapt = { minimum = 1, maximum = 1 }\n"
        'tls = { ca = "keys/ca.pem", cert = "keys/cert.pem", key = "keys/key.pem" }\n'
    )
    with connect(ClusterChoice(cluster_file=tmp_path / "cluster.toml")) as client:
        (worker,) = client.nthreads()
        assert worker.startswith("tls://127.0.0.1:")
        assert client.submit(sum, [1, 2]).result() == 3
