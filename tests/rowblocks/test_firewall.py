"""A solve across hosts whose firewalls drop packets. Each host is a network namespace."""

import os
import sys
from types import SimpleNamespace

import pytest
from support.network import hosts, program
from support.waiting import wait_until

pytestmark = pytest.mark.slow

WORKER_PORT = 9000
SOLVE = """
import os, sys, time
import numpy as np
from distributed import Client
import linsup_dist as ld

def pause(sweeps):
    if len(sys.argv) > 2 and not os.path.exists(sys.argv[2] + ".seen"):
        open(sys.argv[2], "w").close()
        while not os.path.exists(sys.argv[2] + ".seen"):
            time.sleep(0.05)

made = ld.generate("censor", rows=60, cols=70)
problem, method = ld.Problem(made.A, made.b, made.c), ld.LinSup(basic=ld.SAP(4))
options = {"tol": None, "max_sweeps": 100, "trace": 10}
with Client(sys.argv[1]) as client:
    client.wait_for_workers(2)
    spread = ld.solve(problem, method, client=client, progress=pause, **options)
np.testing.assert_allclose(spread.x, ld.solve(problem, method, **options).x, rtol=1e-9, atol=1e-12)
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    program("nft")
    logs, dask = tmp_path_factory.mktemp("logs"), [sys.executable, "-m", "dask"]
    environment = {**os.environ, "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s"}
    with hosts(4, logs) as (laptop, head, *nodes):
        address = f"tcp://{head.address}:8786"
        head.start([*dask, "scheduler", "--host", address, "--no-dashboard"])
        for node in nodes:
            flags = ["--nthreads=1", "--no-nanny", "--no-dashboard", f"--worker-port={WORKER_PORT}"]
            node.start([*dask, "worker", address, *flags], env=environment)
        wait_until(lambda: head.listens_on(8786), "the scheduler")
        solve = [sys.executable, "-c", SOLVE, address]
        yield SimpleNamespace(laptop=laptop, nodes=nodes, solve=solve, logs=logs)


def block(running, *, client=False, peers=None):
    """`peers` is "all", or "other ports" to leave Dask's own port open."""
    for node, other in zip(running.nodes, reversed(running.nodes), strict=True):
        matches = [f"ip saddr {running.laptop.address}"] if client else []
        if peers == "all":
            matches.append(f"ip saddr {other.address}")
        elif peers:
            ports = f"tcp dport > {WORKER_PORT} tcp sport > {WORKER_PORT}"
            matches.append(f"ip saddr {other.address} {ports}")
        node.block(*matches)


@pytest.mark.parametrize(
    "blocked, notices",
    [
        ({}, []),
        ({"client": True}, ["the rows go through Dask's scheduler"]),
        ({"peers": "other ports"}, ["they go through Dask's own connections"]),
        (
            {"client": True, "peers": "all"},
            ["the rows go through Dask's scheduler", "they go through Dask's scheduler"],
        ),
    ],
    ids=["open", "port forward", "only Dask's port", "only the scheduler"],
)
def test_blocked_ports_give_the_same_point_and_a_notice(running, blocked, notices):
    block(running, **blocked)
    finished = running.laptop.run(running.solve)
    assert finished.returncode == 0, finished.stderr
    lines = finished.stderr.splitlines()
    assert len(lines) == len(notices), finished.stderr
    for notice, line in zip(notices, lines, strict=True):
        assert f"{notice}, which is slower" in line


def test_a_link_that_falls_silent_times_out_and_the_run_goes_on(running, tmp_path):
    block(running)
    solving = running.laptop.start([*running.solve, tmp_path / "paused"])
    wait_until((tmp_path / "paused").exists, "the first slice")
    block(running, peers="all")
    (tmp_path / "paused.seen").touch()
    code = solving.wait(120)
    log = (running.logs / f"{running.laptop.address}.log").read_text()
    assert code == 0, log
    assert "they go through Dask's scheduler, which is slower" in log
