"""A sweep's datasets as flat tables, one row per trial."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist.statuses import FAILED, LIMITS, MOSTLY_UNSPENT, NOT_PLANNED, NOT_RUN
from linsup_dist.store import outcomes

TRACED = ("sweeps", "seconds", "objective", "proximity")
_WITHIN_TRIAL_DIMS = {"point", "column"}
_SHAPE = ("rows", "cols")
# Columns that reports and exports add. A user's setting or metric of such a name gets a final _.
_ADDED = ("method", "solver", "outcome", "converged", "feasible", "cut_short", "cell")


class Case(str):
    """A value of a zipped dimension, written as the settings that it links."""


@dataclass(frozen=True)
class MethodTrials:
    """One method's planned trials. `frame` has a column for each dimension and variable, and:

    outcome, converged, feasible: as store.outcomes judges.
    cut_short: it left most of its steps unspent.
    cell: its flat position in the dataset.
    """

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
    def linked(self) -> dict[str, list[str]]:
        """The settings along each zipped dimension."""
        return _linked(self.dataset)

    @cached_property
    def metrics(self) -> list[str]:
        names = map(column_name, json_attribute(self.dataset, "metrics", []))
        return [name for name in names if name in self.frame and self.frame[name].notna().any()]

    @cached_property
    def finished(self) -> pd.DataFrame:
        """The trials that returned, converged or not."""
        return finished(self.frame)

    @property
    def traced(self) -> list[str]:
        """The variables that are kept along a run."""
        return [name for name in (*TRACED, *self.metrics) if f"trace_{name}" in self.dataset]

    def along(self, variable: str, trial: Mapping[str, Any]) -> np.ndarray[Any, Any]:
        """One trial's part of a variable that has further dimensions, or fewer."""
        status = self.dataset["status"]
        place = dict(zip(status.dims, np.unravel_index(trial["cell"], status.shape), strict=True))
        return self.dataset[variable].variable.isel(place, missing_dims="ignore").to_numpy()

    def trace(self, trial: Mapping[str, Any]) -> pd.DataFrame:
        """One trial's sweeps, seconds, objective, proximity and metrics; empty if not traced."""
        points = pd.DataFrame({name: self.along(f"trace_{name}", trial) for name in self.traced})
        return points.reindex(columns=[*TRACED, *self.metrics]).dropna(subset="seconds")

    def where(self, kept: pd.Series) -> "MethodTrials":
        return replace(self, frame=self.frame[kept].reset_index(drop=True))


def read_methods(results: xr.DataTree) -> dict[str, MethodTrials]:
    methods = {
        name: _read_method(name, node.to_dataset(), results)
        for name, node in results.children.items()
        if "status" in node
    }
    if reference := methods.get(results.attrs.get("reference", "")):
        _disown_infeasible_references(methods.values(), reference)
    return methods


def _read_method(name: str, dataset: xr.Dataset, results: xr.DataTree) -> MethodTrials:
    problem_dims = json_attribute(results, "problem_dims", [])
    provenance = json_attribute(results, "provenance", [])
    # A user's selection may have left a dimension as a single value.
    selected = [dim for dim in problem_dims if dim in dataset.coords and dim not in dataset.dims]
    dataset = dataset.drop_vars("outcome", errors="ignore").expand_dims(selected)
    order = [dim for dim in problem_dims if dim in dataset.dims]
    dataset = dataset.transpose(*order, *(d for d in dataset["status"].dims if d not in order), ...)
    taken = [key for own in _ADDED for key in (own, f"trace_{own}") if key in dataset.variables]
    dataset = dataset.rename({key: f"{key}_" for key in taken})
    problem_dims = [column_name(dim) for dim in order]

    dims = [str(dim) for dim in dataset["status"].dims]
    scalars = dataset.drop_dims(_WITHIN_TRIAL_DIMS, errors="ignore")
    scalars = scalars.drop_vars("image_rows", errors="ignore")
    frame = scalars.to_dataframe(dim_order=dims).reset_index()
    coordinates = [str(key) for key in scalars.coords if key not in dims]
    frame = frame[[*dims, *coordinates, *map(str, scalars.data_vars)]]
    outcome = outcomes.outcomes(dataset, provenance).ravel()
    frame.insert(frame.columns.get_loc("status"), "outcome", outcome)
    frame = frame.assign(
        converged=outcome == outcomes.CONVERGED,
        feasible=outcomes.feasible(dataset, provenance).ravel(),
        cut_short=(frame.get("unspent", 0.0) > MOSTLY_UNSPENT) & ~frame["status"].isin(LIMITS),
        stale=frame["stale"].astype(bool) if "stale" in frame else False,
        cell=np.arange(len(frame)),
    )
    for dim, names in _linked(dataset).items():
        cases = dict(zip(dataset[dim].values, _cases(dataset, names), strict=True))
        frame[dim] = pd.Series([cases[value] for value in frame[dim]], dtype=object)
    frame = frame[frame["status"] != NOT_PLANNED].reset_index(drop=True)
    return MethodTrials(name, dataset, frame, problem_dims, dims[len(problem_dims) :])


