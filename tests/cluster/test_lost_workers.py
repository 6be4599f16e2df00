"""Replacing lost workers, and giving up on a cluster that has none."""

import time

import dask
import pytest
from distributed import Scheduler
from support.stand_in_cluster import stand_in
from support.sweeps import small_spec
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect, keepalive, launchers, wait_for_workers
from linsup_dist.cluster.keepalive import kept_up

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    monkeypatch.setattr(keepalive, "INTERVAL_SECONDS", 0.05)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "100ms"}):
        yield


def has(client, count, without=()):
    return len(client.nthreads().keys() - {worker.address for worker in without}) == count


@pytest.mark.parametrize("naming, processes", [("own", 1), ("suffix", 2), ("none", 1)])
def test_a_job_that_has_lost_its_workers_is_started_again(naming, processes):
    with stand_in(2, fates=[0, 0.5, 0], naming=naming, processes=processes) as client:
        cluster = client.cluster
        with kept_up(client, cluster):
            client.wait_for_workers(2 * processes)
            kept, lost = cluster.jobs
            for worker in lost:
                cluster.sync(worker.close)
            wait_until(lambda: has(client, 2 * processes, lost), "a replacement")
            assert {worker.address for worker in kept} <= client.nthreads().keys()
        assert len(cluster.jobs) == 3


def test_a_worker_that_came_and_went_between_two_looks_is_replaced(monkeypatch):
    monkeypatch.setattr(keepalive, "INTERVAL_SECONDS", 1.0)
    with stand_in(1) as client, kept_up(client, client.cluster):
        (lost,) = wait_until(lambda: client.cluster.jobs and client.cluster.jobs[0], "a worker")
        client.cluster.sync(lost.close)
        wait_until(lambda: has(client, 1, [lost]), "a replacement")


def test_a_job_that_has_lost_one_of_its_workers_first_lets_the_other_finish():
    with stand_in(1, naming="suffix", processes=2) as client, kept_up(client, client.cluster):
        wait_until(lambda: client.cluster.jobs and len(client.cluster.jobs[0]) == 2, "workers")
        busy, lost = client.cluster.jobs[0]
        task = client.submit(time.sleep, 1.0, workers=[busy.address])
        wait_until(lambda: busy.state.executing_count, "the task")
        client.cluster.sync(lost.close)
        task.result(timeout=60)
        wait_until(lambda: has(client, 2, [busy, lost]), "replacements")


@pytest.mark.parametrize("fate", ["exit", "refuse", "hang"])
def test_a_job_that_never_connects_is_started_again(fate, caplog):
    with (
        dask.config.set({"linsup.start-timeout": "2s" if fate == "hang" else "1h"}),
        stand_in(1, fates=[fate, 0]) as client,
        kept_up(client, client.cluster),
    ):
        client.wait_for_workers(1, timeout=60)
    assert "asking for another" in caplog.text


@pytest.mark.parametrize(
    "squeue, directives, ended",
    [
        ("echo 7", [], {8}),
        ("echo 7+0; echo 8_1", [], set()),
        ("echo 'Invalid job id specified' >&2; exit 1", [], {7, 8}),
        ("echo 'Socket timed out' >&2; exit 1", [], set()),
        ("true", ["--clusters=other"], set()),
    ],
)
def test_a_slurm_job_counts_as_ended_only_on_evidence(
    squeue, directives, ended, tmp_path, monkeypatch
):
    slurm = pytest.importorskip("dask_jobqueue.slurm")
    (tmp_path / "squeue").write_text(f"#!/bin/sh\n{squeue}\n")
    (tmp_path / "squeue").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    options = {"cores": 1, "memory": "1GB", "job_extra_directives": directives}
    jobs = {number: slurm.SLURMJob(**options) for number in (7, 8)}
    for number, job in jobs.items():
        job.job_id = str(number)
    assert launchers._left_slurm_queue(jobs) == ended


def cluster_file(folder, text):
    (folder / "cluster.toml").write_text(f'class = "support.stand_in_cluster:make_cluster"\n{text}')
    return ClusterChoice(cluster_file=folder / "cluster.toml")


def test_jobs_that_always_fail_end_the_wait(tmp_path):
    choice = cluster_file(tmp_path, 'workers = 2\noptions.fates = ["exit"]')
    words = "failed to start 3 times in a row .*ended before it connected"
    with pytest.raises(ld.LinSupError, match=words), connect(choice):
        pass


@pytest.mark.parametrize(
    "limit, wait_for", [('options.idle_timeout = "2s"', 0), ("config.linsup.worker-timeout = 2", 1)]
)
def test_a_sweep_with_no_worker_ends_and_closes_its_cluster(tmp_path, limit, wait_for):
    before = set(Scheduler._instances)
    text = f'workers = 1\nwait_for = {wait_for}\noptions.fates = ["hang"]\n{limit}'
    with pytest.raises(ld.LinSupError, match="no worker has joined for 2 s, with 0 of 1") as caught:
        ld.run(small_spec(), tmp_path / "out.zarr", cluster=cluster_file(tmp_path, text))
    assert [each.status.name for each in set(Scheduler._instances) - before] == ["closed"], caught


def test_a_scheduler_idles_out_under_a_living_client_once_it_has_no_worker():
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),  # closing calls it again
        stand_in(1, fates=[0, "hang"], idle_timeout="2s") as client,
    ):
        cluster = client.cluster
        with kept_up(client, cluster):
            wait_for_workers(client)
            time.sleep(4)
            assert cluster.scheduler.status.name == "running"
            cluster.sync(cluster.jobs[0][0].close)
            wait_until(lambda: cluster.scheduler.status.name == "closed", "the idle timeout", 60)


@pytest.mark.parametrize(
    "setting, words",
    [
        ('linsup.worker-timeout = "soon"', "must be a length of time"),
        ('linsup.worker-timout = "1h"', "did you mean 'linsup.worker-timeout'"),
    ],
)
def test_a_bad_time_out_is_refused_before_anything_starts(tmp_path, setting, words):
    with pytest.raises(ld.InputError, match=words):
        cluster_file(tmp_path, f"[config]\n{setting}")
