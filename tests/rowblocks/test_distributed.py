import os
import shutil
import ssl

import numpy as np
import pytest
from distributed import Security
from support.parallel_reference import (
    assert_same_point,
    assert_same_result,
    general_problem,
    linsup,
    reference_point,
)
from support.rowblocks import (
    logged_problem,
    reads,
    rows_held,
    workers_in_this_process,
)
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.projections.parallel import thread_rows
from linsup_dist.rowblocks import cluster_engine as engine
from linsup_dist.rowblocks import long_run, pieces, shard_server
from linsup_dist.rowblocks import status_line as progress
from linsup_dist.rowblocks.tree import Tree

pytestmark = pytest.mark.slow

ROWS = 23
BASICS = [
    ld.SAP(2),
    ld.SAP(7, weights=range(1, 8), relaxation=1.4, order="random"),
    ld.BIP(1, extrapolate=False),
    ld.BIP(4, weights=range(1, ROWS + 1), relaxation=0.8, order="random"),
    ld.BIP(ROWS),
]


@pytest.fixture(scope="module")
def five_workers():
    with workers_in_this_process(5) as client:
        yield client


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("basic", BASICS, ids=range(len(BASICS)))
@pytest.mark.parametrize("cluster", ["client", "five_workers"])
def test_any_number_of_workers_gives_the_iterates_of_plain_numpy(request, cluster, basic, sparse):
    problem, client = general_problem(ROWS, 9, sparse=sparse), request.getfixturevalue(cluster)
    result = ld.solve(problem, linsup(basic), tol=None, max_sweeps=8, seed=3, client=client)
    assert_same_point(result.x, reference_point(problem, linsup(basic), 8, seed=3))
    measured = (result.proximity, result.max_violation)
    assert measured == pytest.approx(problem.measure(result.x), rel=1e-6)


@pytest.mark.parametrize("basic", [ld.SAP(4), ld.BIP(4)], ids=str)
@pytest.mark.parametrize(
    "options", [{"x0": "random", "trace": 50}, {"tol": None, "relative_change": 1e-5}]
)
def test_a_run_stops_where_a_local_one_does(client, basic, options):
    problem, method = ld.generate("censor", rows=60, cols=50), ld.LinSup(alpha=0.97, basic=basic)
    local, spread = (ld.solve(problem, method, client=c, **options) for c in (None, client))
    assert local.status in ("converged", "stopped moving")
    assert_same_result(spread, local)
    if local.trace:
        np.testing.assert_allclose(spread.trace.proximity, local.trace.proximity, rtol=1e-5)


@pytest.mark.parametrize("basic", [ld.SAP(20), ld.BIP(2)], ids=str)
def test_workers_can_use_threads(five_workers, monkeypatch, basic):
    monkeypatch.setattr(thread_rows, "FEWEST_ENTRIES_PER_THREAD", 1)
    problem, threads = general_problem(40, 9), set()
    result = ld.solve(
        problem,
        linsup(basic),
        tol=None,
        max_sweeps=8,
        threads=2,
        client=five_workers,
        progress=lambda _: threads.update(
            len(h._runner._rounds._threads) for h in shard_server.SERVERS.values()
        ),
    )
    assert threads == {2}
    assert_same_point(result.x, reference_point(problem, linsup(basic), 8))


def test_each_worker_makes_its_own_rows_once(client, tmp_path):
    log = tmp_path / "reads"
    ld.solve(logged_problem(log, 40, 30), linsup(ld.SAP(4)), trace=True, client=client)
    workers = set(client.run(os.getpid).values())
    assert {pid for pid, *_ in reads(log)} == workers
    assert sorted(ends for _, *ends in reads(log)) == [[0, 20], [20, 40]]


@pytest.mark.parametrize("sparse", [False, True])
def test_workers_read_a_problem_store(client, tmp_path, sparse):
    problem, method = general_problem(ROWS, 9, sparse=sparse), linsup(ld.BIP(3))
    ld.save_problem(problem, tmp_path)
    stored = ld.open_problem(tmp_path)
    result = ld.solve(stored, method, tol=None, max_sweeps=8, client=client)
    assert_same_point(result.x, reference_point(problem, method, 8))
    assert stored._rows is None
    shutil.rmtree(tmp_path)
    with pytest.raises(ld.LinSupError, match=r"on worker tcp://.*that every worker can read"):
        ld.solve(stored, method, client=client)


def test_a_matrix_in_the_client_goes_round_the_scheduler(five_workers, monkeypatch):
    monkeypatch.setattr(pieces, "PIECE_BYTES", 200_000)
    generated = ld.generate("censor", rows=2000, cols=100)
    problem, method = ld.Problem(generated.A, generated.b, generated.c), linsup(ld.SAP(5))
    scheduler, relayed = five_workers.cluster.scheduler, []

    async def broadcast(*, msg, **keywords):
        relayed.append(len(msg.get("args", "")) + len(msg.get("kwargs", "")))
        return await scheduler.broadcast(msg=msg, **keywords)

    monkeypatch.setitem(scheduler.handlers, "broadcast", broadcast)
    monkeypatch.delitem(scheduler.handlers, "scatter")
    result = ld.solve(problem, method, max_sweeps=5, client=five_workers)
    assert_same_result(result, ld.solve(generated, method, max_sweeps=5))
    assert 0 < sum(relayed) < problem.nbytes / 20
    wait_until(lambda: not scheduler.tasks, seconds=90)


