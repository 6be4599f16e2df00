"""Results with chosen numbers, in the layout of a store's datasets."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist.report.sweep_report import sweep_report

NUMBERS = ("objective", "proximity", "max_violation", "sweeps", "seconds")
NUMBERS += ("relative_error", "time_ratio", "threads")
TRACED = ("sweeps", "seconds", "objective", "proximity")


def made_dataset(trials, dims, solver="linsup", settings=None, metrics=()):
    """From a dict for each trial. Its `trace` lists (sweeps, seconds, objective, proximity)."""
    defaults = dict.fromkeys(NUMBERS, np.nan) | {"status": "converged", "reason": "", "host": "one"}
    further = {key for trial in trials for key in trial} - {*dims, *defaults, "trace"}
    defaults |= dict.fromkeys(sorted(further), np.nan) | {"proximity": 0.0}
    frame = pd.DataFrame([defaults | trial for trial in trials]).set_index(dims)
    dataset = frame[list(defaults)].to_xarray()
    dataset = dataset.reindex({dim: list(dict.fromkeys(t[dim] for t in trials)) for dim in dims})
    for name, empty in [("status", "not planned"), ("reason", ""), ("host", "")]:
        values = dataset[name].to_numpy()
        dataset[name] = (dims, np.where(pd.isna(values), empty, values).astype(object))
    if dims[0] == "size":
        rows, cols = zip(
            *(map(int, size.split("x")) for size in dataset["size"].values), strict=True
        )
        dataset = dataset.assign_coords(rows=("size", list(rows)), cols=("size", list(cols)))
    if traced := [trial for trial in trials if "trace" in trial]:
        shape = (*dataset["status"].shape, max(len(trial["trace"]) for trial in traced), 4)
        points = np.full(shape, np.nan)
        for trial in traced:
            cell = tuple(dataset.indexes[dim].get_loc(trial[dim]) for dim in dims)
            points[cell][: len(trial["trace"])] = trial["trace"]
        for index, name in enumerate(TRACED):
            dataset[f"trace_{name}"] = ([*dims, "point"], points[..., index])
    if "stale" in dataset:
        dataset["stale"] = dataset["stale"] == 1
    dataset.attrs["metrics"] = json.dumps(list(metrics))
    return dataset.assign_attrs(solver=solver, settings=json.dumps(settings or {}))


def zipped(dataset, **settings):
    return dataset.assign_coords({name: ("case", values) for name, values in settings.items()})


def report_items(results):
    """The report's tables and plots by name; of several with one name, the first."""
    items = [item for section in sweep_report(results, "test").sections for item in section.items]
    return {item.name: item for item in reversed(items) if not isinstance(item, str)}


def made_results(datasets, reference="", spec=None, problem_dims=("size", "problem", "replicate")):
    attrs = {
        "format_version": 1,
        "spec": json.dumps(spec or {}),
        "reference": reference,
        "problem_dims": json.dumps(problem_dims),
        "provenance": json.dumps([{"host": "one", "cpu": "a processor"}]),
    }
    children = {name: xr.DataTree(dataset) for name, dataset in datasets.items()}
    return xr.DataTree(xr.Dataset(attrs=attrs), children=children)
