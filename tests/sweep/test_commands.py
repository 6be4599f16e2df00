import pytest
from support.sweeps import linsup, run, small_spec, write_toml


@pytest.mark.slow
def test_a_dry_run_shows_the_missing_trials_and_their_memory(client, tmp_path):
    run(small_spec(), tmp_path / "out", client)
    spec = write_toml(tmp_path / "spec.toml", small_spec(size=["20x25", "800x1000"], N=[10, 30]))
    before = sorted((tmp_path / "out").rglob("*"))
    lines = linsup("run", spec, "--store", tmp_path / "out", "--dry-run").stdout.splitlines()
    assert lines[1].split()[:3] == ["simplex", "800x1000", "2"]
    assert lines[-2] == "12 trials: 8 to run, 4 already in the store"
    assert lines[-1].startswith("The largest needs about 9") and lines[-1].endswith("MB of memory")
    assert sorted((tmp_path / "out").rglob("*")) == before


@pytest.mark.slow
def test_bad_input_exits_with_2_and_one_line(tmp_path):
    spec = write_toml(tmp_path / "spec.toml", small_spec(alpha=1))
    for arguments, message in [
        (["run", spec, "--store", tmp_path / "out"], "alpha must be above 0 and below 1"),
        (["run", spec], "--store out.zarr"),
        (["merge", tmp_path / "absent", "--store", tmp_path / "out"], "there is no store at"),
    ]:
        outcome = linsup(*arguments)
        assert outcome.returncode == 2
        (line,) = outcome.stderr.splitlines()
        assert message in line
    assert not (tmp_path / "out").exists()
