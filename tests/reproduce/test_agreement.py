"""Real runs against the published tables."""

from decimal import Decimal

import numpy as np
import pytest
from scipy import stats

import linsup_dist as ld
from linsup_dist.reproduce.experiments import paper_spec
from linsup_dist.reproduce.measurements import published

pytestmark = pytest.mark.slow

PAPERS_PROBLEMS = 10


@pytest.fixture(
    scope="module",
    params=["400x500", pytest.param("800x1000", marks=pytest.mark.exhaustive)],
)
def results(request, client, tmp_path_factory):
    spec = paper_spec(["n-table", "task1", "task2"], "quick", request.param)
    # Not the paper's method, to show that the comparison can tell.
    wrong = {"solver": "linsup", "alpha": [0.98], "tol": "reference"}
    spec["methods"]["wrong"] = wrong
    store = tmp_path_factory.mktemp("paper") / "results.zarr"
    ld.run(spec, store, client, progress=False)
    return ld.open_results(store)


def agrees(sample, printed, confidence):
    """Whether two means of the same distribution could differ so. The paper's is also rounded."""
    error = sample.std(ddof=1) * np.sqrt(1 / sample.size + 1 / PAPERS_PROBLEMS)
    rounding = 0.5 * 10.0 ** Decimal(printed).as_tuple().exponent
    allowed = stats.t.ppf((1 + confidence) / 2, sample.size - 1) * error + rounding
    return abs(sample.mean() - float(printed)) <= allowed


def cells(results, method, figure, setting):
    errors = results[method]["relative_error"]
    assert (results[method]["status"] == "converged").all()
    table = published(figure)
    for row in table[table["size"].isin(errors["size"].values)].to_dict("records"):
        yield row, errors.sel({"size": row["size"], setting: row[setting]}).values


@pytest.mark.parametrize(
    ("method", "figure", "setting"), [("linsup-n-table", 1, "N"), ("linsup-task2", 5, "alpha")]
)
def test_each_mean_error_agrees_with_the_paper(results, method, figure, setting):
    compared = list(cells(results, method, figure, setting))
    assert len(compared) * 10 == results[method]["relative_error"].size
    # At 99.9% each, so that fifty cells together pass at about 95%.
    assert [row for row, ours in compared if not agrees(ours, row["relative_error"], 0.999)] == []


def test_the_errors_are_not_all_high_or_all_low(results):
    """A size's cells share its problems, so each problem gives one ratio to the paper's row."""
    ratios = {}
    for row, ours in cells(results, "linsup-n-table", 1, "N"):
        ratios.setdefault(row["size"], []).append(ours / float(row["relative_error"]))
    assert all(agrees(np.mean(each, axis=0), "1.000", 0.99) for each in ratios.values())


def test_a_slightly_wrong_alpha_would_be_noticed(results):
    table = published(5).query("alpha == 0.99 and size == '400x500'")
    ours = results["wrong"]["relative_error"].sel(size="400x500", alpha=0.98).values
    assert not agrees(ours, table["relative_error"].item(), 0.999)


def test_superiorized_is_below_plain_on_every_problem(results):
    task1 = results["linsup-task1"]
    assert (task1["proximity"] <= 1e-20).all()
    assert (task1["objective"].sel(N=30) < task1["objective"].sel(N=0)).all()
