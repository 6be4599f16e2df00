"""A user's first study, by the `linsup` beside this Python. Run it in an empty folder."""

import math
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import xarray as xr

import linsup_dist as ld

SCHEDULE = "def halving(k, *, every=100):\n    return 30 * 0.5 ** (k / every)\n"
SPEC = """
plugins = ["idea.py"]
reference = "simplex"
problems = { size = "40x50", replicates = 6 }
methods.simplex = { solver = "dual-simplex" }
methods.mine = { solver = "linsup", schedule = "idea:halving", every = [5, 100] }
"""


def linsup(*words):
    command = [Path(sys.executable).with_name("linsup"), *words]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def main():
    assert Path(ld.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()), ld.__file__
    Path("idea.py").write_text(SCHEDULE)
    Path("idea.toml").write_text(SPEC)
    assert "--rerun" in linsup("run", "--help")
    linsup("run", "idea.toml", "--store", "idea.zarr", "--workers", "1")

    results = ld.open_results("idea.zarr")
    mine = xr.open_zarr("idea.zarr", group="mine")
    assert (mine["status"] == "converged").all()
    assert (mine["relative_error"].sel(every=100) < 0.02).all()
    found = ld.compare(results, ("mine", {"every": 100}), ("mine", {"every": 5}))
    assert found["wins"].item() == 6

    page = ld.write_report("idea.zarr", "report")
    assert "<img" in page.read_text("utf-8")
    linsup("export", "idea.zarr", "--out", "trials.parquet")
    linsup("export", "idea.zarr", "--out", "trials.nc")
    exported = pd.read_parquet("trials.parquet").query("method == 'mine'")["objective"].sum()
    assert math.isclose(exported, xr.open_datatree("trials.nc")["mine"]["objective"].sum())

    # These read the specs and the data that the package carries.
    printed = linsup("reproduce", "task1", "--tables", "--up-to", "80x100", "--workers", "1")
    assert "Lower on 10 of 10 problems" in printed and "-136.598" in printed
    assert "Figure 4" in Path("results/paper/report.html").read_text("utf-8")
    linsup("reproduce", "task1", "--shipped")
    table = pd.read_csv("results/shipped/tables/figure3.csv")
    assert list(table["objective_superiorized_n"]) == [10, 10, 10, 10, 10, 10, 1]

    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "distributed", "zarr"))
    print(f"The study ran on Python {sys.version.split()[0]}, {libraries}")


if __name__ == "__main__":
    main()
