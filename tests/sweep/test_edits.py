"""After an edit, a store shows what a fresh run would, and only the affected trials run again."""

import json
import sys
from types import ModuleType

import pytest
import xarray as xr
from support.study import FLAT, Study
from support.sweeps import recorded, small_spec, write_toml
from typer.testing import CliRunner

import linsup_dist as ld
from linsup_dist.cli.main import app
from linsup_dist.store import journal
from linsup_dist.store.dropping import drop_method
from linsup_dist.store.folder import LocalFolder
from linsup_dist.store.overview import store_status
from linsup_dist.store.writer import Writer
from linsup_dist.sweep.runner import dry_run

pytestmark = pytest.mark.slow

EXACT = {"solver": "edited_study:exact"}
WITH_REFERENCE = {"reference": "exact"}


@pytest.fixture
def study(tmp_path, client):
    return Study(tmp_path, client)


def linsup(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def objectives(study, method="m"):
    return study.results(method).objective.values.ravel().round(9).tolist()


def reasons(spec, study, **keywords):
    queues = dry_run(spec, study.store, **keywords).queues
    return {(queue.assignment.method, why): n for queue in queues for why, n in queue.why.items()}


def test_an_edit_reruns_what_it_affects_and_undoing_it_costs_nothing(study):
    spec = study.spec(top=WITH_REFERENCE, exact=EXACT, m=FLAT | {"level": [1, 2]})
    assert study.run(spec) == 3
    before = study.results("m")
    study.edit(comment="Another note.", total=5)
    assert study.run(spec) == 0
    study.edit(helper=3)
    assert reasons(spec, study) == {("m", "edited_study:flat changed"): 2}
    assert study.run(spec) == 2
    assert objectives(study) == [-0.12, -0.24]
    study.edit()
    assert study.run(spec) == 0
    xr.testing.assert_identical(study.results("m"), before)


def test_a_changed_default_moves_no_result_to_another_label(study):
    spec = study.spec(m=FLAT | {"shift": [0.0, 0.02]}, other=FLAT | {"level": 2})
    assert study.run(spec) == 3
    study.edit(shift=0.02)
    assert reasons(spec, study) == {
        ("other", "the default of shift in edited_study:flat changed"): 1
    }
    assert study.run(spec) == 1
    assert (objectives(study), objectives(study, "other")) == ([-0.04, -0.12], [-0.16])
    assert json.loads(study.results("other").settings)["shift"] == 0.02


def test_an_edited_family_takes_its_reference_and_other_methods_along(study):
    study.run(study.spec(top=WITH_REFERENCE, exact=EXACT, gone=FLAT))
    study.edit(cap=2)
    assert study.run(study.spec(top=WITH_REFERENCE, exact=EXACT, m={"solver": "dual-simplex"})) == 2
    assert study.results("m").relative_error.item() < 1e-9
    assert study.results("gone").status.item() == "not run"
    assert "'gone' came from code that has changed" in store_status(study.store).notices[0]


def test_cells_outside_the_spec_stay_only_while_their_code_does(study):
    schedules = ["atl2", "edited_study:halving", "edited_study:thirds"]
    method = {"solver": "linsup", "max_sweeps": 3, "tol": "none", "x0": "zeros"}
    assert study.run(study.spec(m=method | {"schedule": schedules})) == 3
    narrow = study.spec(m=method | {"schedule": "atl2"})
    assert study.run(narrow) == 0
    assert study.results("m").schedule.values.tolist() == schedules
    study.edit(halving=2)
    assert study.run(narrow) == 0
    assert study.results("m").schedule.values.tolist() == schedules[::2]

    # The two defaults of `every` differ, and each result is found under its own.
    study.edit()
    assert study.run(study.spec(m=method | {"schedule": "atl2"}, n=FLAT)) == 1
    assert study.run(study.spec(m=method | {"schedule": schedules[1], "every": [2, 5]})) == 1
    status = study.results("m").status.squeeze()
    assert (status.sel(schedule=schedules[2]) != "not planned").values.tolist() == [0, 1, 0]


def test_a_notebooks_function_outside_the_spec_is_followed_too(study, monkeypatch):
    notebook = ModuleType("__main__")
    monkeypatch.setitem(sys.modules, "__main__", notebook)

    def shown(cell, schedules):
        exec(cell, vars(notebook))
        method = {"solver": "linsup", "max_sweeps": 2, "schedule": eval(schedules, vars(notebook))}
        count = study.run({"problems": {"size": "9x9"}, "methods": {"m": method}})
        return count, [name.partition(":")[2] for name in study.results("m").schedule.values]

    cell = "from functools import partial\ndef f(k, r=0.5): return r**k\ndef g(k): return 0.1**k"
    everything = ["f", "g", "f(r=0.2)"]
    assert shown(cell, "[f, g, partial(f, r=0.2)]") == (3, everything)
    assert shown("", "[f]") == (0, everything)
    assert shown("def f(k, r=0.5): return 2 * r**k", "[f]") == (1, ["f", "g"])
    assert shown("def g(k): return 0.2**k", "[f]") == (0, ["f"])
    assert shown(cell, "[f, g, partial(f, r=0.2)]") == (0, everything)


def test_stop_after_follows_the_method_that_it_names(study):
    def limit_after(takes):
        first = {"solver": "edited_study:first", "takes": takes}
        count = study.run(
            study.spec(a=first, b={"solver": "edited_study:second", "stop_after": "a"})
        )
        return count, -250 * study.results("b").objective.item()

    assert limit_after([2.0]) == (2, pytest.approx(2.5))
    assert limit_after([2.0, 80.0]) == (2, pytest.approx(100))
    assert limit_after([2.0]) == (0, pytest.approx(2.5))
    study.edit(first=2)
    assert limit_after([2.0]) == (2, pytest.approx(5))


def test_stop_after_follows_a_warm_up_and_may_differ_between_sizes(study):
    def spec(size, **first):
        second = {"solver": "edited_study:second", "stop_after": "a"}
        return study.spec({"size": size}, a={"solver": "edited_study:first", **first}, b=second)

    assert study.run(spec("3x4", takes=[2.0])) == 2
    assert study.run(spec("3x4", takes=[2.0], warm_up=True)) == 2
    assert study.run(spec("5x6", takes=[8.0])) == 2
    assert objectives(study, "b") == [-0.01, -0.06]


def test_stale_results_are_kept_on_request_and_marked(study):
    study.run(study.spec(m=FLAT))
    study.edit(helper=3)
    wider = study.spec(problems={"replicates": 2}, m=FLAT)
    summary = ld.run(wider, study.store, study.client, progress=False, keep_stale=True)
    assert (summary.done, summary.skipped) == (1, 1)
    assert "1 result of 'm' came from code" in summary.notices[0]
    assert objectives(study) == [-0.04, -0.12]
    assert xr.open_zarr(study.store, group="m").stale.values.tolist() == [[True, False]]

    assert study.run(wider) == 1
    assert objectives(study) == [-0.12, -0.12]
    assert "stale" not in xr.open_zarr(study.store, group="m")


def test_a_stale_result_is_compared_only_with_the_reference_of_its_own_problem(study):
    methods = {"exact": EXACT, "m": {"solver": "dual-simplex"}}
    study.run(study.spec(top=WITH_REFERENCE, **methods))
    study.edit(cap=2)
    methods["waits"] = FLAT | {"tol": "reference"}
    assert study.run(study.spec(top=WITH_REFERENCE, **methods), keep_stale=True) == 2
    old, new = study.results("m"), study.results("exact")
    assert old.stale.item() and old.relative_error.item() < 1e-9
    assert "stale" not in new and new.objective.item() == pytest.approx(old.objective.item() - 1)


def test_an_error_against_a_stale_reference_is_stale(study):
    study.run(study.spec(top=WITH_REFERENCE, exact=EXACT))
    study.edit(exact=0.5)
    assert study.run(study.spec(top=WITH_REFERENCE, exact=EXACT, m=FLAT), keep_stale=True) == 1
    assert study.results("m").stale.item()


def test_a_rerun_redoes_a_method_and_those_that_stop_by_it(study):
    methods = {"exact": EXACT, "m": FLAT, "waits": FLAT | {"tol": "reference"}}
    spec = study.spec(top=WITH_REFERENCE, **methods)
    study.run(spec)
    assert reasons(spec, study, rerun="exact") == {
        ("exact", "rerun"): 1,
        ("waits", "'exact' is rerun"): 1,
    }
    before = ld.open_results(study.store)
    assert study.run(spec, rerun=["exact"]) == 2
    same = {n: study.results(n).seconds.equals(before[n]["seconds"]) for n in methods}
    assert same == {"exact": False, "m": True, "waits": False}

    spec["methods"]["m"] = FLAT | {"level": 2}
    with pytest.raises(ld.InputError, match=r"level is 1.0 in the store but 2 in the .*--rerun"):
        study.run(spec)
    assert (study.run(spec, rerun="m"), study.run(spec), objectives(study)) == (1, 0, [-0.08])
    with pytest.raises(
        ld.InputError, match="unknown method to rerun 'exakt'; did you mean 'exact'"
    ):
        study.run(spec, rerun=["exakt"])


def test_a_rerun_that_was_cut_short_goes_on(study, monkeypatch):
    spec = study.spec(m=FLAT | {"level": [1, 2]})
    study.run(spec)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Writer, "add_batch", lambda *_: None)
        patch.setattr(Writer, "check", lambda _: (_ for _ in ()).throw(KeyboardInterrupt))
        study.run(spec, rerun="m")
    assert (study.results("m").status == "not run").all()
    assert study.run(spec) == 2


