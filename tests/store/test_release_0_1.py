"""Stores and keys that release 0.1.0 made from the specs beside them. Never remake them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.sweeps import counts, numbers, run

import linsup_dist as ld
from linsup_dist.problems.families import sparse
from linsup_dist.problems.generate import FAMILIES, family_parameters
from linsup_dist.solvers import registry
from linsup_dist.store import keys
from linsup_dist.store.contents import read_contents
from linsup_dist.store.dropping import drop_method
from linsup_dist.store.folder import open_folder
from linsup_dist.store.overview import store_status
from linsup_dist.sweep import planning, runner
from linsup_dist.sweep.spec import load_spec

pytestmark = pytest.mark.slow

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


def test_its_users_code_is_followed_from_the_first_resume_on(kept, client):
    spec, store, plugin = kept / "family.toml", kept / "family.zarr", kept / "kept_study.py"
    source = plugin.read_text()
    assert counts(run(spec, store, client)) == (0, 12, 0)
    for text, done in [
        (source + "# a note", 0),
        (source.replace("height +", "height -"), 4),
        (source, 0),
    ]:
        plugin.write_text(text)
        assert counts(run(spec, store, client)) == (done, 12 - done, 0)
    assert counts(run(spec, store, client, rerun="own")) == (4, 8, 0)
    assert len(read_contents(open_folder(store)).records.texts["status"]) == 12 + 4


def test_a_plugin_that_was_edited_before_the_first_resume_is_not_trusted(kept):
    plugin = kept / "kept_study.py"
    plugin.write_text(plugin.read_text().replace("cap)", "2 * cap)"))
    assert runner.dry_run(kept / "family.toml", kept / "family.zarr").left == 12
    assert runner.dry_run(kept / "family.toml", kept / "family.zarr", keep_stale=True).left == 0


def test_results_that_it_mixed_are_told_apart(kept, client):
    """The plug-in was edited between its runs of height = 1 and height = 2."""
    store = kept / "edited.zarr"
    own = numbers(store, "own").squeeze()
    assert (own.x[:, 0].values.tolist(), own.stale.values.tolist()) == ([2, 2], [True, False])
    method = {"solver": "kept_study:level", "height": [1, 2], "keep_x": True}
    spec = {
        "plugins": [kept / "kept_study.py"],
        "problems": {"size": "5x6"},
        "methods": {"own": method},
    }
    assert counts(run(spec, store, client)) == (1, 1, 0)
    assert numbers(store, "own").x.squeeze()[:, 0].values.tolist() == [1, 2]


def test_it_merges_with_a_new_store_and_loses_a_method(kept, client):
    spec = kept / "family.toml"
    spec.write_text(spec.read_text().replace('["5x6", "8x9"]', '"3x4"'))
    run(spec, kept / "new.zarr", client)
    ld.merge_stores([kept / "new.zarr", kept / "family.zarr"], kept / "merged.zarr")
    assert counts(run(HERE / "family.toml", kept / "merged.zarr", client)) == (0, 12, 0)
    drop_method(kept / "family.zarr", "linsup")
    assert counts(run(HERE / "family.toml", kept / "family.zarr", client)) == (4, 8, 0)


def test_every_built_in_setting_has_a_first_default():
    """Without one, its key follows its live default. Add it to store/keys.py."""
    for solver in registry.SOLVERS:
        assert registry.solver_settings(solver).keys() <= keys.FIRST_SETTINGS.get(solver, {}).keys()
    for family in FAMILIES:
        assert family_parameters(family).keys() <= keys.FIRST_PARAMETERS.get(family, {}).keys()


def test_a_changed_default_or_a_new_setting_neither_relabels_nor_loses_a_result(kept, monkeypatch):
    settings, canonical = registry.solver_settings, registry.canonical_settings
    later = {"alpha": 0.9, "novelty": 1}
    monkeypatch.setattr(registry, "solver_settings", lambda *given: settings(*given) | later)
    monkeypatch.setattr(
        registry,
        "canonical_settings",
        lambda solver, given: canonical(solver, {"alpha": 0.9} | given) | {"novelty": 1},
    )
    monkeypatch.setattr(planning, "_peak_bytes", lambda *_: 0)
    monkeypatch.setattr(sparse, "__kwdefaults__", {"density": 0.1})
    store, before = kept / "sparse.zarr", numbers(kept / "sparse.zarr")
    assert counts(run(kept / "sparse.toml", store)) == (0, 2, 0)
    xr.testing.assert_equal(numbers(store), before)

    spec = {
        "problems": {"family": "sparse", "size": "20x100"},
        "methods": {"linsup": {"solver": "linsup"}},
    }
    assert counts(run(spec, store)) == (0, 1, 0)
    xr.testing.assert_equal(numbers(store), before)


def test_a_users_variables_in_it_survive(kept):
    store = kept / "sparse.zarr"
    mine = xr.Dataset({name: ("density", [1.0, 2.0]) for name in ("score", "truth")})
    with pytest.warns(UserWarning):
        mine.to_zarr(store, group="linsup", mode="a")
    held, before = xr.open_zarr(store, group="linsup"), xr.open_zarr(store, group="linsup").load()
    run(kept / "sparse.toml", store)
    xr.testing.assert_equal(xr.open_zarr(store, group="linsup")[list(before)].load(), before)
    xr.testing.assert_equal(held.objective.load(), before.objective)
