import json
import re

import numpy as np
import pytest
import xarray as xr
from support.study import FLAT, Study
from support.sweeps import counts, run

import linsup_dist as ld
from linsup_dist.store.overview import store_status
from linsup_dist.sweep.planning import make_plan
from linsup_dist.sweep.spec import load_spec

TOTAL, EXTREMES = "edited_study:total", "edited_study:extremes"
SHORT = {"solver": "linsup", "max_sweeps": 4, "tol": "none"}


@pytest.fixture
def study(tmp_path, client):
    return Study(tmp_path, client)


def test_metrics_are_variables_and_their_parameters_sweep(study):
    traced = SHORT | {"trace": 1, "keep_x": True, "metrics": [EXTREMES, "nonzeros"]}
    study.run(study.spec(top={"metrics": [TOTAL]}, m=FLAT | {"power": [1, 2]}, traced=traced))
    assert study.results("m").total.values.ravel() == pytest.approx([0.04, 0.0016])
    cell = xr.open_zarr(study.store, group="traced").load().squeeze()
    assert json.loads(cell.metrics) == ["total", "lowest", "highest", "nonzeros"]
    assert (cell.total, cell.highest) == (pytest.approx(cell.x.sum()), cell.x.max())
    np.testing.assert_allclose(cell.trace_total, -cell.trace_objective)


def test_a_metric_never_shows_an_old_value(study):
    def shown(metrics, levels=(1, 2), **keywords):
        count = study.run(study.spec(m=FLAT | {"level": levels, "metrics": metrics}), **keywords)
        results = study.results("m")
        names = json.loads(results.attrs.get("metrics", "[]"))
        return count, {
            name: results[name].fillna(-1).values.ravel().round(9).tolist() for name in names
        }

    assert shown([]) == (2, {})
    assert shown([TOTAL, EXTREMES])[0] == 2
    assert shown([TOTAL]) == (0, {"total": [0.04, 0.08]})
    study.edit(total=10)
    assert shown([TOTAL], keep_stale=True) == (0, {"total": [0.04, 0.08]})
    assert study.results("m").stale.all()
    assert shown([TOTAL], [2]) == (1, {"total": [-1, 0.8]})
    assert study.results("m").objective.notnull().all()
    study.edit()
    assert shown([TOTAL]) == (0, {"total": [0.04, 0.08]})
    assert shown([]) == (0, {})
    assert "total" not in xr.open_zarr(study.store, group="m")


def test_warm_up_is_asked_for_as_a_trace_is(study):
    spec = study.spec(m=FLAT)
    warm = study.spec(m=FLAT | {"warm_up": True})
    assert [study.run(each) for each in (spec, warm, warm, spec)] == [1, 1, 0, 0]


def test_a_metric_that_takes_a_name_in_use_fails_by_name(study):
    def levels(problem, x):
        return {"level": 1.0}

    summary = run(
        study.spec(m=FLAT | {"level": [1], "metrics": [levels]}), study.store, study.client
    )
    assert counts(summary) == (0, 0, 1)
    assert "the metric 'level' has the name of a dimension" in next(iter(summary.reasons))


def objective(problem, x):
    return 0.0


def close(problem, x, tol=1e-9):
    return 0.0


def steps(k, rate):
    return rate**k


@pytest.mark.parametrize(
    ("problems", "method", "message"),
    [
        ({}, {"metrics": [objective]}, "the metric 'objective' has a name that results use"),
        ({}, {"metrics": [close], "tol": 1e-3}, "tol is a setting of the solver and a parameter"),
        ({}, {"metrics": ["nonzero"]}, "did you mean 'nonzeros'?"),
        ({}, {"metrics": [3]}, "metrics must list functions"),
        ({}, {"warm_up": [True, False]}, "warm_up must be true or false"),
        ({}, {"schedule": steps}, "'rate'"),
        ({}, {"schedule": steps, "rates": 0.5}, "did you mean 'rate'?"),
        ({}, {"alpha": steps}, "alpha cannot be a function"),
        ({}, {"basic": "bip", "order": "greedy"}, "BIP cannot take the order greedy"),
        ({"target": "total-variation"}, {"solver": "dual-simplex"}, "[methods.m] on 9x16: HiGHS"),
        ({"target": "total-variation", "width": 5}, {}, "no image of width 5"),
        ({"target": "total variation"}, {}, "did you mean 'total-variation'?"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_runs(problems, method, message):
    spec = {
        "problems": {"size": "9x16", **problems},
        "methods": {"m": {"solver": "linsup"} | method},
    }
    with pytest.raises(ld.InputError, match=re.escape(message)):
        make_plan(load_spec(spec))


def test_a_list_of_schedules_is_a_dimension_and_their_parameters_sweep(client, tmp_path):
    def halving(k, *, every=100):
        return 0.5 ** (k / every)

    method = SHORT | {"schedule": ["atl2", halving], "every": [1, 2], "x0": "zeros"}
    spec = {"problems": {"size": "9x16"}, "methods": {"m": method}}
    assert counts(run(spec, tmp_path, client)) == (3, 0, 0)
    cell = ld.open_results(tmp_path)["m"].to_dataset().sel(schedule=halving, every=2).squeeze()
    problem = ld.generate(rows=9, cols=16, seed=int(cell.seed))
    method = ld.LinSup(schedule=lambda k: halving(k, every=2))
    assert cell.objective == ld.solve(problem, method, tol=None, max_sweeps=4, x0="zeros").objective


def test_a_target_is_a_parameter_of_the_problems(client, tmp_path):
    problems = {"size": "9x16", "target": ["none", "total-variation"], "smoothing": [0.0, 0.5]}
    spec = {"problems": problems, "methods": {"m": SHORT | {"keep_x": True}}}
    assert counts(run(spec, tmp_path, client)) == (3, 0, 0)
    results = ld.open_results(tmp_path)["m"].to_dataset()
    cell = results.sel(target="total-variation", smoothing=0.5).squeeze()
    assert cell.objective == pytest.approx(ld.TotalVariation((4, 4), 0.5).value(cell.x))


def test_true_and_reconstructed_images_reach_the_dataset(client, tmp_path):
    problems = {"family": "tomography", "size": "44x64", "replicates": 2}
    run({"problems": problems, "methods": {"m": SHORT | {"N": [0, 3]}}}, tmp_path, client)
    results = ld.open_results(tmp_path)["m"].to_dataset().squeeze()
    first = results.sel(replicate=0, N=3)
    problem = ld.generate("tomography", rows=44, cols=64, seed=int(first.seed))
    assert (first.truth.values.tolist(), first.image_rows) == (problem.truth.ravel().tolist(), 8)
    assert first.image_error == pytest.approx(problem.metrics[0](problem, first.x.values))
    assert results.image_error.notnull().all() and results.x.sel(replicate=1).isnull().all()


def test_steps_left_unspent_are_pointed_out(client, tmp_path, caplog):
    method = {"solver": "linsup", "spend_steps": [False, True]}
    spec = {"problems": {"family": "sparse", "size": "80x100"}, "methods": {"m": method}}
    spec["methods"]["limited"] = {"solver": "linsup", "spend_steps": True, "max_sweeps": 2}
    run(spec, tmp_path, client)
    early, patient = ld.open_results(tmp_path)["m"]["unspent"].values.ravel()
    assert early > 0.5 > patient
    (notice,) = store_status(tmp_path).notices
    assert notice.startswith("1 result of 'm' ended with most of the steps unspent")
    assert notice in caplog.text
