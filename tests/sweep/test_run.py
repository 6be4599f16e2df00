import json
import socket

import numpy as np
import pytest
import xarray as xr
from support.sweeps import (
    assert_same_numbers,
    counts,
    numbers,
    plugin_spec,
    run,
    small_spec,
)
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice
from linsup_dist.sweep import runner

GRID = small_spec(size=["40x50", "20x25"], replicates=[2, 3], alpha=[0.9, 0.99], N=[10, 30])


@pytest.fixture(scope="module")
def grid_store(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("grid") / "out.zarr"
    assert counts(run(GRID, store, client)) == (25, 0, 0)
    return store


def test_a_cell_is_what_solve_gives_for_its_seed(grid_store):
    results = ld.open_results(grid_store)
    cell = results["linsup"].to_dataset().sel(size="40x50", replicate=1, alpha=0.99, N=10)
    simplex = results["simplex"].to_dataset().sel(size="40x50", replicate=1)
    problem = ld.generate(rows=40, cols=50, seed=int(cell.seed))
    ours = ld.solve(problem, ld.LinSup(alpha=0.99, N=10), seed=int(cell.seed) + 1)
    optimum = ld.solve(problem, ld.Highs()).objective

    assert cell.objective == pytest.approx(ours.objective, rel=1e-12)
    assert (cell.sweeps, cell.status, cell.tol_used) == (ours.sweeps, "converged", 1e-10)
    assert cell.relative_error == pytest.approx(abs(ours.objective / optimum - 1))
    assert cell.time_ratio == cell.seconds / simplex.seconds
    assert (cell.host, cell.threads, cell.rows, cell.cols) == (socket.gethostname(), 1, 40, 50)
    assert json.loads(results.attrs["provenance"])[int(cell.environment)]["numpy"] == np.__version__


def test_a_ragged_grid_says_which_cells_were_not_planned(grid_store):
    dataset = numbers(grid_store)
    assert dataset.objective.dims == ("size", "replicate", "alpha", "N")
    assert dataset["size"].values.tolist() == ["20x25", "40x50"]
    outside = dataset.sel(size="40x50", replicate=2)
    assert (outside.status == "not planned").all()
    assert outside.objective.isnull().all()
    assert len(np.unique(dataset.objective.values[dataset.status == "converged"])) == 20


@pytest.mark.filterwarnings("error")
def test_plain_xarray_opens_the_store(grid_store):
    plain = xr.open_zarr(grid_store, group="linsup").load()
    xr.testing.assert_identical(plain, ld.open_results(grid_store)["linsup"].to_dataset())
    assert (plain.sel(size="20x25", alpha=0.99).status == "converged").all()
    assert set(xr.open_datatree(grid_store, engine="zarr").children) == {"linsup", "simplex"}


def test_one_worker_gives_the_numbers_of_two(grid_store, tmp_path):
    run(GRID, tmp_path / "one.zarr", cluster=ClusterChoice(workers=1))
    assert_same_numbers(grid_store, tmp_path / "one.zarr")


def test_a_finished_sweep_starts_no_cluster_and_rewrites_nothing(grid_store, monkeypatch):
    def files():
        return {path: path.stat().st_mtime_ns for path in grid_store.rglob("*") if path.is_file()}

    monkeypatch.setattr(runner, "connect", lambda _: pytest.fail("a cluster was started"))
    before = files()
    assert counts(run(GRID, grid_store)) == (0, 25, 0)
    assert files() == before


def test_a_widened_spec_runs_only_what_is_missing(grid_store, client, tmp_path):
    store = tmp_path / "out.zarr"
    narrow = small_spec(size=["40x50"], replicates=1, alpha=0.99)
    del narrow["methods"]["simplex"], narrow["reference"]
    run(narrow, store, client)
    first = ld.open_results(store)["linsup"]
    assert first["relative_error"].isnull().all()

    assert counts(run(GRID, store, client)) == (24, 1, 0)
    assert_same_numbers(grid_store, store)
    kept = ld.open_results(store)["linsup"]["seconds"].sel(size="40x50", alpha=0.99, N=30)
    assert kept[0] == first["seconds"].item()

    assert counts(run(narrow, store, client)) == (0, 1, 0)
    assert numbers(store).sizes == numbers(grid_store).sizes


@pytest.mark.parametrize(
    ("spec", "difference"),
    [
        (small_spec(seed=1), "seed is 0 in the store but 1 in the spec"),
        (small_spec(tol=1e-5), "methods.linsup.tol is 1e-10 in the store but 1e-05 in the spec"),
        (small_spec(solver="linsup-polish"), 'solver is "linsup" in the store but "linsup-polish"'),
        (small_spec() | {"reference": "linsup"}, 'reference is "simplex" in the store'),
        (small_spec() | {"problems": {"family": "sparse", "size": "9x9"}}, 'family is "censor"'),
    ],
)
def test_a_contradicting_spec_is_refused_with_the_difference(grid_store, client, spec, difference):
    before = ld.open_results(grid_store)
    with pytest.raises(ld.InputError, match=difference):
        run(spec, grid_store, client)
    assert ld.open_results(grid_store).identical(before)


def test_stopping_rules_that_come_from_other_methods(client, tmp_path):
    spec = small_spec(size=["80x100"], tol=["reference", 1e-6])
    endless = {"solver": "linsup", "tol": "none", "max_sweeps": 10**12}
    spec["methods"]["chaser"] = endless | {"stop_after": "linsup"}
    spec["methods"]["timed"] = endless | {"time_limit": 0.01}
    assert counts(run(spec, tmp_path, client)) == (10, 0, 0)
    results = ld.open_results(tmp_path)
    linsup = results["linsup"].to_dataset()

    assert linsup.tol.values.tolist() == ["reference", "1e-06"]
    wanted = np.maximum(results["simplex"]["proximity"].values, 1e-20)
    assert np.array_equal(linsup.tol_used.sel(tol="reference"), wanted)
    assert (linsup.proximity <= linsup.tol_used).all()
    assert (results["chaser"]["seconds"] >= 1.25 * linsup.seconds.max("tol")).all()
    for name in ("chaser", "timed"):
        assert (results[name]["status"] == "time limit").all()


def test_traces_and_solutions_can_be_asked_for_later(client, tmp_path):
    run(small_spec(size=["20x25", "30x40"]), tmp_path, client)
    before = numbers(tmp_path)
    assert "x" not in before
    spec = small_spec(size=["20x25", "30x40"], trace=5, keep_x=True)
    assert counts(run(spec, tmp_path, client)) == (4, 4, 0)
    after = numbers(tmp_path)
    xr.testing.assert_equal(after.objective, before.objective)

    cell = after.sel(size="20x25", replicate=0)
    problem = ld.generate(rows=20, cols=25, seed=int(cell.seed))
    assert problem.objective(cell.x.dropna("column")) == pytest.approx(float(cell.objective))
    assert cell.trace_objective.dropna("point")[-1] == pytest.approx(float(cell.objective))
    assert cell.trace_sweeps.dropna("point")[-1] == cell.sweeps


def test_unbounded_draws_are_replaced_with_or_without_a_reference(client, tmp_path):
    spec = small_spec(size=["2x4"], replicates=20)
    run(spec, tmp_path / "with", client)
    del spec["reference"], spec["methods"]["simplex"]
    run(spec, tmp_path / "without", client)
    simplex = numbers(tmp_path / "with", "simplex")
    assert (simplex.status == "optimal").all()
    assert 0 < (simplex.draw > 0).sum() < 20
    xr.testing.assert_equal(simplex.seed, numbers(tmp_path / "without").seed)


def test_family_parameters_are_dimensions(client, tmp_path):
    spec = small_spec(replicates=1, max_sweeps=20, tol=["reference", 1e-10])
    spec["problems"] |= {"family": "infeasible", "gap": 1}
    run(spec, tmp_path, client)
    spec["problems"]["gap"] = [100, 1.0]
    summary = run(spec, tmp_path, client)
    assert counts(summary) == (2, 2, 2)
    assert 'the reference ended as "infeasible"' in next(iter(summary.reasons))

    dataset = numbers(tmp_path).sel(tol="1e-10")
    assert dataset.proximity.dims == ("size", "replicate", "gap")
    assert dataset.proximity.sel(gap=100) > 100 * dataset.proximity.sel(gap=1)
    assert dataset.relative_error.isnull().all()
    assert (dataset.draw == 0).all()


def test_basic_algorithms_vary_and_rows_can_be_distributed(client, tmp_path):
    spec = small_spec(replicates=1, basic=["ams", "sap", "bip"], strings=[1, 4], blocks=2)
    spread = {"basic": ["sap", "bip"], "strings": 4, "blocks": 2, "distributed": True}
    spec["methods"]["spread"] = {"solver": "linsup", "alpha": 0.9, **spread}
    assert counts(run(spec, tmp_path, client)) == (1 + 4 + 2, 0, 0)
    local = numbers(tmp_path).objective.squeeze()
    assert local.sel(basic="ams", strings=4) == local.sel(basic="ams", strings=1)
    xr.testing.assert_allclose(*(local.sel(basic=b, strings=1, drop=True) for b in ("ams", "sap")))
    assert local.sel(basic="sap", strings=4) != local.sel(basic="sap", strings=1)

    together = local.sel(basic=["sap", "bip"], strings=4, drop=True)
    xr.testing.assert_allclose(numbers(tmp_path, "spread").objective.squeeze(), together, rtol=1e-9)
    provenance = json.loads(ld.open_results(tmp_path).attrs["provenance"])
    assert 2 in [environment.get("workers") for environment in provenance]
    assert not (tmp_path / "_linsup" / "checkpoints").exists()


def test_polish_is_a_reference_for_errors_but_not_for_times(client, tmp_path):
    spec = small_spec() | {"reference": "exact"}
    spec["methods"]["exact"] = {"solver": "linsup-polish"}
    run(spec, tmp_path, client)
    results = ld.open_results(tmp_path)
    assert (results["simplex"]["relative_error"] < 1e-7).all()
    assert (results["linsup"]["relative_error"] > 0).all()
    assert results["linsup"]["time_ratio"].isnull().all()


def test_methods_with_odd_names_and_equal_settings_share_their_trials(client, tmp_path):
    names = ["<script>", "=50%_& [a]*", "size"]
    spec = {
        "problems": {"size": "20x25"},
        "methods": {n: {"solver": "dual-simplex"} for n in names},
    }
    assert counts(run(spec, tmp_path, client)) == (1, 0, 0)
    for name in names:
        assert ld.open_results(tmp_path)[name]["status"].item() == "optimal"
        assert xr.open_zarr(tmp_path, group=name).load().status.item() == "optimal"


def test_a_plugins_family_and_solver_reach_the_workers(client, tmp_path):
    spec = plugin_spec(
        tmp_path,
        problems={"family": "sweep_plugin:paced"},
        own={"solver": "sweep_plugin:constant", "level": [0.5, 1]},
        vandal={"solver": "sweep_plugin:vandal", "level": list(range(40))},
    )
    assert counts(run(spec, tmp_path / "out", client)) == (42, 0, 0)
    own = numbers(tmp_path / "out", "own").squeeze()
    total = ld.generate(rows=20, cols=25, seed=int(own.seed[0])).c.sum()
    assert own.objective.values == pytest.approx([total / 2, total])
    assert len(np.unique(numbers(tmp_path / "out", "vandal").max_violation)) == 1

    plugin = tmp_path / "sweep_plugin.py"
    plugin.write_text(plugin.read_text().replace("], level)", "], -level)"))
    spec["methods"]["own"]["level"] = [2]
    run(spec, tmp_path / "out", client)
    assert numbers(tmp_path / "out", "own").objective.sel(level=2) == pytest.approx(-2 * total)
    assert numbers(tmp_path / "out", "own").level.values.tolist() == [2]


def test_a_sweep_leaves_no_task_on_a_users_cluster(grid_store, client):
    def ours(dask_scheduler):
        return [key for key in dask_scheduler.tasks if str(key).startswith(("trials", "backlog"))]

    assert wait_until(lambda: not client.run_on_scheduler(ours))
    assert client.status == "running"


def test_progress_counts_the_trials(client, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("linsup_dist.sweep.progress._LOG_SECONDS", 0)
    ld.run(small_spec(), tmp_path, client)
    assert capsys.readouterr().err.splitlines()[-1] == "4/4 trials, about 0:00:00 left"
