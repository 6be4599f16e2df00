"""A store written by format 2, from the spec beside it. It must open for good: never remake it.

It was run with `height` in the place of `2 * height` in its plug-in, and then with --keep-stale.
"""

import shutil
from pathlib import Path

import pytest
import xarray as xr
from support.sweeps import counts, run

import linsup_dist as ld
from linsup_dist.sweep import runner

HERE = Path(__file__).parent / "format_2"


@pytest.fixture
def kept(tmp_path):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    shutil.unpack_archive(HERE / "store.tar.xz", tmp_path / "store.zarr", filter="data")
    return tmp_path


def test_it_opens_whole(kept):
    results = ld.open_results(kept / "store.zarr")
    assert (results.attrs["format_version"], set(results)) == (2, {"simplex", "linsup", "own"})
    assert results["own"]["stale"].item()
    assert results["linsup"]["trace_support"].dims[2:] == ("case", "threshold", "point")
    for name, method in results.children.items():
        then = xr.open_zarr(kept / "store.zarr", group=name).load()
        xr.testing.assert_identical(method.to_dataset()[list(then.data_vars)], then)


def test_it_resumes_with_the_same_keys_for_both_versions_of_its_code(kept, monkeypatch):
    monkeypatch.setattr(runner, "connect", lambda _: pytest.fail("a cluster was started"))
    spec, store, plugin = kept / "spec.toml", kept / "store.zarr", kept / "second_study.py"
    assert counts(run(spec, store, keep_stale=True)) == (0, 6, 0)
    assert runner.dry_run(spec, store).left == 1
    plugin.write_text(plugin.read_text().replace("2 * height", "height"))
    assert counts(run(spec, store)) == (0, 6, 0)
    assert "stale" not in ld.open_results(store)["own"]
