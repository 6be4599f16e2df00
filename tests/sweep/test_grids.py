"""Zipped lists, ranges, and selecting by the values that made a grid."""

import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.study import FLAT, Study
from support.sweeps import small_spec

import linsup_dist as ld
from linsup_dist.store.labels import labels
from linsup_dist.sweep.spec import load_spec


@pytest.fixture
def study(tmp_path, client):
    return Study(tmp_path, client)


def test_zipped_settings_are_one_dimension_that_can_be_widened(study):
    def pairs(levels, shifts):
        return study.spec(m=FLAT | {"level": levels, "shift": shifts, "zip": ["shift", "level"]})

    assert study.run(pairs([2, 1, 1], [0.0, 0.01, 0.0])) == 3
    assert study.run(pairs([1, 3], [0.0, 0.0])) == 1
    for results in (study.results("m"), xr.open_zarr(study.store, group="m").load()):
        assert results.objective.dims == ("size", "replicate", "case")
        assert results.case.values.tolist() == [0, 1, 2, 3]
        assert results.level.values.tolist() == [2, 1, 1, 3]
        np.testing.assert_allclose(
            results.objective[0, 0], -4 * (results.level / 100 + results["shift"])
        )

    by_shift = study.results("m").isel(case=[0, 1]).swap_dims(case="shift")
    assert by_shift.level.sel(shift=0.1 * 0.1) == 1

    assert study.run(study.spec(m=FLAT | {"level": [1, 2], "shift": [0.0, 0.01]})) == 1
    assert study.results("m").objective.squeeze().notnull().values.tolist() == [
        [1, 1],
        [1, 1],
        [1, 0],
    ]


def test_a_zip_in_the_problems_can_give_each_size_its_own_parameters(study):
    problems = {"size": ["3x4", "5x6", "5x6"], "tilt": [0.0, 0.0, 5.0], "zip": ["size", "tilt"]}
    assert study.run(study.spec(problems, m={"solver": "dual-simplex"})) == 3
    results = study.results("m").sel(replicate=0)
    assert results.status.values.tolist() == [["optimal", "not planned"], ["optimal", "optimal"]]
    assert results.tilt.dims == ("case",)
    assert results.objective.sel(size="5x6").diff("case") == pytest.approx(-5)

    pairs = FLAT | {"level": [1, 2], "shift": [0.0, 0.1], "zip": ["level", "shift"]}
    assert study.run(study.spec(problems, pairs=pairs)) == 6
    assert study.results("pairs").status.dims == ("size", "replicate", "problem_case", "case")
    assert json.loads(ld.open_results(study.store).attrs["problem_dims"])[2] == "problem_case"


def test_a_long_design_counts_by_its_cases():
    design = pd.DataFrame({"alpha": np.linspace(0.5, 0.9, 1500), "N": range(1500)})
    spec = load_spec(small_spec(**design.to_dict("series"), zip=list(design)))
    last = spec.methods["linsup"].cases[1499].settings
    assert (last["alpha"], last["N"]) == (0.9, 1499)


@pytest.mark.parametrize(
    ("setting", "given", "values"),
    [
        ("relaxation", {"start": 0.1, "stop": 0.5, "count": 5}, [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("N_growth", {"start": -0.1, "stop": 0.2, "count": 4}, [-0.1, 0, 0.1, 0.2]),
        ("tol", {"start": 1e-2, "stop": 1e-8, "count": 3, "scale": "log"}, [1e-2, 1e-5, 1e-8]),
        ("N", {"start": 1, "stop": 64, "count": 4, "scale": "log"}, [1, 4, 16, 64]),
    ],
)
def test_a_range_is_a_list(setting, given, values):
    assert load_spec(small_spec(**{setting: given})).methods["linsup"].grid.varied == {
        setting: values
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"N": [1, 2], "step": [1, 2, 3], "zip": ["N", "step"]}, "N has 2 values and step has 3"),
        ({"N": [1, 2], "zip": ["N", "alpha"]}, "zip names 'alpha', which has one value"),
        ({"N": [1, 2], "step": [1, 2], "zip": ["N", "steps"]}, "did you mean 'step'?"),
        ({"N": [1, 1], "step": [2, 2], "zip": ["N", "step"]}, "lists (1, 2) twice"),
        ({"N": [1, 2], "zip": [["N"]]}, "zip must be one list of names"),
        ({"N": [1, 2], "zip": True}, "zip must be one list of names"),
        ({"N": {"start": 1, "stop": 9}}, "the range of N lacks its count"),
        ({"N": {"start": 1, "end": 9, "count": 3}}, "the range of N has no key 'end'"),
        ({"N": {"start": 1, "stop": 9, "count": 10**9}}, "the count of N must be"),
        ({"N": {"start": 1, "stop": 2, "count": 3}}, "N must be a whole number, not 1.5"),
        ({"tol": {"start": 0, "stop": 1, "count": 3, "scale": "log"}}, "cannot reach or cross 0"),
    ],
)
def test_a_bad_zip_or_range_is_named(settings, message):
    with pytest.raises(ld.InputError, match=rf"\[methods.linsup\]: .*{re.escape(message)}"):
        load_spec(small_spec(**settings))


def test_the_array_that_made_a_grid_selects_from_it_as_its_rounded_values_do(study):
    levels, tilts = 1 - np.logspace(-1, -2, 4), 0.1 * np.arange(2, 4)
    study.run(study.spec({"tilt": tilts}, m=FLAT | {"level": levels}))
    tree = ld.open_results(study.store)
    plain = xr.open_zarr(study.store, group="m").objective.load()
    assert plain.level.values.tolist() != levels.tolist()
    for results in (tree["m"]["objective"], tree["m"].to_dataset().objective.copy() * 1):
        xr.testing.assert_identical(results.sel(level=levels, tilt=tilts), plain)
        xr.testing.assert_identical(results.sel(tilt=3 * 0.1), plain.sel(tilt=0.3))
        xr.testing.assert_identical(results.sel(tilt=0.3), plain.sel(tilt=0.3))
        assert results.sel(level=slice(levels[1], levels[2])).sel(level=levels[1:3]).size == 4
        assert results.mean("replicate").isel(level=[1, 2]).sel(level=levels[1]).size == 2
        assert ((results - plain) == 0).sum() == 8
        with pytest.raises(KeyError):
            results.sel(tilt=0.3000001)
    xr.testing.assert_identical(pickle.loads(pickle.dumps(tree["m"]["objective"])), plain)


def test_numbers_select_from_a_dimension_of_text():
    values = xr.DataArray([1, 2, 3], {"tol": labels("tol", [1e-10, "reference", None])})
    assert values.sel(tol=[1e-10, "reference"]).values.tolist() == [1, 2]
    assert [values.sel(tol=label).item() for label in (1e-10, "1e-10", None, "none")] == [
        1,
        1,
        3,
        3,
    ]