def test_a_dropped_method_is_gone_but_for_the_trials_that_it_shared(study):
    methods = {"exact": EXACT, "m": FLAT | {"level": [1, 2]}, "waits": FLAT | {"tol": "reference"}}
    study.run(study.spec(top=WITH_REFERENCE, twin=FLAT, **methods))
    for method, message in [("exact", "'waits' stops by the results of"), ("n", "has no method")]:
        with pytest.raises(ld.InputError, match=message):
            drop_method(study.store, method)
    assert linsup("drop", study.store, "m").exit_code == 0
    assert set(xr.open_datatree(study.store, engine="zarr").children) == {"exact", "waits", "twin"}
    assert not (study.store / "m").exists()
    assert (len(recorded(study.store)), objectives(study, "twin")) == (3, [-0.04])

    drop_method(study.store, "waits")
    drop_method(study.store, "exact")
    assert study.results("twin").relative_error.isnull().all()
    assert study.run(study.spec(m={"solver": "dual-simplex"})) == 1


def test_stores_of_different_code_are_not_merged(study):
    first, second, merged = (study.folder / name for name in ("a", "b", "merged"))
    study.run(study.spec(m=FLAT | {"level": [1]}), first)
    study.edit(helper=3)
    study.run(study.spec(m=FLAT | {"level": [2]}), second)
    with pytest.raises(ld.InputError, match="different versions of edited_study:flat"):
        ld.merge_stores([first, second], merged)
    study.run(study.spec(m=FLAT | {"level": [1]}), first)
    ld.merge_stores([second, first], study.store)
    assert objectives(study) == [-0.12, -0.24]


