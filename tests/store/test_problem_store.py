import pickle
import shutil
import uuid
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
import zarr
from support.parallel_reference import general_problem

import linsup_dist as ld
from linsup_dist.problems.targets import TotalVariation
from linsup_dist.store import problem_store

both_layouts = pytest.mark.parametrize("sparse", [False, True])


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(problem_store, "_ENTRIES_PER_CHUNK", 64)
    monkeypatch.setattr(problem_store, "_CHUNKS_PER_WRITE", 2)


def assert_same_rows(actual, expected):
    assert actual.sparse == expected.sparse
    for ours, theirs in zip(actual, expected, strict=True):
        dense = [a.toarray() if scipy.sparse.issparse(a) else a for a in (ours, theirs)]
        np.testing.assert_array_equal(*dense)


@both_layouts
def test_any_range_of_rows_comes_back_exactly(tmp_path, sparse):
    problem = general_problem(37, 11, sparse=sparse)
    ld.save_problem(problem, tmp_path / "p.zarr")
    opened = pickle.loads(pickle.dumps(ld.open_problem(tmp_path / "p.zarr")))
    for start, stop in [(0, 37), (4, 19), (36, 37), (9, 9)]:
        assert_same_rows(opened.rows(start, stop), problem.rows(start, stop))
    assert opened.nbytes == problem.nbytes


def test_everything_else_comes_back_from_a_url():
    described = {
        "lower": [-np.inf, 1],
        "upper": [2, np.inf],
        "maximize": True,
        "offset": 2.5,
        "name": "größe",
        "row_names": ["a very long name " * 9],
        "col_names": ["x", "λ"],
    }
    url = f"memory://{uuid.uuid4().hex}"
    ld.save_problem(ld.Problem([[1, 2]], [3], [4, 5], **described), url)
    opened = ld.open_problem(url)
    for name, value in {**described, "c": [4, 5], "A": [[1, 2]]}.items():
        np.testing.assert_array_equal(getattr(opened, name), value)


@pytest.mark.parametrize("A", [np.empty((0, 2)), scipy.sparse.csr_array((3, 2))])
def test_an_empty_matrix(tmp_path, A):
    problem = ld.Problem(A, 1.0, [1, 1])
    ld.save_problem(problem, tmp_path)
    assert_same_rows(ld.open_problem(tmp_path).all_rows(), problem.all_rows())


def test_a_generated_matrix_is_saved_without_being_kept_and_plain_zarr_reads_it(tmp_path):
    problem = ld.generate("censor", rows=30, cols=10)
    ld.save_problem(problem, tmp_path)
    assert problem._rows is None
    np.testing.assert_array_equal(zarr.open_group(tmp_path)["A"][:], problem.A)


def test_a_relative_path_survives_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ld.save_problem(general_problem(4, 3), "p.zarr")
    opened = ld.open_problem("p.zarr")
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_array_equal(opened.A, general_problem(4, 3).A)


@pytest.mark.parametrize("name", ["A", "b", "c", "data", "indices", "indptr"])
@pytest.mark.parametrize("damage", ["flip", "delete"])
def test_damage_is_never_read_as_data(tmp_path, name, damage):
    ld.save_problem(general_problem(12, 9, sparse=name != "A"), tmp_path)
    chunk = max(path for path in (tmp_path / name / "c").rglob("*") if path.is_file())
    if damage == "flip":
        data = chunk.read_bytes()
        chunk.write_bytes(bytes([data[0] ^ 1]) + data[1:])
    else:
        chunk.unlink()
    with pytest.raises(ld.LinSupError, match="if it is damaged, save it again"):
        ld.open_problem(tmp_path).all_rows()


def test_other_files_are_never_overwritten(tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    for target in (tmp_path, notes):
        with pytest.raises(ld.InputError, match="is not a problem store"):
            ld.save_problem(general_problem(4, 3), target, overwrite=True)
    assert notes.read_text() == "mine"
    with pytest.raises(ld.InputError, match="there is no problem store at"):
        ld.open_problem(tmp_path / "absent")


def test_replacing_a_store_must_be_asked_for_and_is_noticed(tmp_path):
    ld.save_problem(general_problem(4, 3), tmp_path)
    first = ld.open_problem(tmp_path)
    with pytest.raises(ld.InputError, match="overwrite=True"):
        ld.save_problem(general_problem(5, 3), tmp_path)
    with pytest.raises(ld.InputError, match="reads its rows from"):
        ld.save_problem(first, tmp_path, overwrite=True)
    ld.save_problem(general_problem(5, 3), tmp_path, overwrite=True)
    assert ld.open_problem(tmp_path).shape == (5, 3)
    with pytest.raises(ld.InputError, match="was replaced"):
        first.rows(0, 1)


def test_an_interrupted_save_is_refused_and_can_be_repeated(tmp_path, monkeypatch):
    problem = general_problem(4, 3)

    def interrupt(start, stop):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(problem, "rows", interrupt)
        ld.save_problem(problem, tmp_path)
    with pytest.raises(ld.InputError, match="did not finish"):
        ld.open_problem(tmp_path)
    ld.save_problem(problem, tmp_path)
    assert ld.open_problem(tmp_path).shape == (4, 3)


def test_a_built_in_target_and_the_truth_come_back(tmp_path):
    made = ld.generate("tomography", rows=12, cols=16).with_target(TotalVariation((2, 8), 0.5))
    ld.save_problem(made, tmp_path / "now.zarr")
    shutil.unpack_archive(Path(__file__).with_name("problem_format_2.zip"), tmp_path / "kept.zarr")
    opened, kept = ld.open_problem(tmp_path / "now.zarr"), ld.open_problem(tmp_path / "kept.zarr")
    assert_same_rows(opened.all_rows(), made.all_rows())
    np.testing.assert_array_equal(opened.truth, made.truth)
    assert (opened.target, opened.metrics) == (made.target, made.metrics)
    assert (kept.target, kept.truth.tolist()) == (TotalVariation((1, 2), 0.5), [[3, 4]])
    assert (kept.A.tolist(), kept.metrics) == ([[1, 2]], made.metrics)


def test_own_functions_are_refused_by_name_before_anything_is_written(tmp_path):
    def mine(x):
        return x @ x, 2 * x

    measured = general_problem(4, 3)
    measured.metrics = (mine,)
    for problem in (general_problem(4, 3).with_target(mine), measured):
        with pytest.raises(ld.InputError, match=r"cannot hold the (target|metric) mine"):
            ld.save_problem(problem, tmp_path)
    assert not list(tmp_path.iterdir())


def test_only_a_problem_that_needs_it_gets_the_newer_format(tmp_path):
    for version, problem in enumerate(
        [general_problem(4, 3), ld.generate("tomography", rows=6, cols=16)], 1
    ):
        ld.save_problem(problem, tmp_path, overwrite=True)
        assert zarr.open_group(tmp_path).attrs["format_version"] == version
