"""The Zarr groups under a user's hands: datasets that are open, and variables of their own."""

import pytest
import xarray as xr
from support.study import FLAT, Study

from linsup_dist.store.dropping import drop_method
from linsup_dist.store.overview import store_status

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning")


@pytest.fixture
def study(tmp_path, client):
    return Study(tmp_path, client)


def opened(study):
    return xr.open_zarr(study.store, group="m")


def test_a_narrower_spec_leaves_words_in_their_order(study):
    method = {"solver": "linsup", "max_sweeps": 1}
    study.run(study.spec(m=method | {"order": ["cyclic", "random"]}))
    study.run(study.spec(m=method | {"order": ["random"]}))
    assert opened(study).order.values.tolist() == ["cyclic", "random"]


def test_an_open_dataset_never_shows_values_under_other_labels(study):
    held = []
    # Each edit replaces the labels by as many others, so no shape tells the difference.
    for level in (1, 2, 3, 4):
        study.edit(helper=level)
        study.run(
            study.spec(
                m=FLAT | {"level": [level, 10], "shift": [0.0, 1.0], "zip": ["level", "shift"]}
            )
        )
        held.append(opened(study))
    for level, dataset in enumerate(held[1:], 2):
        assert dataset.level.values[0] == level
        assert dataset.objective.sel(case=0).values == pytest.approx(-4 * level * level / 100)
    for name in ("objective", "status", "level"):
        with pytest.raises((RuntimeError, ValueError)):
            held[0][name].load()


def test_an_open_dataset_outlasts_a_new_value_and_a_new_dimension(study):
    study.run(study.spec(m=FLAT | {"level": [2, 3]}))
    held, before = opened(study), opened(study).load()
    study.run(study.spec(m=FLAT | {"level": [1, 2, 3]}))
    study.run(study.spec(m=FLAT | {"level": [1, 2, 3], "shift": [0.0, -1.0]}))
    xr.testing.assert_identical(held.load(), before)
    xr.testing.assert_identical(opened(study).load(), study.results("m"))
    assert store_status(study.store).damaged == []


def test_a_users_variable_follows_its_labels_or_is_set_aside(study, caplog):
    spec = study.spec(m=FLAT | {"level": [2, 3]})
    study.run(spec)
    score = xr.Dataset({"score": ("level", [20.0, 30.0]), "note": ((), 7)})
    score.to_zarr(study.store, group="m", mode="a")
    score.to_zarr(study.store, group="analysis", mode="a")
    study.run(spec)
    assert opened(study).score.values.tolist() == [20, 30]
    assert set(xr.open_datatree(study.store, engine="zarr").children) == {"m", "analysis"}

    study.run(study.spec(m=FLAT | {"level": [1, 2, 3]}))
    study.run(spec)
    assert opened(study).score.fillna(0).values.tolist() == [0, 20, 30]
    assert (opened(study).note, store_status(study.store).notices) == (7, [])

    study.edit(helper=2)
    study.run(spec)
    assert "score" not in opened(study)
    assert "(note, score) no longer fits" in caplog.text
    folder = store_status(study.store).notices[0].rpartition(" in ")[2]
    assert xr.open_zarr(folder, consolidated=False).score.sel(level=3) == 30


def test_dropping_a_method_sets_a_users_variable_aside(study, caplog):
    study.run(study.spec(m=FLAT))
    xr.Dataset({"score": (("size", "replicate"), [[7.0]])}).to_zarr(
        study.store, group="m", mode="a"
    )
    drop_method(study.store, "m")
    folder = caplog.text.strip().rpartition(" in ")[2]
    assert xr.open_zarr(folder, consolidated=False).score.sel(size="3x4") == 7
    assert study.run(study.spec(m=FLAT)) == 1
