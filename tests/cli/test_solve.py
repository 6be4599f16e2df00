import csv
import json
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from support.models import MPS, SAMPLES
from typer.testing import CliRunner

import linsup_dist as ld
from linsup_dist.cli.main import app
from linsup_dist.solvers.general_defaults import choose_method, default_max_sweeps

PLAIN = SAMPLES / "plain.lp"
SIMPLEX = ("--solver", "dual-simplex")


def solve(*arguments):
    finished = CliRunner().invoke(app, ["solve", *map(str, arguments)], catch_exceptions=False)
    assert finished.exit_code == 0, finished.output
    return finished.stdout


def solved(*arguments):
    return json.loads(solve(*arguments, "--json"), parse_constant=pytest.fail)


def test_json_has_the_results_fields_but_x():
    result = solved(PLAIN, *SIMPLEX)
    assert result.keys() == {field.name for field in fields(ld.Result)} - {"x"}
    assert (result["objective"], result["status"], result["row_duals"]) == (25, "optimal", [1, 1])


def test_default_is_adaptive_linsup():
    assert "LinSup, adaptive" in solve(PLAIN)
    result = solved(PLAIN, "--time-limit", 60, "--trace")
    assert (result["status"], result["objective"]) == ("converged", pytest.approx(25, rel=1e-3))
    assert len(result["trace"]["sweeps"]) == len(result["trace"]["objective"]) > 0
    assert solved(PLAIN, "--solver", "linsup-polish")["status"] == "optimal"


def test_only_an_adaptive_run_with_a_time_limit_has_no_sweep_limit():
    adaptive, paper = choose_method("linsup", {}), choose_method("linsup", {"alpha": 0.9})
    assert default_max_sweeps(adaptive, 10) > 10**15
    assert default_max_sweeps(adaptive, None) == default_max_sweeps(paper, 10) == 100_000


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        ("--no-adaptive", ld.LinSup()),
        ("--alpha 0.9 --N 3 --order random", ld.LinSup(0.9, 3, basic=ld.AMS(order="random"))),
        ("--step 2 --set schedule=consecutive", ld.LinSup(step=2, schedule="consecutive")),
        ("--basic sap --threads 2", ld.LinSup(basic=ld.SAP(2))),
        ("--blocks 1 --no-extrapolate", ld.LinSup(basic=ld.BIP(1, extrapolate=False))),
    ],
)
def test_flags_reach_the_method(flags, method):
    expected = ld.solve(ld.read_problem(PLAIN), method, tol=None, max_sweeps=20, seed=4)
    result = solved(PLAIN, *flags.split(), "--tol", "none", "--max-sweeps", "2e1", "--seed", 4)
    assert (result["objective"], result["sweeps"]) == (pytest.approx(expected.objective), 20)


def test_threads_alone_change_nothing_and_say_so():
    with pytest.warns(UserWarning, match="--basic sap"):
        assert "LinSup, adaptive" in solve(PLAIN, "--threads", 2)


def test_solution_by_name(tmp_path):
    (tmp_path / "shop.mps").write_text(MPS.replace("chairs", "=1,é"))
    for name in ("x.csv", "x.json", "x.sol"):
        solve(tmp_path / "shop.mps", *SIMPLEX, "--solution", tmp_path / name)
    table = list(csv.reader((tmp_path / "x.csv").read_text().splitlines()))
    assert table == [["name", "value"], ["'=1,é", "3.0"], ["tables", "4.0"]]
    assert json.loads((tmp_path / "x.json").read_text()) == {"=1,é": 3, "tables": 4}
    assert (tmp_path / "x.sol").read_text().endswith("-25.0\n=1,é 3.0\ntables 4.0\n")


def test_infeasible_model_has_null_numbers_and_no_solution(tmp_path):
    np.savez(tmp_path / "none.npz", A=[[1.0]], b=[-1.0], c=[1.0])
    result = solved(tmp_path / "none.npz", *SIMPLEX, "--solution", tmp_path / "x.csv")
    assert (result["status"], result["objective"]) == ("infeasible", None)
    assert not (tmp_path / "x.csv").exists()


