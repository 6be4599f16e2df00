"""The specs in experiments/questions."""

import re
import shutil
import tomllib
from pathlib import Path

import pytest

import linsup_dist as ld
from linsup_dist.sweep.spec import load_spec

ROOT = Path(__file__).resolve().parents[2]
QUESTIONS = ROOT / "experiments" / "questions"
NAMES = sorted(path.name for path in QUESTIONS.glob("*.toml"))
SMALL_LP = """NAME SMALL
ROWS
 N COST
 G NEED
COLUMNS
 X COST 1 NEED 1
 Y COST 3 NEED 2
RHS
 RHS NEED 40
ENDATA
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the specs, with one small file in place of Netlib."""
    copy = shutil.copytree(QUESTIONS, tmp_path / "specs", ignore=shutil.ignore_patterns("netlib"))
    (copy / "netlib").mkdir()
    (copy / "netlib" / "small.mps").write_text(SMALL_LP)
    monkeypatch.chdir(copy)
    return copy


def test_the_manual_lists_every_spec():
    page = (ROOT / "docs" / "general-lps.md").read_text("utf-8")
    assert sorted(re.findall(r"`([\w-]+\.toml)`", page)) == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_each_spec_loads_and_compares_something(folder, name):
    methods = load_spec(folder / name).methods
    assert sum(len(method.cases) for method in methods.values()) >= 3


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_each_spec_runs_at_a_small_size(folder, name, client):
    spec = tomllib.loads((folder / name).read_text("utf-8"))
    if "size" in spec["problems"]:
        spec["problems"] |= {"size": spec["problems"]["size"][:1], "replicates": 1}
    summary = ld.run(spec, folder / "out.zarr", client=client)
    assert summary.done >= 3
    assert not summary.failed
