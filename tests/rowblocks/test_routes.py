"""Each way round a closed port, on workers in this process. test_firewall.py closes real ones."""

import pytest
from distributed import Security
from support.parallel_reference import assert_same_point, general_problem, linsup, reference_point
from support.rowblocks import rows_held, workers_in_this_process

import linsup_dist as ld
from linsup_dist.rowblocks import dask_link, linking, shard_server
from linsup_dist.rowblocks.socket_link import Endpoint, SocketLink
from linsup_dist.rowblocks.tree import LinkBroken


@pytest.fixture(scope="module")
def four_workers():
    with workers_in_this_process(4, protocol="tls", security=Security.temporary()) as client:
        yield client


def solve_and_check(client, basic, sparse=False):
    """Returns how each end of each link sent."""
    problem, method, ways = general_problem(23, 9, sparse=sparse), linsup(basic), []

    def look(sweeps):
        linkers = [server._linker for server in shard_server.SERVERS.values() if server._linker]
        links = [link for linker in linkers for link in linker._links.values()]
        ways[:] = sorted(str(getattr(link, "direct", "socket")) for link in links)

    result = ld.solve(problem, method, tol=None, max_sweeps=6, client=client, progress=look)
    assert_same_point(result.x, reference_point(problem, method, 6))
    assert not dask_link._INBOXES
    return ways


@pytest.mark.parametrize("basic, sparse", [(ld.SAP(4), False), (ld.BIP(2), True)], ids=str)
def test_with_no_port_open_all_goes_through_the_scheduler(
    four_workers, monkeypatch, caplog, basic, sparse
):
    monkeypatch.setattr(Endpoint, "is_reachable", lambda self: False)
    assert solve_and_check(four_workers, basic, sparse) == ["False"] * 6
    assert caplog.text.count("through Dask's scheduler, which is slower") == 2


def test_only_the_link_that_is_blocked_takes_dasks_port(four_workers, monkeypatch, caplog):
    probe, last = shard_server.ShardServer.probe, max(four_workers.nthreads())

    def blocked_for_one(server, parents):
        return None if server._worker.address == last else probe(server, parents)

    monkeypatch.setattr(shard_server.ShardServer, "probe", blocked_for_one)
    assert solve_and_check(four_workers, ld.SAP(4)) == ["True"] * 2 + ["socket"] * 4
    assert "through Dask's own connections, which is slower" in caplog.text


def test_connections_that_open_but_carry_nothing_are_given_up(four_workers, monkeypatch, caplog):
    def broken(*arguments, **keywords):
        raise LinkBroken("reset by a proxy")

    async def refused(*arguments, **keywords):
        raise ConnectionResetError

    monkeypatch.setattr(SocketLink, "send", broken)
    monkeypatch.setattr(four_workers, "scatter", refused)
    assert solve_and_check(four_workers, ld.SAP(4)) == ["True"] * 6
    assert "the rows go through Dask's scheduler" in caplog.text


def test_an_error_on_a_worker_wakes_the_others_through_dask(four_workers, monkeypatch):
    def fail(runner):
        raise MemoryError("no room")

    monkeypatch.setattr(shard_server.ShardServer, "probe", lambda server, parents: None)
    monkeypatch.setattr(linking, "is_reachable", lambda address: False)
    monkeypatch.setattr(shard_server.CommandRunner, "follow", fail)
    with pytest.raises(ld.LinSupError, match=r"on worker tls://.*MemoryError\('no room'\)"):
        ld.solve(general_problem(40, 9), linsup(ld.BIP(4)), client=four_workers)
    assert set(rows_held(four_workers).values()) == {0}


def test_open_ports_draw_no_notice(four_workers, caplog):
    assert solve_and_check(four_workers, ld.SAP(4)) == ["socket"] * 6
    assert "slower" not in caplog.text
