import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from linsup_dist.rowblocks.tree import Endpoint, LinkBroken, Transport, Tree

SECRET = b"s" * 32


@pytest.fixture
def make_trees():
    trees = []

    def make(count):
        trees.extend(Tree(Transport("127.0.0.1")) for _ in range(count))
        return trees, [Endpoint("127.0.0.1", tree.port) for tree in trees]

    yield make
    for tree in trees:
        tree.close()


def on_all(count, function):
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(function, range(count)))


@pytest.mark.parametrize("count", [1, 2, 3, 10])
def test_everyone_gets_the_same_sum_of_vectors_larger_than_a_socket_buffer(make_trees, count):
    trees, endpoints = make_trees(count)
    vectors = np.random.default_rng(0).random((count, 1_000_000))
    expected = vectors.sum(axis=0)
    on_all(count, lambda rank: trees[rank].link(rank, endpoints, SECRET))
    on_all(count, lambda rank: trees[rank].combine(vectors[rank]))
    assert (vectors == vectors[0]).all()
    np.testing.assert_allclose(vectors[0], expected, rtol=1e-14)


def test_a_caller_from_another_run_is_turned_away_and_the_port_closes(make_trees):
    trees, endpoints = make_trees(2)
    with socket.create_connection(endpoints[0]) as other:
        other.sendall(b"x" * 33)
        on_all(2, lambda rank: trees[rank].link(rank, endpoints, SECRET))
        assert other.recv(1) == b""
    values = np.array([[1.0], [2.0]])
    on_all(2, lambda rank: trees[rank].combine(values[rank]))
    assert values.tolist() == [[3.0], [3.0]]
    assert trees[0]._listener.fileno() == -1


def test_a_cut_wakes_the_other_end(make_trees):
    trees, endpoints = make_trees(2)
    on_all(2, lambda rank: trees[rank].link(rank, endpoints, SECRET))
    with ThreadPoolExecutor(1) as pool, pytest.raises(LinkBroken):
        waiting = pool.submit(trees[0].combine, np.zeros(3))
        trees[1].cut()
        waiting.result()
