"""The order and size of batches, and their placement, without a cluster."""

import pytest
from support.sweeps import small_spec

from linsup_dist.cluster import ClusterChoice, choice
from linsup_dist.store.records import Record, to_batch
from linsup_dist.sweep import memory
from linsup_dist.sweep.machine import Machine
from linsup_dist.sweep.runner import dry_run
from linsup_dist.sweep.worker_pool import Worker, WorkerPool

GIB = 2**30


def finish(backlog, queue, trials, seconds, *, count=None, proximity=0.0):
    records = [
        Record(trial.replicate, trial.case, "optimal", proximity=proximity, seconds=seconds)
        for trial in trials[:count]
    ]
    entry = to_batch(queue.assignment.instance.key, records, {})
    backlog.finish(queue, trials, entry, seconds * len(records))


def test_references_come_first_and_then_the_largest():
    backlog = dry_run(small_spec(size=["80x100", "800x1000"]), None)
    assert [
        (queue.assignment.method, queue.assignment.instance.label) for queue in backlog.queues
    ] == [
        ("simplex", "800x1000"),
        ("simplex", "80x100"),
        ("linsup", "800x1000"),
        ("linsup", "80x100"),
    ]


@pytest.mark.parametrize(("proximity", "tol"), [(0.0, 1e-20), (3e-18, 3e-18)])
def test_only_trials_that_need_the_reference_wait_for_it(proximity, tol):
    backlog = dry_run(small_spec(tol=["reference", 1e-10]), None)
    simplex, waiting, free = backlog.queues
    assert (len(waiting.ready), len(free.ready)) == (0, 2)
    finish(backlog, simplex, backlog.take(simplex, 2)[0], 1.0, proximity=proximity)
    assert len(waiting.ready) == 1
    assert backlog.take(waiting, 2)[0][0].tol == tol


def test_stop_after_takes_a_quarter_more_than_the_longest_trial():
    spec = small_spec(replicates=1, N=[1, 2])
    spec["methods"]["late"] = {"solver": "primal-simplex", "stop_after": "linsup"}
    backlog = dry_run(spec, None)
    _, linsup, late = backlog.queues
    for seconds in (8.0, 2.0):
        assert not late.ready
        finish(backlog, linsup, backlog.take(linsup, 2)[0], seconds)
    assert backlog.take(late, 2)[0][0].time_limit == 10.0


@pytest.mark.parametrize(("seconds", "sizes"), [(1 / 512, [1, 16, 272, 512]), (2.0, [1, 1, 1, 1])])
def test_small_trials_are_batched_and_long_ones_are_not(seconds, sizes):
    backlog = dry_run(small_spec(replicates=1, N=range(3000)), None)
    queue = backlog.queues[1]
    for size in sizes:
        trials, _ = backlog.take(queue, 2)
        assert len(trials) == size
        finish(backlog, queue, trials, seconds)


def test_what_a_batch_did_not_begin_comes_back_and_the_rest_is_shared():
    backlog = dry_run(small_spec(replicates=1, N=range(9)), None)
    queue = backlog.queues[1]
    finish(backlog, queue, backlog.take(queue, 2)[0], 1e-3)
    trials, _ = backlog.take(queue, 2)
    assert len(trials) == 4
    finish(backlog, queue, trials, 1e-3, count=1)
    assert (queue.left, backlog.take(queue, 1)[0][:3]) == (7, trials[1:])


def test_a_trial_is_blamed_for_lost_workers_only_after_running_alone():
    backlog = dry_run(small_spec(replicates=1, N=range(3)), None)
    queue = backlog.queues[1]
    finish(backlog, queue, backlog.take(queue, 1)[0], 1e-3)
    for expected in [(2, False), (2, False), (1, True)]:
        assert backlog.failed == 0
        trials, alone = backlog.take(queue, 1)
        assert (len(trials), alone) == expected
        backlog.lose(queue, trials, alone=alone)
    finish(backlog, queue, backlog.take(queue, 1)[0], 1e-3)
    assert (backlog.done, backlog.failed, queue.left) == (2, 1, 0)


def test_the_papers_largest_problem_keeps_both_workers_of_a_24_gib_machine(monkeypatch):
    for module in (memory, choice):
        monkeypatch.setattr(module, "machine_memory", lambda: 24 * GIB)
        monkeypatch.setattr(module, "machine_cores", lambda: 2)
    queues = dry_run(small_spec(size=["8000x10000"]), None).queues
    sized = memory.sized_for(ClusterChoice(), queues)
    assert sized.workers == 2
    assert memory.room_within(sized.memory_bytes()) >= queues[0].assignment.peak_bytes > 9e9


def test_workers_with_overlapping_limits_share_their_machine():
    pool, machine = WorkerPool(None, wake=None), Machine("here", 16 * GIB)
    first, second = (Worker(name, 1, 12 * GIB, machine, restartable=True) for name in "ab")
    pool._latest = {"a": first, "b": second}
    pool.update()
    assert not pool.has_room(first, 13 * GIB, threads=1)
    assert pool.has_room(first, 10 * GIB, threads=8)
    pool.book(first, 1, 10 * GIB, 1)
    assert pool.has_room(second, 2 * GIB, threads=1)
    assert not pool.has_room(second, 10 * GIB, threads=1)
    assert not pool.has_room(second, 2 * GIB, threads=2)


def test_time_left_scales_a_measured_size_to_the_others():
    spec = small_spec(size=["10x10", "20x20"], replicates=3)
    del spec["reference"], spec["methods"]["simplex"]
    backlog = dry_run(spec, None)
    assert backlog.seconds_left() is None
    large = backlog.queues[0]
    finish(backlog, large, backlog.take(large, 1)[0], 8.0)
    assert backlog.seconds_left() == 2 * 8.0 + 3 * 2.0
