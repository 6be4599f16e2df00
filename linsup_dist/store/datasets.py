"""A store's contents as xarray datasets."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from linsup_dist.store import keys
from linsup_dist.store.cells import Cells, Floats
from linsup_dist.store.contents import Contents
from linsup_dist.store.grid_union import CASE
from linsup_dist.store.journal import FORMAT_VERSION
from linsup_dist.store.labels import labels
from linsup_dist.store.outcomes import outcomes
from linsup_dist.store.records import CIRCUMSTANCES, MEASURES, TRACE_COLUMNS, Records, unpack

Variables = dict[str, tuple[tuple[str, ...], NDArray[Any]]]


def root_attributes(contents: Contents) -> dict[str, Any]:
    union, plans = contents.union, contents.plans
    specs = list(dict.fromkeys(json.dumps(plan.spec) for plan in reversed(plans)))[::-1]
    return {
        "format_version": max((plan.format_version for plan in plans), default=FORMAT_VERSION),
        "spec": specs[-1] if specs else "{}",
        "earlier_specs": f"[{', '.join(specs[:-1])}]",
        "reference": union.referee.reference if union.referee else "",
        "problem_dims": json.dumps(union.problem_dims),
        "problem_settings": json.dumps(union.problems.settings),
        "provenance": json.dumps(contents.records.environments),
    }


def method_datasets(contents: Contents) -> dict[str, xr.Dataset]:
    return {name: _dataset(contents, name) for name in contents.union.methods}


def _dataset(contents: Contents, method: str) -> xr.Dataset:
    union, cells = contents.union, contents.cells[method]
    dims = tuple(cells.axes)
    coords: dict[str, Any] = {name: labels(name, axis) for name, axis in cells.axes.items()}
    sources = [union.sources[label] for label in union.labels(method)]
    coords["rows"] = (dims[0], [source.rows for source in sources])
    coords["cols"] = (dims[0], [source.cols for source in sources])
    for dim, grids in ((union.problem_case, union.problems), (CASE, union.methods[method])):
        coords |= {name: (dim, labels(name, axis)) for name, axis in grids.zipped().items()}

    variables = _numbers(contents, cells) | _vectors(contents, cells)
    attrs = {
        "solver": union.last_with(method).methods[method].solver,
        "settings": json.dumps(union.methods[method].settings),
    }
    points = variables["trace_sweeps"][1].shape[-1] if "trace_sweeps" in variables else 0
    names = []
    for name, (values, traces) in _metrics(contents.records, cells, points).items():
        while name in coords:  # a dimension that was added after the metric was recorded
            name = f"{name}_metric"
        names.append(name)
        variables[name] = (dims, values)
        if traces is not None:
            variables[f"trace_{name}"] = ((*dims, "point"), traces)
    if names:
        attrs["metrics"] = json.dumps(names)
    # When threads vary, their coordinate takes the variable's place.
    dataset = xr.Dataset({k: v for k, v in variables.items() if k not in coords}, coords, attrs)
    if "outcome" not in coords:
        dataset["outcome"] = (dims, outcomes(dataset, contents.records.environments))
    return dataset


def _numbers(contents: Contents, cells: Cells) -> Variables:
    columns, rows, referee = contents.columns, cells.rows, contents.union.referee
    environment = columns.environment[rows]
    time_ratios = referee and referee.time_ratios
    values: dict[str, NDArray[Any]] = {
        **{name: columns.numbers[name][rows] for name in MEASURES},
        "relative_error": columns.relative_error(cells),
        "time_ratio": columns.time_ratio(cells) if time_ratios else np.full(rows.shape, np.nan),
        **{name: columns.texts[name][rows] for name in ("status", "reason", "host")},
        **{name: columns.numbers[name][rows] for name in CIRCUMSTANCES},
        "environment": np.where(environment >= 0, environment, np.nan),
        **({"stale": cells.stale} if cells.stale.any() else {}),
    }
    return {name: (tuple(cells.axes), array) for name, array in values.items()}


def _vectors(contents: Contents, cells: Cells) -> Variables:
    texts, rows, dims = contents.columns.texts, cells.rows, tuple(cells.axes)
    variables: Variables = {}
    if (x := _padded(texts["x"][rows])) is not None:
        variables["x"] = ((*dims, "column"), x)
        # A problem's truth is in the record of each of its trials; any one will do.
        problem_dims = tuple(contents.union.problem_dims)
        by_problem = rows.reshape(*rows.shape[: len(problem_dims)], -1)
        first = (texts["truth"][by_problem] != "").argmax(axis=-1, keepdims=True)
        chosen = np.take_along_axis(by_problem, first, axis=-1)[..., 0]
        if (truth := _padded(texts["truth"][chosen], x.shape[-1])) is not None:
            variables["truth"] = ((*problem_dims, "column"), truth)
            variables["image_rows"] = (problem_dims, contents.columns.numbers["image_rows"][chosen])
    if (trace := _padded(texts["trace"][rows])) is not None:
        for offset, name in enumerate(TRACE_COLUMNS):
            column = trace[..., offset :: len(TRACE_COLUMNS)]
            variables[f"trace_{name}"] = ((*dims, "point"), column)
    return variables


def _metrics(
    records: Records, cells: Cells, points: int
) -> dict[str, tuple[Floats, Floats | None]]:
    """Each metric's values, and its traces if there are any."""
    rows = cells.rows
    values: dict[str, Floats] = defaultdict(lambda: np.full(rows.size, np.nan))
    traces: dict[str, NDArray[Any]] = defaultdict(lambda: np.full(rows.size, "", dtype=object))
    places = zip(rows.ravel().tolist(), cells.layers.ravel().tolist(), strict=True)
    for cell, (row, layer) in enumerate(places if records.metrics else ()):
        for tag, numbers in records.metrics.get(row, {}).items():
            if keys.prefix_of(tag) in cells.metrics[layer]:
                for name, number in numbers.items():
                    values[name][cell] = number
                    traces[name][cell] = records.trace_metrics.get(row, {}).get(name, "")
    return {
        name: (values[name].reshape(rows.shape), _padded(traces[name].reshape(rows.shape), points))
        for name in values
    }


def _padded(packed: NDArray[Any], length: int = 0) -> Floats | None:
    """The cells' vectors along one more axis, or None if no cell has one."""
    vectors = {index: unpack(text) for index, text in enumerate(packed.ravel().tolist()) if text}
    if not vectors:
        return None
    padded = np.full((packed.size, max(length, *map(len, vectors.values()))), np.nan)
    for index, vector in vectors.items():
        padded[index, : len(vector)] = vector
    return padded.reshape(*packed.shape, -1)