@pytest.mark.slow
def test_problem_store_on_a_cluster_with_a_checkpoint(client, tmp_path):
    problem = ld.generate(rows=40, cols=50)
    ld.save_problem(problem, tmp_path / "lp.zarr")
    expected = ld.solve(problem, ld.LinSup(alpha=0.9, basic=ld.SAP(8)))
    flags = ["--scheduler", client.scheduler.address, "--checkpoint", tmp_path / "run.npz"]
    result = solved(tmp_path / "lp.zarr", "--alpha", 0.9, *flags)
    assert result["objective"] == pytest.approx(expected.objective, rel=1e-9)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--solver", "dual-simplx"], "did you mean 'dual-simplex'"),
        (["--alpha", 1], "alpha"),
        ([*SIMPLEX, "--alpha", 0.5], "alpha"),
        (["--tol", "tight"], "--tol"),
        (["--time-limit", -1], "time_limit"),
        (["--basic", "ams", "--strings", 2], "--basic sap"),
        (["--strings", 3, "--workers", 1], "only 2 rows"),
        ([*SIMPLEX, "--workers", 1], "LinSup"),
        (["--solution", PLAIN], "overwrite"),
        (["--solution", "no/such/folder/x.csv"], "does not exist"),
        (["--max-size", "20B"], "limit of 20 bytes"),
    ],
)
def test_bad_flags(flags, message):
    with pytest.raises(ld.InputError, match=message):
        solve(PLAIN, *flags)


@pytest.mark.slow
def test_errors_and_warnings_are_one_line_each():
    for name, code, word in [("misspelt_row", 2, "labor"), ("negative_upper_bound", 0, "chairs")]:
        command = [sys.executable, "-m", "linsup_dist", "solve", SAMPLES / f"{name}.mps", *SIMPLEX]
        finished = subprocess.run(command, capture_output=True, text=True)
        (line,) = finished.stderr.splitlines()
        assert (finished.returncode, word in line) == (code, True)


def test_every_setting_has_a_flag():
    flags = solve("--help")
    for name in ("alpha", "N-growth", "restart", "no-spend-steps", "blocks", "gap", "perturbation"):
        assert f"--{name} " in flags


def test_a_users_parts_from_the_current_folder(tmp_path, monkeypatch):
    (tmp_path / "cli_idea.py").write_text(
        "def halving(k, *, every=100): return 30 * 0.5 ** (k / every)\n"
        "def backwards(problem, x, k): return range(problem.shape[0])[::-1]\n"
        "def above(problem, x, *, level=0.0): return (x > level).sum()\n"
        "def squares(x, *, weight=1.0): return weight * x @ x, 2 * weight * x\n"
    )
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    parts = "--schedule cli_idea:halving --set every=5 --order cli_idea:backwards"
    more = "--metric cli_idea:above --set level=-1 --metric nonzeros --trace"
    result = solved(PLAIN, *parts.split(), *more.split())
    basic = ld.AMS(order=lambda problem, x, k: [1, 0])
    method = ld.LinSup(schedule=lambda k: 30 * 0.5 ** (k / 5), basic=basic)
    expected = ld.solve(ld.read_problem(PLAIN), method)
    assert (result["objective"], result["sweeps"]) == (expected.objective, expected.sweeps)
    assert result["metrics"]["above"] == result["trace"]["metrics"]["above"][-1] == 2
    start = solved(PLAIN, "--target", "cli_idea:squares", "--set", "weight=3", "--max-sweeps", 0)
    assert start["objective"] == 3 * 200


def test_the_summary_points_out_unspent_steps(tmp_path):
    np.savez(tmp_path / "wide.npz", A=[[1.0]], b=[500.0], c=[-1.0])
    assert "--spend-steps" in solve(tmp_path / "wide.npz", "--no-adaptive")
    assert solved(tmp_path / "wide.npz", "--spend-steps")["objective"] == pytest.approx(-500)
