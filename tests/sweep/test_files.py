import gzip
from dataclasses import replace

import pytest
from support.sweeps import counts, numbers, run, write_toml

import linsup_dist as ld
from linsup_dist.sweep.spec import load_spec

LP = "Minimize\n obj: - x\nSubject To\n cap: x + y <= {}\n{}End\n"


def spec_file(folder, **problems):
    methods = {"simplex": {"solver": "dual-simplex"}}
    spec = {"reference": "simplex", "problems": problems, "methods": methods}
    return write_toml(folder / "spec.toml", spec)


def optima(store):
    return numbers(store, "simplex").objective.sel(replicate=0).to_series().to_dict()


def test_files_are_a_dimension_and_a_changed_one_is_run_again(client, tmp_path, caplog):
    (tmp_path / "lps").mkdir()
    (tmp_path / "lps/a.lp").write_text(LP.format(1, ""))
    (tmp_path / "lps/b [2].LP.gz").write_bytes(gzip.compress(LP.format(2, "").encode()))
    spec, store = spec_file(tmp_path, files="lps/*"), tmp_path / "out.zarr"
    assert counts(run(spec, store, client)) == (2, 0, 0)
    assert optima(store) == {"a": -1, "b [2]": -2}
    assert numbers(store, "simplex").cols.values.tolist() == [2, 2]

    (tmp_path / "lps/a.lp").write_text(LP.format(7, ""))
    assert counts(run(spec, store, client)) == (1, 1, 0)
    assert optima(store) == {"a": -7, "b [2]": -2}
    assert "The file of 'a' has changed" in caplog.text

    (tmp_path / "lps/a.lp").write_text(LP.format(1, ""))
    assert counts(run(spec, store, client)) == (0, 2, 0)
    assert optima(store) == {"a": -1, "b [2]": -2}


def test_another_methods_old_results_do_not_stand_for_a_changed_file(client, tmp_path):
    (tmp_path / "a.lp").write_text(LP.format(1, ""))
    run(spec_file(tmp_path, files="a.lp"), tmp_path / "out", client)
    (tmp_path / "a.lp").write_text(LP.format(2, ""))
    other = {"problems": {"files": tmp_path / "a.lp"}, "methods": {"l": {"solver": "linsup"}}}
    run(other, tmp_path / "out", client)
    assert numbers(tmp_path / "out", "simplex").status.item() == "not run"
    assert numbers(tmp_path / "out", "l").relative_error.isnull().all()


def test_a_worker_needs_only_what_is_sent_to_it(tmp_path):
    (tmp_path / "a.lp").write_text(LP.format(3, ""))
    (instance,) = load_spec(spec_file(tmp_path, files="a.lp")).problems.instances["a"]
    packed = instance.packed()
    with pytest.raises(ld.LinSupError, match="changed during the run"):
        replace(instance, digest="another").packed()
    (tmp_path / "a.lp").unlink()
    assert packed.make(0).problem.b.tolist() == [3]


def test_an_integer_model_needs_relax(client, tmp_path):
    (tmp_path / "a.lp").write_text(LP.format(1.5, "General\n x\n"))
    with pytest.raises(ld.InputError, match=r"a\.lp.*integer"):
        run(spec_file(tmp_path, files="*.lp"), tmp_path / "out", client)
    run(spec_file(tmp_path, files="*.lp", relax=True), tmp_path / "out", client)
    assert optima(tmp_path / "out") == {"a": -1.5}


def test_files_of_one_name_are_told_apart(tmp_path):
    for name in ("one/a.lp", "two/a.lp", "two/b.lp"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(LP.format(1, ""))
    spec = load_spec(spec_file(tmp_path, files=["**/*.lp", "two/b.lp"]))
    assert list(spec.problems.instances) == ["one/a.lp", "two/a.lp", "b"]


def test_a_pattern_that_matches_nothing_is_refused(tmp_path):
    with pytest.raises(ld.InputError, match=r"no file matches 'lps/\*\.mps'"):
        load_spec(spec_file(tmp_path, files="lps/*.mps"))
