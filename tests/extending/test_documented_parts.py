"""Each kind of part, as the manual shows it, in a sweep on two workers."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import linsup_dist as ld

PAGE = (Path(__file__).parents[2] / "docs/extending.md").read_text("utf-8")
IMPORTS, *EXAMPLES = re.findall(r"^```python\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
(SPEC,) = re.findall(r"^```toml\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


@pytest.fixture
def study(tmp_path):
    functions = [example.split("\n\n\n")[0] for example in EXAMPLES]
    (tmp_path / "my_study.py").write_text("\n\n".join([IMPORTS, *functions]))
    (tmp_path / "my_study.toml").write_text(SPEC)
    return tmp_path


def test_every_example_is_short():
    assert len(EXAMPLES) == 8
    assert max(len((IMPORTS.strip() + example).splitlines()) for example in EXAMPLES) < 15


def test_the_parts_of_a_method(study, client):
    summary = ld.run(study / "my_study.toml", study / "out.zarr", client, progress=False)
    assert (summary.done, summary.reasons) == (22, {})
    results = ld.open_results(study / "out.zarr")
    swept = {"schedule": "every", "perturbation": "decay", "order": "share", "basic": "relaxation"}
    for name, key in (swept | {"shrink": "factor"}).items():
        dataset = results[name].to_dataset()
        assert (dataset.status == "converged").all()
        assert (dataset.objective.diff(key) != 0).any()
        assert (dataset.support > 0).all()
    assert (results["schedule"]["relative_error"] < 0.02).all()
    assert (results["shrink"]["tries"].diff("factor") > 0).all()


def test_a_family_and_a_target(study, client):
    problems = {"family": "my_study:packing", "size": "20x40", "tightness": 0.5}
    problems |= {"target": "my_study:distance_to", "level": [0.1, 0.3]}
    method = {"solver": "linsup", "N": 5, "alpha": 0.9, "spend_steps": True, "keep_x": True}
    spec = tomllib.loads(SPEC) | {"problems": problems, "methods": {"mine": method}}
    spec |= {"plugins": [study / "my_study.py"], "reference": None}
    assert ld.run(spec, study / "out.zarr", client, progress=False).reasons == {}
    x = ld.open_results(study / "out.zarr")["mine"]["x"]
    np.testing.assert_allclose(abs(x - x.level).max(), 0, atol=1e-2)
