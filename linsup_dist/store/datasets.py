"""A store's contents as xarray datasets."""

import json
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from linsup_dist.store import union
from linsup_dist.store.cells import Cells, Columns, Floats, method_cells
from linsup_dist.store.contents import Contents
from linsup_dist.store.journal import FORMAT_VERSION
from linsup_dist.store.plan import Value
from linsup_dist.store.records import CIRCUMSTANCES, MEASURES, TRACE_COLUMNS, unpack


def root_attributes(contents: Contents) -> dict[str, Any]:
    referee = union.with_reference(contents.plans)
    specs = [plan.spec for plan in contents.plans]
    family_axes = union.axes([plan.parameters for plan in contents.plans])
    first = "problem" if contents.plans and not contents.plans[-1].family else "size"
    return {
        "format_version": FORMAT_VERSION,
        "spec": json.dumps(specs[-1] if specs else {}),
        "earlier_specs": json.dumps(specs[:-1]),
        "reference": referee.reference if referee else "",
        "problem_dims": json.dumps([first, "replicate", *family_axes]),
        "provenance": json.dumps(contents.records.environments),
    }


def method_datasets(contents: Contents) -> dict[str, xr.Dataset]:
    columns = Columns(contents.records)
    referee = union.with_reference(contents.plans)
    return {
        name: _dataset(method_cells(contents, name), columns, bool(referee and referee.time_ratios))
        for name in union.method_names(contents.plans)
    }


def _dataset(cells: Cells, columns: Columns, time_ratios: bool) -> xr.Dataset:
    rows, dims = cells.rows, tuple(cells.axes)
    environment = columns.environment[rows]
    values: dict[str, NDArray[Any]] = {
        **{name: columns.numbers[name][rows] for name in MEASURES},
        "relative_error": columns.relative_error(cells),
        "time_ratio": columns.time_ratio(cells) if time_ratios else np.full(rows.shape, np.nan),
        **{name: columns.texts[name][rows] for name in ("status", "reason", "host")},
        **{name: columns.numbers[name][rows] for name in CIRCUMSTANCES},
        "environment": np.where(environment >= 0, environment, np.nan),
    }
    # When threads vary, their coordinate takes the variable's place.
    variables = {name: (dims, array) for name, array in values.items() if name not in dims}
    if (x := _padded(columns.texts["x"][rows])) is not None:
        variables["x"] = ((*dims, "column"), x)
    if (trace := _padded(columns.texts["trace"][rows])) is not None:
        for offset, name in enumerate(TRACE_COLUMNS):
            variables[f"trace_{name}"] = (
                (*dims, "point"),
                trace[..., offset :: len(TRACE_COLUMNS)],
            )

    coords: dict[str, Any] = {name: _coordinate(axis) for name, axis in cells.axes.items()}
    coords["rows"] = (dims[0], [source.rows for source in cells.sources.values()])
    coords["cols"] = (dims[0], [source.cols for source in cells.sources.values()])
    attrs = {"solver": cells.solver, "settings": json.dumps(cells.settings)}
    return xr.Dataset(variables, coords, attrs)


def _padded(packed: NDArray[Any]) -> Floats | None:
    """The cells' vectors along one more axis, or None if no cell has one."""
    vectors = {index: unpack(text) for index, text in enumerate(packed.ravel().tolist()) if text}
    if not vectors:
        return None
    padded = np.full((packed.size, max(map(len, vectors.values()))), np.nan)
    for index, vector in vectors.items():
        padded[index, : len(vector)] = vector
    return padded.reshape(*packed.shape, -1)


def _coordinate(axis: list[Value]) -> NDArray[Any]:
    """An axis that mixes numbers with words, like 1e-10 with "reference", is all text."""
    if all(isinstance(value, int | float) for value in axis):
        numbers = np.array(axis)
        if numbers.dtype != object:
            return numbers
    return np.array(["none" if value is None else str(value) for value in axis], dtype=object)