def _disown_infeasible_references(methods: Iterable[MethodTrials], reference: MethodTrials) -> None:
    """An error or a time ratio against a point that is not feasible means nothing."""
    dims = reference.problem_dims
    wrong = reference.frame[reference.frame["outcome"] == outcomes.INFEASIBLE].set_index(dims).index
    for method in methods if len(wrong) else []:
        against_wrong = method.frame.set_index(dims).index.isin(wrong)
        method.frame.loc[against_wrong, ["relative_error", "time_ratio"]] = np.nan


def _linked(dataset: xr.Dataset) -> dict[str, list[str]]:
    linked: dict[str, list[str]] = {}
    for name, values in dataset.coords.items():
        if values.ndim == 1 and name not in (*values.dims, *_SHAPE):
            linked.setdefault(str(values.dims[0]), []).append(str(name))
    return {dim: names for dim, names in linked.items() if dim not in ("size", "problem")}


def _cases(dataset: xr.Dataset, names: list[str]) -> list[Case]:
    """A random design's values are cut to four digits, if that keeps its cases apart."""
    rows = list(zip(*(dataset[name].values.tolist() for name in names), strict=True))
    short = [[float(f"{v:.4g}") if _is_long(v) else v for v in row] for row in rows]
    shown = short if len(set(map(tuple, short))) == len(rows) else rows
    return [Case(label(dict(zip(names, row, strict=True)))) for row in shown]


def _is_long(value: Any) -> bool:
    return isinstance(value, float) and value != float(f"{value:.8g}")


def column_name(name: str) -> str:
    """A user's name for a setting or metric, as the frames have it."""
    return f"{name}_" if name in _ADDED else name


def json_attribute(node: xr.DataTree | xr.Dataset, name: str, default: Any) -> Any:
    value = node.attrs.get(name, default)
    return json.loads(value) if isinstance(value, str) else value


def converged(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame["converged"]]


def finished(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[~frame["outcome"].isin([FAILED, NOT_RUN])]


def sense(frame: pd.DataFrame) -> Any:
    """−1 where the objective is maximised, and otherwise 1."""
    return np.where(frame["maximize"] == 1, -1.0, 1.0) if "maximize" in frame else 1.0


def groups(frame: pd.DataFrame, by: list[str]) -> Iterable[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of the columns `by`, in the frame's order. No columns make one group."""
    if not by:
        return [({}, frame)] if len(frame) else []
    parts = frame.groupby(by, sort=False, dropna=False)
    return ((_place(part, by), part) for _, part in parts)


def _place(part: pd.DataFrame, by: list[str]) -> dict[str, Any]:
    # From the cells, since a group's key would turn a Case into plain text.
    return {name: part[name].iat[0] for name in by}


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
        if dim in ("size", "problem") or isinstance(value, Case)
        else f"{dim_text(dim)} = {value_text(dim, value)}"
        for dim, value in coordinates.items()
    )


def dim_text(dim: str) -> str:
    return "α" if dim == "alpha" else dim[:-1] if dim[:-1] in _ADDED and dim[-1] == "_" else dim
