"""A sweep's datasets as flat tables, one row per trial."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist.statuses import FAILED, NOT_PLANNED, NOT_RUN

# A run that met its own stopping test. Only these enter a mean unlabelled.
CONVERGED = ("optimal", "converged", "stopped moving")

TRACE_VARIABLES = ("trace_sweeps", "trace_seconds", "trace_objective", "trace_proximity")
_WITHIN_TRIAL_DIMS = {"point", "column"}


@dataclass(frozen=True)
class MethodTrials:
    """One method's planned trials. `frame` has a column for each dimension and variable."""

    name: str
    dataset: xr.Dataset
    frame: pd.DataFrame
    problem_dims: list[str]
    setting_dims: list[str]

    @property
    def dims(self) -> list[str]:
        return [*self.problem_dims, *self.setting_dims]

    @property
    def varying_settings(self) -> list[str]:
        return [dim for dim in self.varying if dim in self.setting_dims]

    @cached_property
    def varying(self) -> list[str]:
        """The dimensions that a summary keeps apart: all with several values but replicate."""
        return [dim for dim in self.dims if dim != "replicate" and self.frame[dim].nunique() > 1]

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The trials that returned, converged or not."""
        return self.frame[~self.frame["status"].isin([FAILED, NOT_RUN])]

    def trace(self, trial: Mapping[str, Any]) -> pd.DataFrame:
        """One trial's sweeps, seconds, objective and proximity; empty if it was not traced."""
        columns = [name.removeprefix("trace_") for name in TRACE_VARIABLES]
        if TRACE_VARIABLES[0] not in self.dataset:
            return pd.DataFrame(columns=columns, dtype=float)
        traces = self.dataset[list(TRACE_VARIABLES)].sel({dim: trial[dim] for dim in self.dims})
        values = np.column_stack([traces[name].to_numpy() for name in TRACE_VARIABLES])
        return pd.DataFrame(values, columns=columns).dropna(subset="seconds")


def read_methods(results: xr.DataTree) -> dict[str, MethodTrials]:
    problem_dims = json_attribute(results, "problem_dims", [])
    return {
        name: _read_method(name, node.to_dataset(), problem_dims)
        for name, node in results.children.items()
        if "status" in node
    }


def _read_method(name: str, dataset: xr.Dataset, problem_dims: list[str]) -> MethodTrials:
    dims = [str(dim) for dim in dataset["status"].dims]
    scalars = dataset.drop_dims(_WITHIN_TRIAL_DIMS, errors="ignore")
    frame = scalars.to_dataframe(dim_order=dims).reset_index()
    coordinates = [str(key) for key in scalars.coords if key not in dims]
    frame = frame[[*dims, *coordinates, *map(str, scalars.data_vars)]]
    return MethodTrials(
        name,
        dataset,
        frame[frame["status"] != NOT_PLANNED].reset_index(drop=True),
        [dim for dim in dims if dim in problem_dims],
        [dim for dim in dims if dim not in problem_dims],
    )


def json_attribute(node: xr.DataTree | xr.Dataset, name: str, default: Any) -> Any:
    value = node.attrs.get(name, default)
    return json.loads(value) if isinstance(value, str) else value


def converged(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame["status"].isin(CONVERGED)]


def groups(frame: pd.DataFrame, by: list[str]) -> Iterable[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of the columns `by`, in the frame's order. No columns make one group."""
    if not by:
        return [({}, frame)] if len(frame) else []
    parts = frame.groupby(by, sort=False, dropna=False)
    return ((dict(zip(by, key, strict=True)), part) for key, part in parts)


def value_text(dim: str, value: Any) -> str:
    """A coordinate as readers expect it: 80×100, 0.99, true."""
    if dim == "size":
        return str(value).replace("x", "×")
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def label(coordinates: Mapping[str, Any]) -> str:
    """Such as "80×100, α = 0.99"."""
    return ", ".join(
        value_text(dim, value)
        if dim in ("size", "problem")
        else f"{dim_text(dim)} = {value_text(dim, value)}"
        for dim, value in coordinates.items()
    )


def dim_text(dim: str) -> str:
    return "α" if dim == "alpha" else dim
