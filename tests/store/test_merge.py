import pytest
from support.sweeps import assert_same_numbers, counts, linsup, numbers, run, small_spec

import linsup_dist as ld
from linsup_dist.store import agreement
from linsup_dist.store.grid_union import GridUnion, Layer
from linsup_dist.store.plan import Grid
from linsup_dist.sweep.planning import check_against_store, make_plan
from linsup_dist.sweep.spec import load_spec


def plan(**keywords):
    return make_plan(load_spec(small_spec(**keywords)))[0]


@pytest.mark.slow
def test_merged_stores_hold_the_union_and_resume_like_any_other(client, tmp_path):
    first, second, merged, whole = (tmp_path / name for name in ("a", "b", "merged", "whole"))
    run(small_spec(size=["20x25", "30x40"], alpha=0.9), first, client)
    run(small_spec(alpha=[0.8, 0.9]), second, client)
    assert linsup("merge", first, second, "--store", merged).returncode == 0
    status = numbers(merged).status.sel(replicate=0)
    assert status.values.tolist() == [["converged", "converged"], ["not planned", "converged"]]

    before = ld.open_results(merged)
    ld.merge_stores([second, first], merged)
    assert ld.open_results(merged).identical(before)

    spec = small_spec(size=["20x25", "30x40"], alpha=[0.8, 0.9])
    assert counts(run(spec, merged, client)) == (2, 10, 0)
    run(spec, whole, client)
    assert_same_numbers(merged, whole)


def test_stores_that_contradict_are_not_merged(client, tmp_path):
    for seed in (0, 1):
        run(small_spec(seed=seed, replicates=1), tmp_path / f"s{seed}", client)
    with pytest.raises(ld.InputError, match=r"seed is 0 in .*s0 but 1 in .*s1"):
        ld.merge_stores([tmp_path / "s0", tmp_path / "s1"], tmp_path / "merged")
    assert not (tmp_path / "merged").exists()


def test_a_setting_that_had_no_effect_contradicts_nothing():
    wider = plan(basic=["ams", "sap"], strings=3)
    assert agreement.contradictions([plan()], [wider], edited=True) == []
    assert agreement.contradictions(
        [plan(), wider], [plan(basic="sap", strings=4)], edited=True
    ) == [("methods.linsup.strings", 3, 4)]


def test_a_plan_from_before_a_setting_existed_takes_its_default():
    old = Grid({}, {"alpha": [0.9, 0.5]}, [], {})
    new = Grid({"alpha": 0.5}, {"novelty": [2, 1]}, [], {"novelty": 1})
    union = GridUnion([Layer(None, grid, range(2)) for grid in (old, new)])
    assert union.axes() == {"novelty": [1, 2], "alpha": [0.5, 0.9]}
    there, here = union.placement(union.layers[0])
    assert dict(zip(there, here, strict=True)) == {1: 0, 0: 1}


def test_a_union_past_the_limit_is_refused():
    with pytest.raises(ld.InputError, match="the limit is 2,000,000"):
        check_against_store(plan(N=range(30)), [plan(replicates=100_000)], "out.zarr")