def test_results_of_another_version_are_named(study, caplog):
    spec = small_spec(replicates=1)
    study.run(spec)
    folder = LocalFolder(str(study.store))
    for entry in list(journal.scan(folder, journal.RECORDS).entries()):
        entry["environment"]["linsup_dist"] = "0.0.1"
        journal.write_lines(
            folder, journal.RECORDS, [journal.encode(entry | {"time": entry["time"] + 1})]
        )
    words = f"of 'simplex', 'linsup' came from linsup-dist 0.0.1, and this is {ld.__version__}"
    assert study.run(spec) == 0
    assert words in caplog.text
    assert words in linsup("status", study.store).stdout
    study.run(spec, rerun=["simplex", "linsup"])
    assert not any("0.0.1" in notice for notice in store_status(study.store).notices)


def test_a_dry_run_says_why(study):
    study.run(study.spec(m=FLAT, exact=EXACT))
    study.edit(helper=3)
    path = write_toml(study.folder / "s.toml", study.spec(m=FLAT | {"level": [1, 2]}, exact=EXACT))
    shown = linsup("run", path, "--store", study.store, "--dry-run", "--rerun", "exact").stdout
    rows = {line.split()[0]: line for line in shown.splitlines()}
    assert rows["m"].endswith("edited_study:flat changed (1); new (1)")
    assert rows["exact"].endswith("rerun")


def test_a_default_that_the_sweep_overrides_hides_no_result(tmp_path, client):
    plugin, store = tmp_path / "idle_default.py", tmp_path / "store"
    for tol, levels, done in ((1e-3, [1, 2], 2), (1e-6, [1], 0)):
        plugin.write_text(f"def f(problem, level=0, zip=0, tol={tol}): return 0 * problem.c")
        # The release let a solver's parameter be named zip.
        method = {"solver": "idle_default:f", "level": levels, "zip": [7]}
        spec = {"plugins": [plugin], "problems": {"size": "20x25"}, "methods": {"m": method}}
        assert ld.run(spec, store, client, progress=False).done == done
        assert ld.open_results(store)["m"]["level"].values.tolist() == [1, 2]


DEFAULTS = """
import numpy as np
import linsup_dist as ld
def family(rows, cols, seed, cost=(3, 4)):
    return ld.Problem(np.ones((rows, cols)), np.ones(rows), np.full(cols, np.sum(cost)))
def solver(problem, level=(3, 4)): return np.full(1, np.sum(level))
def scaled(problem, x, power=7): return power
"""


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("name", "variable", "expected"),
    [
        ("power", "scaled", {2: 2, 3: 3}),
        ("level", "objective", {2: 14, 3: 21, "default": 49}),
        ("cost", "objective", {2: 14, 3: 21, "default": 49}),
    ],
)
def test_a_default_s_result_is_never_shown_under_a_listed_value(
    tmp_path, client, order, name, variable, expected
):
    plugin, store = tmp_path / "unstated.py", tmp_path / "store"
    plugin.write_text(DEFAULTS)
    for listed in [{name: [2, 3]}, {}][::order]:
        problems, method = (
            {"family": "unstated:family", "size": "1x1"},
            {"solver": "unstated:solver"},
        )
        (problems if name == "cost" else method).update(listed)
        spec = {"plugins": [plugin], "problems": problems, "methods": {"m": method}}
        assert not ld.run(spec | {"metrics": ["unstated:scaled"]}, store, client).failed
    values = ld.open_results(store)["m"][variable]
    for label, value in (expected | ({7: 7} if name == "power" else {})).items():
        assert values.sel({name: label}).item() == value
