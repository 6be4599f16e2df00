"""The Netlib LPs, which the project does not ship."""

import csv
import os
from pathlib import Path

import highspy
import pytest

FOLDER = Path(os.environ.get("LINSUP_NETLIB") or Path(__file__).parents[3] / "shared" / "netlib")
HOW_TO_GET = (
    "needs the Netlib LPs that docs/netlib.md lists: copy them from COIN-OR's Data-Netlib into "
    "DIR/feasible and from its Data-Infeas into DIR/infeasible, and set LINSUP_NETLIB=DIR"
)
_QUICK_FILE_BYTES, _SLOW_FILE_BYTES = 20_000, 100_000


def each_file(kind):
    """Runs a test with each `path` in the folder "feasible" or "infeasible"."""
    cases = [
        pytest.param(path, id=_name(path), marks=_marks(path))
        for path in sorted(FOLDER.glob(f"{kind}/*.mps*"))
    ]
    skipped = pytest.param(None, marks=pytest.mark.skip(reason=HOW_TO_GET))
    return pytest.mark.parametrize("path", cases or [skipped])


def optimum(path):
    """From optima.csv, or else by HiGHS with its own reader."""
    table = FOLDER / "optima.csv"
    for row in csv.DictReader(table.read_text().splitlines() if table.exists() else []):
        if row["name"] == _name(path):
            return float(row["optimum"])
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def _name(path):
    return path.name.partition(".")[0]


def _marks(path):
    limits = {"slow": _QUICK_FILE_BYTES, "exhaustive": _SLOW_FILE_BYTES}
    return [getattr(pytest.mark, name) for name in limits if path.stat().st_size > limits[name]]
