"""A store written by format 1, from the spec beside it. It must open for good: never remake it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.sweeps import counts, numbers, run

import linsup_dist as ld
from linsup_dist.store.overview import store_status

HERE = Path(__file__).parent / "format_1"


@pytest.fixture
def store(tmp_path):
    shutil.unpack_archive(HERE / "store.zip", tmp_path / "store.zarr")
    return tmp_path / "store.zarr"


def test_it_opens_whole(store):
    results = ld.open_results(store)
    assert list(results.children) == ["simplex", "linsup", "own"]
    assert (results.attrs["format_version"], results.attrs["reference"]) == (1, "simplex")
    assert json.loads(results.attrs["spec"])["seed"] == 1
    assert results["linsup"]["objective"].values[0, 0].tolist() == [
        20.998969710473144,
        -18.27283051892693,
    ]
    assert results["own"]["status"].values.tolist() == [
        [["converged", "failed"]],
        [["not planned", "not planned"]],
    ]
    for name, method in results.children.items():
        then = xr.open_zarr(store, group=name).load()
        xr.testing.assert_identical(method.to_dataset()[list(then.data_vars)], then)
    assert store_status(store).damaged == []


def test_it_resumes_with_the_same_keys(store, client):
    assert counts(run(HERE / "spec.toml", store, client)) == (0, 10, 1)


def test_its_spec_still_gives_its_problems_and_numbers(store, client, tmp_path):
    run(HERE / "spec.toml", tmp_path / "now.zarr", client)
    for method in ("simplex", "linsup"):
        then, now = numbers(store, method), numbers(tmp_path / "now.zarr", method)
        np.testing.assert_array_equal(now.seed, then.seed)
        np.testing.assert_allclose(now.objective, then.objective, rtol=1e-7)


@pytest.mark.parametrize("layout", ["dense", "sparse"])
def test_kept_problem_stores_open_whole(layout, tmp_path):
    shutil.unpack_archive(HERE / "problems.zip", tmp_path)
    problem = ld.open_problem(tmp_path / f"{layout}.zarr")
    assert problem.sparse == (layout == "sparse")
    assert (problem.A @ np.eye(3)).tolist() == [[1, 0, 2], [0, -3, 4]]
    assert (problem.row_lower.tolist(), problem.b.tolist()) == ([-np.inf, 1], [5, np.inf])
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -1, -np.inf], [9, 9, 9])
    assert (problem.c.tolist(), problem.maximize, problem.offset) == ([1, 2, 3], True, 0.5)
    assert (problem.name, problem.row_names, problem.col_names) == ("kept", [*"rs"], [*"xyz"])
