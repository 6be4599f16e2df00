"""`linsup report` and `linsup export` on a real store."""

import pandas as pd
import pytest
import xarray as xr
from support.made_results import made_dataset, made_results
from typer.testing import CliRunner

import linsup_dist as ld
from linsup_dist.cli.main import app
from linsup_dist.report.exports import export_results, read_netcdf

SPEC = {
    "reference": "simplex",
    "problems": {"size": ["40x30", "60x50"], "replicates": [3, 2]},
    "methods": {
        "simplex": {"solver": "dual-simplex"},
        "=a_b": {"solver": "linsup", "alpha": [0.5, 0.9], "trace": True, "keep_x": True},
        "exact": {"solver": "linsup", "alpha": 0.5, "tol": "reference"},
    },
}


def linsup(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "out.zarr"
    ld.run(SPEC, path, client, progress=False)
    return path


@pytest.mark.parametrize(("suffix", "name"), [(".CSV", "'=a_b"), (".parquet", "=a_b")])
def test_a_table_has_one_row_for_each_planned_trial(store, tmp_path, suffix, name):
    path = tmp_path / "new" / f"trials{suffix}"
    linsup("export", store, "--out", path)
    table = pd.read_parquet(path) if suffix == ".parquet" else pd.read_csv(path)
    assert table["method"].value_counts().to_dict() == {name: 10, "simplex": 5, "exact": 5}
    assert set(table.query("method == 'exact'")["alpha"]) == {0.5}
    row = table.query("method == @name and size == '60x50' and replicate == 1 and alpha == 0.9")
    cell = ld.open_results(store)["=a_b"].sel(size="60x50", replicate=1, alpha=0.9)
    assert row["objective"].item() == pytest.approx(cell["objective"].item(), rel=1e-14)
    assert (row["status"].item(), row["rows"].item()) == ("converged", 60)


def test_traces_have_one_row_for_each_point(store, tmp_path):
    linsup("export", store, "--out", tmp_path / "traces.csv", "--traces")
    table, traced = pd.read_csv(tmp_path / "traces.csv"), ld.open_results(store)["=a_b"]
    assert len(table) == traced["trace_seconds"].count() > 0
    assert table["trace_objective"].sum() == pytest.approx(traced["trace_objective"].sum().item())


def test_netcdf_holds_everything(store, tmp_path):
    linsup("export", store, "--out", tmp_path / "all.nc")
    with xr.open_datatree(tmp_path / "all.nc") as exported:
        xr.testing.assert_identical(exported, ld.open_results(store))


@pytest.mark.slow
def test_the_report_of_a_store(store, tmp_path):
    assert "20 trials: 20 converged." in linsup("report", store, "--out", tmp_path).output
    summary = pd.read_csv(tmp_path / "tables/summary-a-b.csv")
    means = ld.open_results(store)["=a_b"]["relative_error"].mean("replicate")
    assert list(summary["relative_error"]) == pytest.approx(means.values.ravel())
    assert list(summary["relative_error_n"]) == [3, 3, 2, 2]
    assert len(list(tmp_path.glob("plots/traces-*.pdf"))) == 2


def test_netcdf_keeps_text_through_compression(tmp_path):
    trials = [{"size": "8x10", "replicate": n, "reason": "é≤" * (n % 3)} for n in range(300)]
    results = made_results({"α": made_dataset(trials, ["size", "replicate"])})
    export_results(results, tmp_path / "all.nc")
    xr.testing.assert_identical(read_netcdf(tmp_path / "all.nc"), results)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("export STORE --out trials.xlsx", "end it in .csv, .parquet or .nc"),
        ("export STORE --out notes.nc/trials.csv", "is a file"),
        ("report STORE --out notes.nc", "is a file"),
        ("report STORE --out memory://report", "a path on this machine"),
        ("report notes.nc", "damaged or is not NetCDF"),
        ("report missing.nc", "no file missing.nc"),
        ("report other.nc", "holds no sweep"),
        ("report missing.zarr", "missing.zarr"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(
    store, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.nc").write_text("mine")
    xr.Dataset({"a": 1}).to_netcdf("other.nc", engine="h5netcdf")
    with pytest.raises(ld.InputError, match=message):
        linsup(*(store if word == "STORE" else word for word in arguments.split()))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.nc", "other.nc"]
