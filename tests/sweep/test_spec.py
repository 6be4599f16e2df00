import codecs
import re

import numpy as np
import pytest
from support.sweeps import PLUGIN, plugin_spec, small_spec, write_toml

import linsup_dist as ld
from linsup_dist.sweep import runner
from linsup_dist.sweep.planning import make_plan
from linsup_dist.sweep.spec import load_spec
from linsup_dist.sweep.spec_file import parse_size

CLEAN = """\
seed = 3 # café
reference = "simplex"
[problems]
size = ["80x100", "2000x2500"]
replicates = [2, 1]
[methods.simplex]
solver = "dual-simplex"
[methods.linsup]
solver = "linsup"
alpha = [0.9, 0.99]
"""


def plan_of(spec):
    return make_plan(load_spec(spec))[0].to_json() | {"spec": None}


def keys(**linsup):
    return [case.key for case in load_spec(small_spec(**linsup)).methods["linsup"].cases]


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("80x100", "80X100").encode(),
        CLEAN.replace("80x100", "80×100").encode(),
        CLEAN.replace("2000x2500", "2,000 x 2,500").encode(),
        CLEAN.replace("2000x2500", " 2\u202f000 * 2_500").encode(),
    ],
)
def test_a_spec_saved_or_typed_another_way_plans_the_same_trials(tmp_path, data):
    (tmp_path / "clean.toml").write_bytes(CLEAN.encode())
    (tmp_path / "other.toml").write_bytes(data)
    plan = plan_of(tmp_path / "other.toml")
    assert list(plan["sources"]) == ["80x100", "2000x2500"]
    assert plan == plan_of(tmp_path / "clean.toml")


@pytest.mark.parametrize(
    "text", ["2.000x2.500", "2,5x100", "80", "80x100x3", "0x5", "-8x9", 80, ""]
)
def test_a_size_that_would_need_a_guess_is_refused(text):
    with pytest.raises(ld.InputError, match="size"):
        parse_size(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed", "sede", "unknown key 'sede'; did you mean 'seed'?"),
        ("alpha", "alpah", "[methods.linsup]: unknown key 'alpah'; did you mean 'alpha'?"),
        ("replicates", "replicate", "did you mean 'replicates'?"),
        ("size", "sizes", "unknown key 'sizes'; did you mean 'size'?"),
        ("[problems]", "[problem]", "did you mean 'problems'?"),
        ('solver = "linsup"', 'sovler = "linsup"', "did you mean 'solver'?"),
        ('solver = "linsup"', 'solver = "linsop"', "did you mean 'linsup'?"),
        ('solver = "linsup"', "solver = linsup", "put text in quotes"),
        ('solver = "linsup"', "solver = “linsup”", "use straight quotes"),
        ('reference = "simplex"', 'reference = "simplx"', "did you mean 'simplex'?"),
        ('reference = "simplex"', 'reference = "linsup"', "give alpha one value"),
        ("[0.9, 0.99]", "[0.9, 1.5]", "alpha must be above 0 and below 1, not 1.5"),
        ("[0.9, 0.99]", "nan", "alpha must be a number, not NaN"),
        ("[0.9, 0.99]", "[]", "alpha is an empty list"),
        ("[0.9, 0.99]", "[0.9, 0.90]", "alpha lists 0.9 twice"),
        ("[0.9, 0.99]", "[[0.9]]", "alpha must be a number"),
        ("[0.9, 0.99]", "2020-01-01", "alpha must be a number"),
        ("[2, 1]", "[2]", "replicates has 1 counts for 2 sizes"),
        ("[2, 1]", "0", "replicates must be at least 1"),
        ("[2, 1]", "1_000_000_000_000", "the limit is 2,000,000"),
        ("2000x2500", "80 X 100", "size lists '80x100' twice"),
        ("alpha =", 'tol = "ref"\nalpha =', 'tol must be a number, "reference" or "none"'),
        ("alpha =", 'tol = "reference"\nreplicates = 3\nalpha =', "has 2 replicates of 80x100"),
        ("alpha =", 'stop_after = "linsup"\nalpha =', "'linsup' waits for 'linsup'"),
        ("alpha =", 'stop_after = "simple"\nalpha =', "did you mean 'simplex'?"),
        ("alpha =", "distributed = true\nalpha =", "choose SAP or BIP"),
        ("alpha =", 'basic = "sap"\nstrings = 81\nalpha =', "[methods.linsup] on 80x100"),
        ("alpha =", "trace = [1, 2]\nalpha =", "trace must be"),
        ("alpha =", "x0 = 3\nalpha =", 'x0 is "tens" or "random"'),
        ('"dual-simplex"', '"dual-simplex"\ntol = 1e-3', "tol has no effect on the solver"),
        ("methods.linsup", 'methods."../up"', "cannot name a method's folder"),
        ("methods.linsup", "methods._linsup", "cannot name a method's folder"),
        ("methods.linsup", "methods.Simplex", "lists 'simplex' twice"),
        ("[problems]", '[problems]\nfamily = "sparse"\ndensity = [0.1, 2]', "density must be"),
        ("seed = 3", 'plugins = ["absent.py"]', "cannot read the plugin"),
    ],
)
def test_a_bad_spec_gets_one_line_before_any_cluster_or_store(
    tmp_path, monkeypatch, old, new, message
):
    monkeypatch.setattr(runner, "connect", lambda _: pytest.fail("a cluster was started"))
    (tmp_path / "spec.toml").write_text(CLEAN.replace(old, new), encoding="utf-8")
    with pytest.raises(ld.InputError, match=re.escape(message)) as caught:
        ld.run(tmp_path / "spec.toml", tmp_path / "out.zarr")
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out.zarr").exists()


