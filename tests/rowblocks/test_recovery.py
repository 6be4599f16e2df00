import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from support.parallel_reference import assert_same_result, general_problem
from support.rowblocks import (
    logged_problem,
    reads,
    rows_held,
    workers_in_this_process,
)
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect
from linsup_dist.rowblocks import cluster_engine as engine
from linsup_dist.rowblocks import long_run, shard_server
from linsup_dist.rowblocks.tree import Tree

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def short_slices(monkeypatch):
    monkeypatch.setattr(long_run, "SLICE_SECONDS", 0.02)


def die_in_round(count, dask_worker):
    """Have this worker's process killed in the middle of a slice."""
    combine, rounds = Tree.combine, iter(range(count))

    def fatal(tree, *arguments):
        if next(rounds, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)
        combine(tree, *arguments)

    Tree.combine = fatal


def test_killed_workers_change_nothing(monkeypatch, tmp_path):
    """First the root dies under SAP; then, under BIP, a follower whose rows are in the client."""
    # Otherwise a slow run hands rows to the dead worker's replacement, which makes them once more.
    monkeypatch.setattr(engine, "SECONDS_BETWEEN_LOOKS", float("inf"))
    log = tmp_path / "reads"
    generated = ld.generate("censor", rows=80, cols=100)
    cases = [
        (logged_problem(log, 80, 100), ld.SAP(4, order="random"), min),
        (ld.Problem(generated.A, generated.b, generated.c), ld.BIP(2), max),
    ]
    with connect(ClusterChoice(workers=2)) as client:
        for problem, basic, pick in cases:
            wait_until(lambda: len(client.nthreads()) == 2, seconds=90)
            victim, method = pick(client.nthreads()), ld.LinSup(basic=basic)
            client.run(die_in_round, 300, workers=[victim])
            result = ld.solve(problem, method, trace=100, client=client)
            assert victim not in client.nthreads()
            expected = ld.solve(generated, method, trace=100)
            assert expected.status == "converged"
            assert_same_result(result, expected)
            np.testing.assert_allclose(result.trace.objective, expected.trace.objective, rtol=1e-9)
    # Only the dead worker's rows were made again.
    assert sorted(ends for _, *ends in reads(log)) == [[0, 40], [0, 40], [40, 80]]


def test_rows_that_keep_breaking_their_worker_end_the_run(monkeypatch):
    tries = []

    def broken(runner, *arguments):
        tries.append(runner)
        raise shard_server.LinkBroken("the cause")

    monkeypatch.setattr(shard_server.CommandRunner, "lead", broken)
    with (
        workers_in_this_process(2) as client,
        pytest.raises(ld.LinSupError, match=r"gave up after 6 tries in a row \(the cause\)"),
    ):
        ld.solve(general_problem(30, 20), ld.LinSup(basic=ld.SAP(3)), client=client)
    assert len(tries) == 6


def once(action):
    """A progress function that acts after the first slice."""
    waiting = [action]
    return lambda sweeps: waiting.pop()() if waiting else None


def scale(client, count):
    client.cluster.scale(count)
    wait_until(lambda: len(client.nthreads()) == count, seconds=90)


def test_rows_move_to_workers_that_join(monkeypatch):
    monkeypatch.setattr(engine, "SECONDS_BETWEEN_LOOKS", 0.0)
    problem, method = ld.generate("censor", rows=60, cols=70), ld.LinSup(basic=ld.BIP(2))
    with workers_in_this_process(1) as client:
        held, grow = [], once(lambda: scale(client, 3))

        def look(sweeps):
            held.append(sorted(rows_held(client).values()))
            grow(sweeps)

        result = ld.solve(problem, method, max_sweeps=400, trace=100, client=client, progress=look)
    assert (held[0], held[-1]) == ([60], [20, 20, 20])
    assert_same_result(result, ld.solve(problem, method, max_sweeps=400))


def test_a_run_that_loses_every_worker_waits_for_another_off_the_clock():
    problem, method = general_problem(30, 20), ld.LinSup(basic=ld.SAP(3))
    with workers_in_this_process(2) as client:
        comeback = threading.Timer(2.0, client.cluster.scale, [1])
        marks = []

        def leave():
            marks.append(time.perf_counter())
            scale(client, 0)
            comeback.start()

        options = {"tol": None, "max_sweeps": 20, "trace": 10}
        result = ld.solve(problem, method, client=client, progress=once(leave), **options)
        wall = time.perf_counter() - marks[0]
    assert_same_result(result, ld.solve(problem, method, **options))
    assert 0 < result.seconds - result.trace.seconds[1] < wall - 1.5


def test_a_run_whose_workers_never_return_ends_with_its_checkpoint_saved(monkeypatch, tmp_path):
    monkeypatch.setattr(engine, "WAIT_FOR_WORKERS_SECONDS", 0.1)
    problem, method = general_problem(30, 20), ld.LinSup(basic=ld.SAP(3))
    options = {"tol": None, "max_sweeps": 20, "trace": 10, "checkpoint": tmp_path / "run"}
    with workers_in_this_process(2) as client, pytest.raises(ld.LinSupError, match="no worker"):
        ld.solve(problem, method, client=client, progress=once(lambda: scale(client, 0)), **options)
    assert 0 < np.load(tmp_path / "run")["sweeps"] <= 10
    expected = ld.solve(problem, method, tol=None, max_sweeps=20)
    assert_same_result(ld.solve(problem, method, **options), expected)


CLIENT = """
import os, signal, sys
from distributed import Client
import linsup_dist as ld
from linsup_dist.linsup import checkpoint

def die(sweeps):
    if sweeps >= 200:
        os.kill(os.getpid(), signal.SIGKILL)

checkpoint.SECONDS_BETWEEN_SAVES, checkpoint._MOST_TIME_SAVING = 0, float("inf")
ld.solve(
    ld.generate("censor", rows=80, cols=100),
    ld.LinSup(basic=ld.SAP(4)),
    trace=100,
    client=Client(sys.argv[1]),
    checkpoint=sys.argv[2],
    progress=die,
)
"""


def test_a_killed_client_leaves_the_workers_free_and_its_run_resumes(client, tmp_path):
    path = tmp_path / "run.npz"
    command = [sys.executable, "-c", CLIENT, client.scheduler.address, path]
    assert subprocess.run(command, timeout=180).returncode == -signal.SIGKILL
    wait_until(lambda: not any(rows_held(client).values()), seconds=90)
    problem, method = ld.generate("censor", rows=80, cols=100), ld.LinSup(basic=ld.SAP(4))
    seen = []
    result = ld.solve(
        problem, method, client=client, checkpoint=path, progress=seen.append, trace=100
    )
    assert seen[0] > 200
    assert result.trace.sweeps[:4].tolist() == [0, 100, 200, 300]
    assert_same_result(result, ld.solve(problem, method))
