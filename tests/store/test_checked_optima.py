"""An optimum in large units has a large proximity from rounding alone."""

import pytest
import xarray as xr

from linsup_dist.store.outcomes import outcomes


@pytest.mark.parametrize(("tol", "outcome"), [(1e-10, "converged"), (1e-20, "infeasible")])
def test_a_checked_optimum_is_feasible_unless_its_tol_was_tightened(tol, outcome):
    cell = {"status": "optimal", "proximity": 1e-6, "tol_used": tol, "environment": 0}
    dataset = xr.Dataset({name: ("replicate", [value]) for name, value in cell.items()})
    assert outcomes(dataset, [{"linsup_dist": "0.2.0"}]).item() == outcome
