"""What each trial came to. A status says which rule ended a run; this says if it was feasible."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from linsup_dist.statuses import FAILED, NOT_PLANNED, NOT_RUN, Status

CONVERGED, INFEASIBLE, NOT_CONVERGED = "converged", "infeasible", "not converged"
DEFAULT_TOL = 1e-10  # for a run that had no tolerance of its own

_SOLVED = [status.value for status in Status if status.solved]
_UNCHECKED_VERSION = "0.1.0"  # it passed on a solver's "optimal" without checking it

Provenance = Sequence[Mapping[str, Any]]


def feasible(dataset: xr.Dataset, provenance: Provenance) -> NDArray[np.bool_]:
    """For each cell, whether its point is within its tolerance."""
    status, proximity = dataset["status"].to_numpy(), dataset["proximity"].to_numpy()
    tol, environment = (
        dataset[name].to_numpy() if name in dataset else np.full(status.shape, np.nan)
        for name in ("tol_used", "environment")
    )
    limit = np.where(np.isnan(tol), DEFAULT_TOL, tol)
    # A solver's own test adds up in another order than the measurement that follows it.
    limit = np.where(np.isin(status, _SOLVED), 1.001 * limit + 1e-26, limit)
    # An optimum has passed a check in the problem's own units, which only a tighter tol overrides.
    versions = [machine.get("linsup_dist", _UNCHECKED_VERSION) for machine in provenance]
    checking = [index for index, version in enumerate(versions) if version != _UNCHECKED_VERSION]
    proved = (
        (status == Status.OPTIMAL.value) & ~(tol < DEFAULT_TOL) & np.isin(environment, checking)
    )
    return np.asarray((proximity <= limit) | proved)


def outcomes(dataset: xr.Dataset, provenance: Provenance) -> NDArray[np.object_]:
    """For each cell: converged, infeasible, not converged, or its status if it holds no result."""
    status, within = dataset["status"].to_numpy(), feasible(dataset, provenance)
    has_point = ~np.isnan(dataset["proximity"].to_numpy())
    outcome = np.full(status.shape, NOT_CONVERGED, dtype=object)
    outcome[(has_point & ~within) | (status == Status.INFEASIBLE.value)] = INFEASIBLE
    outcome[within & np.isin(status, [*_SOLVED, Status.STOPPED_MOVING.value])] = CONVERGED
    return np.where(np.isin(status, [FAILED, NOT_RUN, NOT_PLANNED]), status, outcome)
