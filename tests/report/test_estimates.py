import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from linsup_dist.report.estimates import converged_estimate, estimate


def test_the_interval_is_students():
    values = [1.0, 4.0, 2.5, 7.0]
    found = estimate(values)
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([1, 2, 3], "2.0 ± 2.5"),
        ([-1500, -1510, -1490], "-1500 ± 25"),
        ([0.004, 0.005, 0.006], "0.0050 ± 0.0025"),
        ([1e-9, 2e-9, 3e-9], "2.00e-09 ± 2.5e-09"),
        ([0.0123456], "0.0123"),
        ([0, 0], "0 ± 0"),
        ([5e-4 - 1e-8, 5e-4, 5e-4 + 1e-8], "0.0005 ± 2.5e-08"),
        ([1, 2, 3, np.nan, np.inf], "2.0 ± 2.5 (3 of 5)"),
        ([1e300, -1e300], "0"),
        ([], "–"),
    ],
)
def test_text(values, text):
    assert str(estimate(values)) == text


def test_a_single_value_has_no_interval():
    assert math.isnan(estimate([3.0]).margin)


@pytest.mark.parametrize(
    ("outcomes", "text"),
    [
        (["converged", "not converged"], "1 (1 of 2)"),
        (["converged", "infeasible"], "1 (1 of 2)"),
        (["not converged", "not run"], "not converged"),
        (["infeasible", "failed"], "infeasible"),
        (["not run", "failed"], "failed"),
        (["not run", "not run"], "not run"),
    ],
)
def test_unconverged_runs_are_shown_and_never_averaged(outcomes, text):
    trials = pd.DataFrame({"outcome": outcomes, "objective": [1.0, 1000.0]})
    assert str(converged_estimate(trials, "objective")) == text
