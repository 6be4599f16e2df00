"""`linsup reproduce` at the smallest size, and keeping its results."""

import json
import socket

import pytest
import xarray as xr
from typer.testing import CliRunner

import linsup_dist as ld
from linsup_dist.cli.main import app
from linsup_dist.reproduce import shipped

pytestmark = pytest.mark.slow


def reproduce(*arguments):
    command = ["reproduce", *map(str, arguments)]
    return CliRunner().invoke(app, command, catch_exceptions=False).output


@pytest.fixture(scope="module")
def run(client, tmp_path_factory):
    """One experiment first, then all four in the same folder."""
    out = tmp_path_factory.mktemp("paper")
    flags = ["--up-to", "80x100", "--out", out, "--scheduler", client.scheduler.address]
    reproduce("task1", *flags)
    first = ld.open_results(out / "results.zarr")
    return out, first, reproduce(*flags)


def test_all_thirteen_figures_are_written(run):
    out, _, _ = run
    tables = {f"figure{n}.{kind}" for n in (1, 3, 5, 6) for kind in ("csv", "md", "tex")}
    plots = {f"figure{n}.{kind}" for n in (2, 4, *range(7, 14)) for kind in ("pdf", "png")}
    assert {path.name for path in out.glob("*/figure*")} == tables | plots
    assert (out / "report.html").read_text(encoding="utf-8").count("data:image/png") == 10


def test_it_ends_on_one_screen_of_findings(run):
    _, _, printed = run
    lines = printed[printed.index("The paper's claims") :].splitlines()
    assert len(lines) <= 24
    assert sum(line.startswith(("holds", "fails", "undecided")) for line in lines) == 6
    assert "Figure" not in printed


def test_nothing_is_solved_twice(run):
    out, first, _ = run
    results = ld.open_results(out / "results.zarr")
    for method in ("simplex", "linsup-task1"):
        assert first[method]["seconds"].notnull().all()
        xr.testing.assert_equal(results[method]["seconds"], first[method]["seconds"])


def test_kept_results_give_the_same_tables_and_name_no_host_or_path(run, tmp_path, monkeypatch):
    out, _, _ = run
    shipped.ship(ld.open_results(out / "results.zarr"), tmp_path / "data", up_to="80x100")
    monkeypatch.setattr(shipped, "project_file", tmp_path.joinpath)
    printed = reproduce("task2", "--shipped", "--tables", "--out", tmp_path / "drawn")
    assert all(f"Figure {number}." in printed for number in (5, 6))
    for table in ("tables/figure5.csv", "tables/figure6.csv"):
        assert (tmp_path / "drawn" / table).read_bytes() == (out / table).read_bytes()
    assert not (tmp_path / "drawn/results.zarr").exists()

    kept = shipped.open_shipped()
    assert {machine["host"] for machine in json.loads(kept.attrs["provenance"])} == {"host-1"}
    assert set(kept["simplex"]["host"].values.flat) == {"host-1"}
    assert f'"{socket.gethostname()}"' not in str(kept.attrs)
    assert str(out).encode() not in (tmp_path / "data/full-scale.nc").read_bytes()


def test_an_unfinished_run_is_not_kept(run, tmp_path):
    out, first, _ = run
    for results, up_to in [(first, "80x100"), (ld.open_results(out / "results.zarr"), None)]:
        with pytest.raises(ld.InputError, match="missing or failed"):
            shipped.ship(results, tmp_path, up_to)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("task3", "unknown experiment"),
        ("--scale huge", "quick, full"),
        ("--shipped --workers 2", "runs nothing"),
        ("--workers 0", "--workers"),
        ("conjecture task1", "separate command"),
        ("conjecture --cap 0", "--cap"),
        ("task1 --cap 5", "is for `linsup reproduce conjecture`"),
        ("task1 --up-to 16000x20000", "--up-to size"),
    ],
)
def test_bad_input_is_refused_before_anything_is_made(tmp_path, arguments, message):
    with pytest.raises(ld.InputError, match=message):
        reproduce(*arguments.split(), "--out", tmp_path / "out")
    assert not list(tmp_path.iterdir())
