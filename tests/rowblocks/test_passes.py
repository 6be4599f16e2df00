"""Hildreth's passes as Dask tasks."""

import fcntl
import os
import signal
from dataclasses import dataclass

import numpy as np
import pytest
from support.rowblocks import reads, workers_in_this_process
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect
from linsup_dist.problems.censor import CensorRows
from linsup_dist.rowblocks import passes, status_line
from linsup_dist.rowblocks.passes import cluster_passes

pytestmark = pytest.mark.slow

SHAPE = (300, 400)


@dataclass(frozen=True)
class WatchedRows(CensorRows):
    """Notes each read. The process that makes read number `fatal` is killed."""

    log: str
    fatal: int = -1

    def read(self, start, stop):
        with open(self.log, "a+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)  # or two reads could get the same number
            file.seek(0)
            count = len(file.readlines())
            print(os.getpid(), start, stop, file=file)
        if count == self.fatal:
            os.kill(os.getpid(), signal.SIGKILL)
        return super().read(start, stop)


def watched(log, **keywords):
    source = WatchedRows(SHAPE, 0, str(log), **keywords)
    return ld.Problem.from_source(source, censor().c)


def censor():
    return ld.generate("censor", rows=SHAPE[0], cols=SHAPE[1])


def assert_like_local(result, problem):
    expected = ld.solve(problem, ld.Hildreth())
    assert result.status == expected.status == "converged"
    assert result.objective == pytest.approx(expected.objective, rel=1e-3)
    assert result.proximity == pytest.approx(problem.proximity(result.x), abs=1e-18)
    np.testing.assert_allclose(
        result.row_duals @ problem.A + result.col_duals, problem.c, atol=1e-9
    )


def keep_only(monkeypatch, share):
    """Small blocks, and room on each worker for this share of the matrix."""
    present = cluster_passes.ClusterPasses._present_workers

    def cramped(self):
        room = share * self._problem.nbytes
        return {address: worker._replace(room=room) for address, worker in present(self).items()}

    monkeypatch.setattr(cluster_passes, "PIECE_BYTES", 8 * SHAPE[0] * SHAPE[1] // 6)
    monkeypatch.setattr(cluster_passes.ClusterPasses, "_present_workers", cramped)


def test_workers_make_their_rows_once_and_keep_nothing(client, tmp_path):
    problem = watched(tmp_path / "log")
    result = ld.solve(problem, ld.Hildreth(), client=client)
    assert_like_local(result, censor())
    pids, *ends = zip(*reads(tmp_path / "log"), strict=True)
    assert sorted(zip(*ends, strict=True)) == [(0, 150), (150, 300)]
    assert len(set(pids) - {os.getpid()}) == 2
    assert not problem.in_memory
    assert client.direct_to_workers is None
    wait_until(lambda: not any(client.has_what().values()), seconds=90)


def test_the_blocks_that_a_worker_holds_share_a_task(client, monkeypatch):
    keep_only(monkeypatch, 1.0)
    batches, submit = [], cluster_passes.ClusterPasses._submit

    def noted(self, tasks, batch):
        batches.append(batch)
        return submit(self, tasks, batch)

    monkeypatch.setattr(cluster_passes.ClusterPasses, "_submit", noted)
    assert_like_local(ld.solve(censor(), ld.Hildreth(), client=client), censor())
    assert batches[:2] == [[0, 1, 2], [3, 4, 5]]


def test_rows_that_do_not_fit_are_made_again_for_each_pass(client, tmp_path, monkeypatch):
    keep_only(monkeypatch, 0.2)
    result = ld.solve(watched(tmp_path / "log"), ld.Hildreth(), client=client)
    assert_like_local(result, censor())
    log = reads(tmp_path / "log")
    assert os.getpid() not in {pid for pid, *_ in log}
    assert sum(start < 100 for _, start, _ in log) == 2  # the two blocks that are held
    assert sum(start >= 250 for _, start, _ in log) >= result.metrics["passes"]


def test_rows_are_read_again_from_a_problem_store(client, tmp_path, monkeypatch):
    keep_only(monkeypatch, 0.0)
    problem = ld.generate("censor", rows=30, cols=20)
    ld.save_problem(problem, tmp_path / "lp.zarr")
    stored = ld.open_problem(tmp_path / "lp.zarr")
    assert_like_local(ld.solve(stored, ld.Hildreth(), client=client), problem)
    assert not stored.in_memory


@pytest.mark.parametrize("share", [1.0, 0.2])
def test_a_matrix_in_the_client_is_shared_as_far_as_it_fits(client, monkeypatch, share):
    keep_only(monkeypatch, share)
    made = censor()
    problem = ld.Problem(made.A, made.b, made.c)
    assert_like_local(ld.solve(problem, ld.Hildreth(), client=client), problem)


def test_sparse_rows(client):
    problem = ld.generate("sparse", rows=60, cols=80, density=0.5)
    assert_like_local(ld.solve(problem, ld.Hildreth(), client=client), problem)


def test_a_problem_without_rows(client):
    problem = ld.Problem(np.zeros((0, 2)), None, [1, -1], upper=3)
    assert ld.solve(problem, ld.Hildreth(), client=client).objective == -3


def test_killed_workers_change_nothing(tmp_path, monkeypatch):
    """One dies in the middle of a pass, and takes the block that it held with it."""
    keep_only(monkeypatch, 0.2)
    with connect(ClusterChoice(workers=2)) as client:
        expected = ld.solve(watched(tmp_path / "calm"), ld.Hildreth(), client=client)
        before = set(client.nthreads())
        result = ld.solve(watched(tmp_path / "log", fatal=15), ld.Hildreth(), client=client)
        assert before - set(client.nthreads())
    assert result.status == "converged"
    np.testing.assert_array_equal(result.x, expected.x)


def test_scattered_rows_are_sent_again_and_new_workers_are_used(monkeypatch):
    keep_only(monkeypatch, 1.0)
    made, attempts = censor(), []
    problem = ld.Problem(made.A, made.b, made.c)
    attempt = cluster_passes.ClusterPasses._attempt

    def replace_a_worker(self, *arguments):
        attempts.append({held.address for held in self._held.values()})
        if len(attempts) == 4:
            client.sync(next(iter(client.cluster.workers.values())).close)
        if len(attempts) == 7:
            client.cluster.scale(len(client.cluster.worker_spec) + 1)
            wait_until(lambda: len(client.nthreads()) >= 2, seconds=90)
        return attempt(self, *arguments)

    monkeypatch.setattr(cluster_passes.ClusterPasses, "_attempt", replace_a_worker)
    with workers_in_this_process(2) as client:
        assert_like_local(ld.solve(problem, ld.Hildreth(), client=client), problem)
    assert len(attempts[5]) == 1
    assert attempts[-1] - attempts[0]


def test_rows_that_keep_killing_workers_end_the_run(client, monkeypatch):
    monkeypatch.setattr(cluster_passes.ClusterPasses, "_attempt", lambda *_: {})
    with pytest.raises(ld.LinSupError, match="workers were lost 4 times in a row"):
        ld.solve(censor(), ld.Hildreth(), client=client)


def test_a_source_that_fails_says_why(client, tmp_path):
    ld.save_problem(censor(), tmp_path / "lp.zarr")
    stored = ld.open_problem(tmp_path / "lp.zarr")
    (tmp_path / "lp.zarr").rename(tmp_path / "moved")
    with pytest.raises(ld.LinSupError, match="no problem store"):
        ld.solve(stored, ld.Hildreth(), client=client)


def test_progress_is_shown(client, capsys, monkeypatch):
    monkeypatch.setattr(status_line, "SECONDS_BETWEEN_LOG_LINES", 0.0)
    ld.solve(censor(), ld.Hildreth(), client=client)
    shown = capsys.readouterr().err
    assert "estimated gap" in shown
    assert "2 workers hold 2 of 2 blocks" in shown


def test_polish_follows_in_the_client_if_the_matrix_fits(client, monkeypatch):
    result = ld.solve(censor(), ld.Hildreth(polish=True), client=client)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(ld.solve(censor(), ld.Highs()).objective, rel=1e-8)
    monkeypatch.setattr(passes, "free_memory", lambda: 1000)
    with pytest.raises(ld.InputError, match="polish needs the whole matrix"):
        ld.solve(censor(), ld.Hildreth(polish=True), client=client)


def test_it_is_the_reference_of_distributed_trials(client, tmp_path):
    spec = {
        "reference": "hildreth",
        "problems": {"family": "censor", "size": ["80x100"], "replicates": 1},
        "methods": {
            "hildreth": {"solver": "hildreth", "gap": 1e-5, "distributed": True},
            "sap": {"solver": "linsup", "basic": "sap", "strings": 2, "distributed": True},
            "bip": {"solver": "linsup", "basic": "bip", "blocks": 2, "distributed": True},
            "exact": {"solver": "dual-simplex"},
        },
    }
    for name in ("sap", "bip"):
        spec["methods"][name] |= {"alpha": 0.9, "max_sweeps": 300}
    ld.run(spec, tmp_path / "store", client=client)
    results = ld.open_results(tmp_path / "store")
    optimum = results["exact"].objective.item()
    assert results["hildreth"].estimated_gap.item() <= 1e-5
    for name in ("sap", "bip"):
        error = abs(results[name].objective.item() / optimum - 1)
        assert results[name].relative_error.item() == pytest.approx(error, abs=1e-4)
        assert error > 0.01
