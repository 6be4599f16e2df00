"""What users' parts and non-linear targets put into a store comes out in its report."""

import numpy as np
import pytest
from support.made_results import report_items

import linsup_dist as ld
from linsup_dist.report.exports import export_results, read_netcdf, tidy_table
from linsup_dist.report.sweep_report import sweep_report

pytestmark = pytest.mark.slow

PLUGIN = """
import numpy as np

def lazy(problem):
    return np.full(problem.shape[1], {start})

def total(problem, x):
    return float(x.sum())
"""


def test_own_solver_metric_zip_and_stale_results(client, tmp_path):
    plugin, store = tmp_path / "reported.py", tmp_path / "out.zarr"
    linked = {"alpha": [0.5, 0.9], "N": [5, 30], "zip": ["alpha", "N"], "trace": True}
    spec = {
        "plugins": [str(plugin)],
        "metrics": ["reported:total"],
        "problems": {"size": "40x50", "replicates": 7},
        "methods": {"linsup": {"solver": "linsup", **linked}, "lazy": {"solver": "reported:lazy"}},
    }
    for start in (10.0, 20.0):
        plugin.write_text(PLUGIN.format(start=start))
        ld.run(spec, store, client, progress=False, keep_stale=True)
    results = ld.open_results(store)

    lazy = tidy_table(results).query("method == 'lazy'")
    assert set(zip(lazy["outcome"], lazy["stale"], lazy["total"], strict=True)) == {
        ("infeasible", True, 500)
    }
    found = ld.compare(store, "lazy", "linsup", on="seconds")
    assert list(found["verdict"]) == ["linsup converges more often (stale)"] * 2
    assert list(found["N"]) == [5, 30]
    items = report_items(results)
    assert [text.get_text() for text in items["total-against-time"].figure.legends[0].texts][
        :3
    ] == [
        "linsup, α = 0.5, N = 5",
        "linsup, α = 0.9, N = 30",
        "lazy (infeasible; stale)",
    ]
    assert items["traces-40x50-0"].figure.axes[-1].get_ylabel() == "total"


def test_a_run_that_ends_at_once_is_pointed_out(client, tmp_path):
    spec = {
        "problems": {"family": "sparse", "size": "80x100"},
        "methods": {"linsup": {"solver": "linsup", "spend_steps": [False, True]}},
    }
    ld.run(spec, tmp_path / "out.zarr", client, progress=False)
    lead = sweep_report(ld.open_results(tmp_path / "out.zarr"), "").lead
    assert "steps unspent (1 of 2 in linsup)" in lead[1]


def test_a_tomography_report_shows_the_images_even_from_an_export(client, tmp_path):
    spec = {
        "problems": {"family": "tomography", "size": f"{6 * 23}x{16 * 16}", "replicates": 2},
        "methods": {"ct": {"solver": "linsup", "N": [0, 5], "x0": "zeros", "max_sweeps": 30}},
    }
    ld.run(spec, tmp_path / "out.zarr", client, progress=False)
    export_results(ld.open_results(tmp_path / "out.zarr"), tmp_path / "out.nc")
    results = read_netcdf(tmp_path / "out.nc")
    items, first = report_items(results), results["ct"].to_dataset().isel(size=0, replicate=0)

    truth, *found = (axes.images[0].get_array() for axes in items["images-138x256-0"].figure.axes)
    problem = ld.generate("tomography", rows=138, cols=256, seed=int(first["seed"][0]))
    np.testing.assert_allclose(truth, problem.truth)
    errors = [np.linalg.norm(image - truth) / np.linalg.norm(truth) for image in found]
    assert errors == pytest.approx(list(first["image_error"].values))
    assert {"image_error-against-time", "pairs-image_error"} <= set(items)
    assert items["effect-N-ct"].figure.axes[1].get_ylabel() == "Objective (total variation)"
    assert "relative_error" not in items["summary-ct"].data
