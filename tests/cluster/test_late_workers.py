"""Rows that need several workers, on clusters whose workers arrive one by one."""

import subprocess

import pytest
from support.network import LINSUP
from support.parallel_reference import assert_same_result
from support.stand_in_cluster import stand_in

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect, expected_workers
from linsup_dist.rowblocks import shard_server
from linsup_dist.rowblocks.placement import Memory

PROBLEM = ld.generate("censor", rows=600, cols=100)
METHOD = ld.LinSup(basic=ld.SAP(6))


@pytest.fixture
def room_for_a_third(monkeypatch):
    """Workers in this process have no memory of their own to measure."""
    monkeypatch.setattr(shard_server, "Memory", lambda *_: Memory({}, 780_000, 0.0))


def assert_solves(client):
    result = ld.solve(PROBLEM, METHOD, max_sweeps=5, client=client)
    assert_same_result(result, ld.solve(PROBLEM, METHOD, max_sweeps=5))


@pytest.mark.slow
def test_a_solve_waits_for_as_many_as_it_needs_and_says_so(room_for_a_third, capsys):
    with stand_in(4, fates=[0, 1.5, 2, "hang"]) as client:
        assert_solves(client)
    said = "Waiting for workers: 1 of 4 have joined; the rows need at least 3"
    assert said in capsys.readouterr().err


def test_what_all_could_not_hold_is_refused_without_waiting_for_them(room_for_a_third):
    refused = pytest.raises(ld.InputError, match="the cluster's 2 workers have room for")
    with stand_in(2, fates=[0, "hang"]) as client, refused:
        assert_solves(client)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_to_hold_the_rows(room_for_a_third):
    with stand_in(0, naming="suffix") as client:
        client.cluster.adapt(minimum=0, maximum=5, interval="50ms", wait_count=200)
        assert_solves(client)


class WithoutSpecs:
    """Like Kubernetes' manager, it has no list of the workers that it was asked for."""

    status = None

    def __init__(self, address, n_workers=0):
        self.scheduler_address = address

    def scale(self, count):
        pass

    def adapt(self, minimum, maximum):
        pass

    def close(self):
        pass


@pytest.mark.parametrize(
    "size, expected",
    [("options.n_workers = 8", 8), ("workers = 5", 5), ("adapt = {minimum = 0, maximum = 7}", 7)],
)
def test_the_file_says_how_many_to_expect_if_the_manager_does_not(
    client, tmp_path, monkeypatch, size, expected
):
    monkeypatch.setattr(ld, "WithoutSpecs", WithoutSpecs, raising=False)
    (tmp_path / "cluster.toml").write_text(
        'class = "linsup_dist:WithoutSpecs"\n'
        f'options.address = "{client.scheduler.address}"\n{size}'
    )
    with connect(ClusterChoice(cluster_file=tmp_path / "cluster.toml")) as second:
        assert expected_workers(second) == expected


# Jobs that start 8 s apart, each a process with 1 GB.
LATE_JOBS = """
import os, signal, subprocess, sys
from distributed import Scheduler, SpecCluster
from distributed.deploy.spec import ProcessInterface

class Job(ProcessInterface):
    def __init__(self, scheduler, name):
        super().__init__()
        self.line = (
            f"sleep {8 * name}; exec {sys.executable} -m dask worker {scheduler} --name {name} "
            "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --nthreads 1 "
            "--no-nanny --memory-limit 1GB --death-timeout 10 2>/dev/null"
        )

    async def start(self):
        self.process = subprocess.Popen(self.line, shell=True, start_new_session=True)
        await super().start()

    async def close(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        await super().close()

def Cluster():
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    return SpecCluster(scheduler={"cls": Scheduler, "options": here}, worker={"cls": Job})
"""
SPEC = """
[problems]
size = "{size}"
[methods.spread]
solver = "linsup"
basic = "sap"
strings = 12
max_sweeps = 2
distributed = true
"""


@pytest.mark.slow
def test_a_sweep_waits_for_real_workers_and_refuses_only_what_all_could_not_hold(tmp_path):
    (tmp_path / "late_jobs.py").write_text(LATE_JOBS)
    (tmp_path / "late.toml").write_text('class = "late_jobs.Cluster"\nworkers = 3')

    def sweep(size):
        (tmp_path / "spec.toml").write_text(SPEC.format(size=size))
        command = [*LINSUP, "run", "spec.toml", "--store", size, "--cluster", "late.toml"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    finished = sweep("9000x10000")  # 720 MB
    assert finished.returncode == 0, finished.stderr
    assert "Waiting for workers: 1 of 3 have joined" in finished.stderr
    assert ld.open_results(tmp_path / "9000x10000")["spread"]["sweeps"].item() == 2
    refused = sweep("20000x25000")
    assert refused.returncode != 0
    assert "room for" in refused.stderr and "Waiting for workers: 1" not in refused.stderr