@pytest.mark.parametrize("basic, rounds", [(ld.SAP(4), 1), (ld.BIP(3), 3)], ids=str)
def test_the_stopping_test_costs_no_round_of_its_own(five_workers, monkeypatch, basic, rounds):
    lengths, combine = [], Tree.combine

    def counted(tree, values, operation):
        if tree._parent is None:
            lengths.append(len(values))
        combine(tree, values, operation)

    monkeypatch.setattr(Tree, "combine", counted)
    monkeypatch.setattr(long_run, "SLICE_SECONDS", 3600.0)  # a slow machine would cut more slices
    problem = ld.generate("censor", rows=60, cols=50)
    slices, method = [], ld.LinSup(basic=basic)
    ld.solve(problem, method, max_sweeps=40, client=five_workers, progress=slices.append)
    assert lengths.count(50 + 4) == 40 * rounds
    assert lengths.count(4) <= len(slices) < 10  # one test at the end of each slice


@pytest.mark.parametrize("ending", [None, KeyboardInterrupt, ZeroDivisionError])
def test_rows_are_freed_however_a_run_ends(client, ending):
    during = []

    def look(sweeps):
        during.append(sorted(rows_held(client).values()))
        if ending:
            raise ending

    try:
        ld.solve(general_problem(40, 9), linsup(ld.BIP(4)), client=client, progress=look)
    except BaseException as error:
        assert type(error) is ending
    assert during[0] == [20, 20]
    assert sorted(rows_held(client).values()) == [0, 0]


def test_an_error_on_a_worker_is_named(five_workers, monkeypatch):
    def fail(runner):
        raise MemoryError("no room")

    monkeypatch.setattr(shard_server.CommandRunner, "follow", fail)
    with pytest.raises(ld.LinSupError, match=r"on worker tcp://.*MemoryError\('no room'\)"):
        ld.solve(general_problem(40, 9), linsup(ld.BIP(4)), client=five_workers)
    assert set(rows_held(five_workers).values()) == {0}


def test_rows_that_cannot_fit_are_refused_before_any_is_made(client, tmp_path):
    problem = logged_problem(tmp_path / "reads", 1_000_000, 1_000_000)
    with pytest.raises(ld.InputError, match=r"need 9,040\.1 GB.*2 workers have room for \d"):
        ld.solve(problem, ld.LinSup(basic=ld.SAP(1000)), client=client)
    assert not (tmp_path / "reads").exists()


def test_workers_of_a_tls_cluster_link_over_tls():
    problem, method, links = general_problem(ROWS, 9), linsup(ld.BIP(2)), []

    def look(sweeps):
        linkers = [server._linker for server in shard_server.SERVERS.values() if server._linker]
        links[:] = [link.socket for linker in linkers for link in linker._links.values()]
        assert all(link.getpeercert() and link.getsockname()[0] == "127.0.0.1" for link in links)

    with workers_in_this_process(2, protocol="tls", security=Security.temporary()) as client:
        result = ld.solve(problem, method, tol=None, max_sweeps=8, client=client, progress=look)
    assert [type(link) for link in links] == [ssl.SSLSocket] * 2
    assert_same_point(result.x, reference_point(problem, method, 8))


def test_workers_without_sockets_of_their_own():
    problem, method = general_problem(ROWS, 9), linsup(ld.SAP(2))
    with workers_in_this_process(2, protocol="inproc", host=None) as client:
        result = ld.solve(problem, method, tol=None, max_sweeps=8, client=client)
    assert_same_point(result.x, reference_point(problem, method, 8))


def test_progress_is_shown_unless_the_caller_shows_it(client, monkeypatch, capsys):
    monkeypatch.setattr(progress.Progress, "_interval", lambda self: 0.0)
    monkeypatch.setattr(progress, "_MOST_TIME_MEASURING", float("inf"))
    problem, method = ld.generate("censor", rows=60, cols=50), ld.LinSup(basic=ld.SAP(2))
    result = ld.solve(problem, method, max_sweeps=30, client=client)
    shown = capsys.readouterr()
    assert (
        f"sweep 30: objective {result.objective:.8g}, proximity {result.proximity:.1e}" in shown.err
    )
    assert shown.out == ""
    ld.solve(problem, method, max_sweeps=30, client=client, progress=lambda sweeps: None)
    assert "sweep" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "method, words",
    [
        (ld.LinSup(), "choose SAP or BIP"),
        (ld.Highs("dual-simplex"), "only LinSup"),
        (ld.LinSup(basic=ld.SAP(2), polish=True), "turn polish off"),
        (ld.LinSup(adaptive=True), "turn adaptive off"),
        (ld.LinSup(basic=ld.SAP(2), scaling=True), "turn scaling off"),
    ],
)
def test_methods_that_cannot_be_spread_are_refused(client, method, words):
    with pytest.raises(ld.InputError, match=words):
        ld.solve(general_problem(5, 3), method, client=client)


def test_a_client_that_cannot_be_used_is_named(monkeypatch):
    problem, method = general_problem(5, 3), linsup(ld.SAP(2))
    with pytest.raises(ld.InputError, match=r"client must be a distributed\.Client, not str"):
        ld.solve(problem, method, client="an address")
    monkeypatch.setattr(engine, "WAIT_FOR_WORKERS_SECONDS", 0.1)
    with workers_in_this_process(0) as client, pytest.raises(ld.LinSupError, match="no worker"):
        ld.solve(problem, method, client=client)
    with pytest.raises(ld.LinSupError, match="scheduler is closed"):
        ld.solve(problem, method, client=client)
