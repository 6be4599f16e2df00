import errno
from dataclasses import replace

import numpy as np
import pytest
from support.parallel_reference import assert_same_result, general_problem

import linsup_dist as ld

METHOD = ld.LinSup(basic=ld.SAP(2))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs" / "one.npz"


@pytest.mark.parametrize(
    "method",
    [ld.LinSup(), ld.LinSup(basic=ld.BIP(3, order="random")), replace(METHOD, settle=0.01)],
    ids=["ams", "bip", "settle"],
)
def test_an_interrupted_run_resumes_to_the_same_result(path, method):
    problem, options = ld.generate("censor", rows=40, cols=30), {"x0": "random", "trace": 20}

    def interrupt(sweeps):
        if sweeps >= 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ld.solve(problem, method, checkpoint=path, progress=interrupt, **options)
    expected = ld.solve(problem, method, **options)
    for _ in ("resumed", "already finished"):
        seen = []
        result = ld.solve(problem, method, checkpoint=path, progress=seen.append, **options)
        assert seen[0] > 100
        assert_same_result(result, expected)
        np.testing.assert_array_equal(result.trace.sweeps, expected.trace.sweeps)
    assert list(path.parent.iterdir()) == [path]


def test_a_run_moves_between_a_process_and_a_cluster_with_new_limits(path, client):
    problem = general_problem(30, 20, sparse=True)
    first = ld.solve(problem, METHOD, tol=None, max_sweeps=10, checkpoint=path)
    second = ld.solve(problem, METHOD, tol=0, max_sweeps=25, checkpoint=path, client=client)
    assert second.seconds > first.seconds
    assert_same_result(second, ld.solve(problem, METHOD, tol=None, max_sweeps=25))
    assert np.load(path)["sweeps"] == 25


def changed(**factors):
    """The test problem, with one entry of some arrays scaled."""
    base = ld.generate("censor", rows=40, cols=30)
    arrays = {
        "A": base.A.copy(),
        "b": base.b.copy(),
        "c": base.c.copy(),
        "upper": np.full(30, 50.0),
    }
    for name, factor in factors.items():
        arrays[name].flat[17] *= factor
    return ld.Problem(**arrays)


@pytest.mark.parametrize(
    "other, words",
    [
        ({"problem": changed(A=1.0001)}, "other rows"),
        ({"problem": changed(b=1.0001)}, "other rows"),
        ({"problem": changed(c=2)}, "objective changed"),
        ({"problem": changed(upper=2)}, "bounds changed"),
        ({"problem": general_problem(5, 3)}, "size was 40x30 and is now 5x3"),
        ({"method": replace(METHOD, alpha=0.9)}, "alpha was 0.99 and is now 0.9"),
        ({"method": ld.LinSup(basic=ld.SAP(3))}, "strings was 2 and is now 3"),
        ({"method": ld.LinSup(basic=ld.SAP(2, weights=[1, 2]))}, "weights changed"),
        ({"method": ld.LinSup()}, "basic was SAP and is now AMS"),
        ({"seed": 1}, "seed was 0 and is now 1"),
        ({"x0": np.ones(30)}, "x0 changed"),
        ({"method": ld.Highs()}, "only LinSup can resume"),
    ],
)
def test_a_checkpoint_from_another_run_is_refused_and_kept(path, other, words):
    arguments = {"problem": changed(), "method": METHOD, "max_sweeps": 5, "checkpoint": path}
    ld.solve(**arguments)
    before = path.read_bytes()
    with pytest.raises(ld.InputError, match=words):
        ld.solve(**{**arguments, **other})
    assert path.read_bytes() == before


def test_rows_that_differ_only_by_rounding_are_the_same_problem(path):
    ld.solve(changed(), METHOD, max_sweeps=5, checkpoint=path)
    assert ld.solve(changed(b=1 + 4e-16), METHOD, max_sweeps=0, checkpoint=path).sweeps == 5


def test_other_and_damaged_files_are_refused_and_kept(path):
    result = ld.solve(changed(), METHOD, max_sweeps=5, checkpoint=path)
    good = path.read_bytes()
    for content in (b"my notes", good[:-40], good.replace(result.x.tobytes(), bytes(8 * 30))):
        path.write_bytes(content)
        with pytest.raises(ld.InputError, match="is not a checkpoint, or is damaged"):
            ld.solve(changed(), METHOD, checkpoint=path)
        assert path.read_bytes() == content
    for unusable in (path.parent, path / "below-a-file"):
        with pytest.raises(ld.InputError, match="name a writable file"):
            ld.solve(changed(), METHOD, checkpoint=unusable)


def test_a_full_disk_keeps_the_last_checkpoint_and_the_run(path, monkeypatch, caplog):
    ld.solve(changed(), METHOD, max_sweeps=5, checkpoint=path)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    assert ld.solve(changed(), METHOD, max_sweeps=9, checkpoint=path).sweeps == 9
    assert np.load(path)["sweeps"] == 5
    assert caplog.text.count("No space left on device") == 1
