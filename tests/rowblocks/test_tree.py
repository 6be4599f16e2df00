import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import dask
import numpy as np
import pytest

from linsup_dist.rowblocks.linking import Linker, Route
from linsup_dist.rowblocks.tree import LinkBroken

SECRET = b"s" * 32


@pytest.fixture
def make_linkers():
    linkers = []

    def make(count):
        linkers.extend(Linker(SimpleNamespace(address=f"inproc://{n}")) for n in range(count))
        return linkers

    yield make
    for linker in linkers:
        linker.close()


def on_all(count, function):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, range(count)))


def linked(linkers):
    ranks = [f"inproc://{rank}" for rank in range(len(linkers))]
    parents = [None, *(linkers[(rank - 1) // 2].endpoint for rank in range(1, len(linkers)))]
    return on_all(len(ranks), lambda n: linkers[n].link(ranks, parents, Route.SOCKET, SECRET)[0])


@pytest.mark.parametrize("count", [1, 2, 3, 10])
def test_everyone_gets_the_same_sum_of_vectors_larger_than_a_socket_buffer(make_linkers, count):
    trees = linked(make_linkers(count))
    vectors = np.random.default_rng(0).random((count, 1_000_000))
    expected = vectors.sum(axis=0)
    on_all(count, lambda rank: trees[rank].combine(vectors[rank]))
    assert (vectors == vectors[0]).all()
    np.testing.assert_allclose(vectors[0], expected, rtol=1e-14)


def test_a_caller_from_another_run_is_turned_away_and_the_port_closes(make_linkers):
    linkers = make_linkers(2)
    with socket.create_connection(linkers[0].endpoint) as other:
        other.sendall(b"x" * 36)
        trees = linked(linkers)
        assert other.recv(1) == b""
    values = np.array([[1.0], [2.0]])
    on_all(2, lambda rank: trees[rank].combine(values[rank]))
    assert values.tolist() == [[3.0], [3.0]]
    assert linkers[0]._listener._socket.fileno() == -1


def test_a_cut_wakes_the_other_end(make_linkers):
    linkers = make_linkers(2)
    trees = linked(linkers)
    with ThreadPoolExecutor(1) as pool, pytest.raises(LinkBroken):
        waiting = pool.submit(trees[0].combine, np.zeros(3))
        linkers[1].cut()
        waiting.result()


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's socket options")
def test_both_ends_of_a_link_take_dasks_time_out(make_linkers):
    with dask.config.set({"distributed.comm.timeouts.tcp": "50s"}):
        trees = linked(make_linkers(2))
    for end in (tree.links[0].socket for tree in trees):
        names = ("TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT", "TCP_USER_TIMEOUT")
        idle, interval, count, unanswered = (
            end.getsockopt(socket.IPPROTO_TCP, getattr(socket, name)) for name in names
        )
        assert end.getsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert (idle + interval * count, unanswered) == (50, 50_000)
