"""The problems, random streams, iterates and checkpoints of release 4a24587."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from release.record_runs import FAMILIES, RUNS, SAVED_AT, SWEEPS, solve

RECORDED = Path(__file__).parent / "4a24587"


def assert_as_recorded(result, name, family):
    expected = np.load(RECORDED / "end_points.npz")[f"{name} {family}"]
    np.testing.assert_allclose(result.x, expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("name", RUNS)
def test_a_run_ends_where_it_did(name, family):
    assert_as_recorded(solve(name, family), name, family)


@pytest.mark.parametrize("name", [name for name in RUNS if name != "scaling"])
def test_a_checkpoint_resumes(name, tmp_path):
    path = shutil.copy(RECORDED / f"{name}.npz", tmp_path)
    assert solve(name, "censor", 0, checkpoint=path).sweeps == SAVED_AT
    result = solve(name, "censor", checkpoint=path)
    assert_as_recorded(result, name, "censor")
    if result.trace:
        assert result.trace.sweeps[[0, -1]].tolist() == [0, SWEEPS]
        np.testing.assert_allclose(result.trace.objective, solve(name, "censor").trace.objective)
