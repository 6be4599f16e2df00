"""Stores and keys that release 0.1.0 made from the specs beside them. Never remake them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.sweeps import counts, numbers, run

import linsup_dist as ld
from linsup_dist.store.overview import store_status
from linsup_dist.sweep import runner
from linsup_dist.sweep.spec import load_spec

HERE = Path(__file__).parent / "release_0_1"
KEYS = json.loads((HERE / "keys.json").read_text())
TRIALS = {"solvers": 58, "family": 12, "sparse": 2, "files": 8}


@pytest.fixture
def kept(tmp_path):
    shutil.copytree(HERE, tmp_path, dirs_exist_ok=True)
    shutil.unpack_archive(HERE / "stores.tar.xz", tmp_path, filter="data")
    return tmp_path


def assert_shows(store, then):
    results = ld.open_results(store)
    assert set(results.children) == set(then.children)
    for name, method in then.children.items():
        now = results[name].to_dataset()
        xr.testing.assert_equal(now[list(method.data_vars)], method.to_dataset())
        assert json.loads(method.attrs["settings"]).items() <= json.loads(now.settings).items()
        assert "stale" not in now


@pytest.mark.parametrize("name", TRIALS)
def test_a_store_opens_whole_and_resumes_without_running_anything(kept, name, monkeypatch):
    monkeypatch.setattr(runner, "connect", lambda _: pytest.fail("a cluster was started"))
    store = kept / f"{name}.zarr"
    then = xr.open_datatree(store, engine="zarr", chunks=None).load()
    assert_shows(store, then)
    assert counts(run(kept / f"{name}.toml", store)) == (0, TRIALS[name], 0)
    assert_shows(store, then)


def test_a_kept_store_is_sound(kept):
    assert store_status(kept / "files.zarr").damaged == []


def test_every_solver_and_setting_keeps_its_key():
    for table, key in KEYS["cases"]:
        methods = {"r": {"solver": "dual-simplex"}, "m": table}
        spec = load_spec({"reference": "r", "problems": {"size": "20x25"}, "methods": methods})
        assert (table, spec.methods["m"].cases[0].key) == (table, key)


@pytest.mark.parametrize(("table", "key", "seeds"), KEYS["problems"])
def test_every_family_keeps_its_key_and_seeds(table, key, seeds):
    spec = load_spec({"seed": 3, "problems": table, "methods": {"r": {"solver": "pdlp"}}})
    (instance,) = spec.problems.instances["20x25"]
    assert (instance.key, [instance.make(r).seed for r in (0, 1)]) == (key, seeds)


@pytest.mark.parametrize("name", ["family", "sparse"])
def test_a_spec_still_gives_its_problems_and_numbers(kept, name, client):
    run(kept / f"{name}.toml", kept / "now.zarr", client)
    then, now = numbers(kept / f"{name}.zarr"), numbers(kept / "now.zarr")
    np.testing.assert_array_equal(now.seed, then.seed)
    np.testing.assert_allclose(now.objective, then.objective, rtol=1e-6)
