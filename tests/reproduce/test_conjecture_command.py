"""`linsup reproduce conjecture` at the smallest size, and keeping its results."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import linsup_dist as ld
from linsup_dist.cli.main import app
from linsup_dist.reproduce import shipped

pytestmark = pytest.mark.slow


def conjecture(*arguments):
    command = ["reproduce", "conjecture", *map(str, arguments)]
    return CliRunner().invoke(app, command, catch_exceptions=False).output


@pytest.fixture(scope="module")
def run(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("conjecture")
    scheduler = client.scheduler.address
    return out, conjecture("--up-to", "80x100", "--out", out, "--scheduler", scheduler)


def test_every_contender_reaches_every_error(run):
    out, printed = run
    times = pd.concat(map(pd.read_csv, out.glob("tables/times-*.csv")))
    assert len(times) == 9 * 3
    assert set(times["state"]) == {"reached"}
    assert (times["seconds"] > 0).all()
    assert "undecided  Above some size" in printed
    assert len(printed.splitlines()) <= 24
    assert (out / "plots/conjecture.pdf").is_file()


def test_the_setting_shown_gives_that_error_in_a_fresh_solve(run):
    out, _ = run
    times = pd.read_csv(out / "tables/times-0-001.csv", index_col="contender")
    alpha = float(times.loc["linsup-ams", "setting"].removeprefix("α = "))
    for seed in ld.open_results(out / "results.zarr")["optimum"]["seed"].values.flat:
        problem = ld.generate("censor", rows=80, cols=100, seed=int(seed))
        result = ld.solve(problem, ld.LinSup(alpha=alpha), seed=int(seed) + 1)
        optimum = ld.solve(problem, ld.Highs()).objective
        assert result.objective == pytest.approx(optimum, rel=1e-3)


def test_a_finished_run_needs_no_cluster_and_keeps_its_cap(run):
    out, printed = run
    again = conjecture("--up-to", "80x100", "--out", out, "--tables")
    assert "Timing" in printed
    assert "Timing" not in again
    assert "Growth exponents" in again
    with pytest.raises(ld.InputError, match="capped at 25 s, not 5 s"):
        conjecture("--up-to", "80x100", "--out", out, "--cap", 5)


def test_kept_results_give_the_same_tables(run, tmp_path, monkeypatch):
    out, _ = run
    results = ld.open_results(out / "results.zarr")
    monkeypatch.setattr(shipped, "project_file", tmp_path.joinpath)
    with pytest.raises(ld.InputError, match="missing or failed"):
        shipped.ship(results, tmp_path / "data")
    with pytest.raises(ld.LinSupError, match=r"no data/conjecture\.nc"):
        conjecture("--shipped", "--out", tmp_path / "drawn")

    shipped.ship(results, tmp_path / "data", up_to="80x100")
    assert {path.name for path in (tmp_path / "data").iterdir()} == {
        "conjecture.nc",
        "conjecture.png",
    }
    conjecture("--shipped", "--out", tmp_path / "drawn")
    for table in ("tables/times-0-01.csv", "tables/verdicts.csv"):
        assert (tmp_path / "drawn" / table).read_bytes() == (out / table).read_bytes()
