"""The specs in experiments/studies, made small, and the manual's example of a target."""

import re
import tomllib
from pathlib import Path

import pytest

import linsup_dist as ld
from linsup_dist.sweep.spec import load_spec

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
STUDIES = ROOT / "experiments" / "studies"
PAGE = (ROOT / "docs" / "targets.md").read_text("utf-8")


def run_small(name, folder, client, **problems):
    load_spec(STUDIES / name)
    spec = tomllib.loads((STUDIES / name).read_text("utf-8"))
    spec["problems"] |= {"replicates": 1, **problems}
    assert not ld.run(spec, folder / "out.zarr", client=client).failed
    return ld.open_results(folder / "out.zarr")


def test_the_manual_lists_every_study():
    names = sorted(path.name for path in STUDIES.glob("*.toml"))
    assert sorted(set(re.findall(r"`([\w-]+\.toml)`", PAGE))) == names


def test_restarts(tmp_path, client):
    results = run_small("restarts.toml", tmp_path, client, size="40x50")
    restarted, plain = (results[name].sel(alpha=0.9) for name in ("restarts", "atl2"))
    assert (restarted["status"] == "converged").all()
    assert restarted["relative_error"].min() < plain["relative_error"].min()


def test_projection_methods(tmp_path, client):
    results = run_small("projection-methods.toml", tmp_path, client, size="720x1024")
    for name in ("ams", "art3", "arm", "drop"):
        errors = results[name]["image_error"]
        assert (errors.sel(N=30) < errors.sel(N=0)).all()


def test_tomography(tmp_path, client):
    results = run_small("tomography.toml", tmp_path, client, size="720x1024", noise=0.01)
    assert (results["superiorized"]["image_error"] < 0.7 * results["plain"]["image_error"]).all()


def test_the_manuals_own_target_sweeps_on_two_workers(tmp_path, client):
    code = re.search(r"```python\n(# my_targets.py.*?)```", PAGE, re.DOTALL)[1]
    assert len(code.splitlines()) < 15
    (tmp_path / "my_targets.py").write_text(code, "utf-8")
    (tmp_path / "spec.toml").write_text(
        re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1], "utf-8"
    )
    assert not ld.run(tmp_path / "spec.toml", tmp_path / "out.zarr", client=client).failed
    errors = ld.open_results(tmp_path / "out.zarr")["linsup"]["image_error"]
    # A small delta is nearly total variation, which keeps edges. A large one blurs them.
    assert (errors.sel(delta=0.01) < 0.8 * errors.sel(delta=1.0)).all()