def test_a_huge_grid_is_refused_without_being_expanded():
    spec = small_spec(N=range(10**6), step=range(1, 10**6), max_sweeps=range(10**6))
    with pytest.raises(ld.InputError, match="the limit is 2,000,000"):
        load_spec(spec)


def test_a_trial_that_fits_no_local_worker_is_refused_before_the_cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "connect", lambda _: pytest.fail("a cluster was started"))
    with pytest.raises(ld.InputError, match=r"'simplex' on 800000x1000000 needs about 96,00.*GB"):
        ld.run(small_spec(size=["80x100", "800000x1000000"]), tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


def test_a_key_depends_on_the_settings_and_not_on_how_they_are_written():
    (plain,) = keys(alpha=0.3)
    assert keys(alpha=[0.5, 3 * 0.1])[1] == plain
    assert keys(alpha=np.array([0.3]), N=30.0, tol=1e-10, basic="AMS", settle="none") == [plain]
    assert keys(alpha=0.3, strings=[2, 4], trace=True) == [plain, plain]
    for change in [{"N": 31}, {"tol": "none"}, {"tol": "reference"}, {"x0": "random"}]:
        assert keys(alpha=0.3, **change) != [plain]


def test_a_file_and_a_dict_are_the_same_spec(tmp_path):
    spec = small_spec(N=[10, 30])
    assert plan_of(write_toml(tmp_path / "spec.toml", spec)) == plan_of(spec)


@pytest.mark.parametrize(
    ("name", "source", "message"),
    [
        ("random.py", PLUGIN, "would hide the module random"),
        ("my-plugin.py", PLUGIN, "must be named like a module"),
        ("broken_plugin.py", "def f(:", "failed to load .SyntaxError"),
    ],
    ids=["shadow", "name", "syntax"],
)
def test_a_bad_plugin_is_named(tmp_path, name, source, message):
    (tmp_path / name).write_text(source)
    with pytest.raises(ld.InputError, match=message):
        load_spec(small_spec() | {"plugins": [tmp_path / name]})


def test_a_dimension_cannot_take_a_variables_name(tmp_path):
    spec = plugin_spec(tmp_path, own={"solver": "sweep_plugin:interval", "seconds": [1, 2]})
    with pytest.raises(ld.InputError, match="seconds cannot be a list"):
        load_spec(spec)
