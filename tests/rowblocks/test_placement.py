import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.parallel_reference import general_problem

import linsup_dist as ld
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.rowblocks import pieces
from linsup_dist.rowblocks.placement import Memory, assign, quotas, usable_bytes
from linsup_dist.runs.options import RunOptions

GB = 1e9


def layout_of(basic, rows=32_000, cols=40_000):
    return Layout.of(ld.generate("censor", rows=rows, cols=cols), basic, RunOptions())


@given(st.integers(1, 200), st.integers(1, 200), st.integers(1, 7))
def test_every_worker_gets_an_equal_stripe_of_every_block(rows, blocks, workers):
    layout = layout_of(ld.BIP(min(blocks, rows)), rows, 2)
    quota = quotas(layout, 16 * rows, {f"w{n}": GB for n in range(workers)})
    held = [layout.rows_of(add) for _, add in assign(layout.units, quota, {}).values()]
    assert sorted(np.concatenate(held)) == list(range(rows))
    assert np.ptp([len(numbers) for numbers in held]) <= 1
    stripes = np.array([np.histogram(numbers + 0.5, layout.edges())[0] for numbers in held])
    assert np.abs(stripes - np.diff(layout.edges()) / workers).max() < 2


def test_a_small_worker_takes_what_it_can_and_the_others_share_the_rest():
    quota = quotas(layout_of(ld.SAP(8)), 10.24 * GB, {"a": 9 * GB, "b": 2 * GB, "c": 20 * GB})
    assert quota == {"a": 4, "b": 1, "c": 3}


def test_limits_that_add_up_to_more_than_the_machine_are_cut_back():
    shared, alone = Memory({"one": 6.0}, 5.0, 1.0), Memory({"two": 9.0}, np.inf, 0.0)
    assert usable_bytes({"a": shared, "b": shared, "c": alone}) == {"a": 4.0, "b": 4.0, "c": 9.0}


def test_workers_in_one_job_share_its_limit_and_another_job_has_its_own():
    first, second = (Memory({job: 4.0, "node": 100.0}, 50.0, 0.0) for job in ("job 1", "job 2"))
    assert usable_bytes({"a": first, "b": first, "c": second}) == {"a": 2.0, "b": 2.0, "c": 4.0}


@pytest.mark.parametrize(
    "basic, room, words",
    [
        (ld.BIP(8), 4 * GB, r"need 11\.6 GB.* 2 workers have room for 7\.9 GB.*add workers"),
        (ld.SAP(3), 7 * GB, r"a string of 3\.9 GB must stay whole.*use more strings"),
    ],
)
def test_a_refusal_gives_the_figures_and_the_fix(basic, room, words):
    with pytest.raises(ld.InputError, match=words):
        quotas(layout_of(basic), 10.24 * GB, {"a": room, "b": room})


def test_survivors_keep_their_shards_and_share_only_the_lost_ones():
    held = {"a": {"first": np.array([0, 1])}, "c": {"first": np.array([4, 5])}}
    plan = assign(6, {"a": 3, "c": 3}, held)
    assert [(keep, add.tolist()) for keep, add in plan.values()] == [
        (["first"], [2]),
        (["first"], [3]),
    ]


@pytest.mark.parametrize("sparse", [False, True])
@given(numbers=st.sets(st.integers(0, 59)), bytes_per_row=st.sampled_from([1, 2**19, 2**22, 2**30]))
def test_scattered_rows_are_collected_in_bounded_pieces(sparse, numbers, bytes_per_row):
    problem, numbers = general_problem(60, 3, sparse=sparse), np.array(sorted(numbers), np.int64)

    def read(start, stop):
        assert stop - start == 1 or (stop - start) * bytes_per_row <= pieces.PIECE_BYTES
        return problem.rows(start, stop)

    collector = pieces.RowCollector(len(numbers), 3, sparse)
    for piece in pieces.read_in_pieces(read, numbers, bytes_per_row):
        collector.add(piece)
    rows = collector.finish()
    assert (problem.A[numbers] != rows.A).sum() == 0
    np.testing.assert_array_equal(rows.lower, problem.row_lower[numbers])
    np.testing.assert_array_equal(rows.upper, problem.b[numbers])
