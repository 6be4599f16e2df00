"""Results with chosen numbers, in the layout of a store's datasets."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist.reproduce.experiments import EXPERIMENTS, paper_spec
from linsup_dist.reproduce.measurements import published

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
    from linsup_dist.report.sweep_report import sweep_report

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


def like_the_paper(up_to=None):
    """A full-scale run that scatters by 3% around the published tables.

    At the largest size the primal simplex is stopped at its start, and the dual with no point.
    """
    spec, random = paper_spec(EXPERIMENTS, "full", up_to), np.random.default_rng(0)
    tables = {number: published(number).set_index("size") for number in (1, 3, 5, 6)}

    def near(number, size, column, **place):
        table = tables[number].loc[[size]]
        for key, value in place.items():
            table = table[table[key] == value]
        return float(table[column].iloc[0]) * random.normal(1, 0.03)

    def simplex(size):
        objective, seconds = near(5, size, "objective_simplex"), near(6, size, "seconds_simplex")
        yield {"status": "optimal", "objective": objective, "seconds": seconds}

    def n_table(size):
        for N in spec["methods"]["linsup-n-table"]["N"]:
            yield {"N": N, "relative_error": near(1, size, "relative_error", N=N)}

    def task1(size):
        for N, kind in [(0, "plain"), (30, "superiorized")]:
            yield {"N": N} | {v: near(3, size, f"{v}_{kind}") for v in ("objective", "seconds")}

    def task2(size):
        for alpha in (0.9, 0.99, 0.999):
            yield {
                "alpha": alpha,
                "objective": near(5, size, "objective_linsup", alpha=alpha),
                "relative_error": near(5, size, "relative_error", alpha=alpha),
                "seconds": near(6, size, "seconds_linsup", alpha=alpha),
                "time_ratio": near(6, size, "time_ratio", alpha=alpha),
            }

    def ending(trace, status):
        return dict(zip(TRACED, trace[-1], strict=True)) | {"trace": trace, "status": status}

    def suboptimal(size):
        for alpha, seconds in [(0.99, 20), (0.995, 40)]:
            best = near(5, size, "objective_linsup", alpha=0.99)
            parts = np.linspace(0, 1, 30)
            trace = [(p, p * seconds, best * (1 - 4 * 1e-6**p), 1e4 * 1e-34**p) for p in parts]
            yield {"alpha": alpha} | ending(trace, "stopped moving")

    def primal(size):
        moved = (
            [] if size == "8000x10000" else [(9, 50, 0.7 * near(5, size, "objective_simplex"), 0)]
        )
        yield ending([(0, 45, 0, 0), *moved], "time limit")

    def dual(size):
        point = (np.nan, np.nan) if size == "8000x10000" else (-1e5, 1e3)
        yield ending([(9, 50, *point)], "time limit")

    makers = {
        "simplex": (simplex, []),
        "linsup-n-table": (n_table, ["N"]),
        "linsup-task1": (task1, ["N"]),
        "linsup-task2": (task2, ["alpha"]),
        "linsup-suboptimal": (suboptimal, ["alpha"]),
        "primal-stopped": (primal, []),
        "dual-stopped": (dual, []),
    }
    datasets = {}
    for name, (make, dims) in makers.items():
        counts = zip(spec["problems"]["size"], spec["methods"][name]["replicates"], strict=True)
        trials = [
            {"size": size, "replicate": replicate} | trial
            for size, count in counts
            for replicate in range(count)
            for trial in make(size)
        ]
        solver = spec["methods"][name]["solver"]
        datasets[name] = made_dataset(trials, ["size", "replicate", *dims], solver)
    return made_results(datasets, "simplex", spec)
