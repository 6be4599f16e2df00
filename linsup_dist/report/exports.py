"""Results as one file: a tidy table (CSV, Parquet) or NetCDF."""

from pathlib import Path

import pandas as pd
import xarray as xr

from linsup_dist import atomic
from linsup_dist.errors import InputError
from linsup_dist.report.formats import write_csv
from linsup_dist.report.method_results import (
    MethodTrials,
    column_name,
    json_attribute,
    read_methods,
)
from linsup_dist.report.output import NETCDF_SUFFIX, check_export_path, make_folder, writing


def export_results(results: xr.DataTree, path: Path, *, traces: bool = False) -> None:
    """The suffix chooses the format. A failed write leaves an earlier file as it was."""
    suffix = check_export_path(path)
    table = None if suffix == NETCDF_SUFFIX else tidy_table(results, traces=traces)
    make_folder(path.parent)
    with writing(path), atomic.replacing(path) as draft:
        if table is None:
            _write_netcdf(results, draft)
        elif suffix == ".csv":
            write_csv(table, draft)
        else:
            table.to_parquet(draft, index=False)


def tidy_table(results: xr.DataTree, *, traces: bool = False) -> pd.DataFrame:
    """A row for each planned trial, or with `traces` for each traced point."""
    methods = list(read_methods(results).values())
    if traces:
        methods = [method for method in methods if method.traced]
        if not methods:
            raise InputError("these results hold no traces; set trace = true in the spec's methods")
    if not methods:
        raise InputError("these results hold no trials yet; run the sweep first")
    frames = [
        _with_settings(method, _trace_points(method) if traces else _trials(method))
        for method in methods
    ]
    table = pd.concat(frames, ignore_index=True).drop(columns="cell")
    if not table["stale"].any():
        del table["stale"]
    dims = dict.fromkeys(["method", "solver", *(dim for m in methods for dim in m.dims)])
    table = table[[*dims, *(column for column in table if column not in dims)]]
    # A setting such as tol is a number in one method and a word in another. Columns have one type.
    for column in table.columns[table.dtypes == "object"]:
        if table[column].dropna().map(type).nunique() > 1:
            table[column] = table[column].map(str, na_action="ignore")
    return table


def _with_settings(method: MethodTrials, frame: pd.DataFrame) -> pd.DataFrame:
    """Fixed settings become columns too, since another method may vary them."""
    fixed = {
        column_name(key): value if isinstance(value, str | int | float) else str(value)
        for key, value in json_attribute(method.dataset, "settings", {}).items()
        if column_name(key) not in frame and value is not None
    }
    names = {"method": method.name, "solver": method.dataset.attrs.get("solver", "")}
    return frame.join(pd.DataFrame(fixed | names, index=frame.index))


def _trials(method: MethodTrials) -> pd.DataFrame:
    """A zipped dimension is numbered as in the dataset, with its settings beside it."""
    frame = method.frame.drop(columns=["converged", "cut_short"])
    for dim in method.linked:
        numbers = method.dataset[dim].broadcast_like(method.dataset["status"])
        frame[dim] = numbers.to_numpy().ravel()[frame["cell"]]
    return frame


def _trace_points(method: MethodTrials) -> pd.DataFrame:
    """Each point carries how its run ended."""
    linked = [name for names in method.linked.values() for name in names]
    shape = [name for name in ("rows", "cols") if name in method.frame]
    trials = _trials(method)[[*method.dims, *linked, *shape, "outcome", "status", "stale", "cell"]]
    count = method.dataset.sizes["point"]
    points = trials.loc[trials.index.repeat(count)].assign(point=list(range(count)) * len(trials))
    for name in method.traced:
        values = method.dataset[f"trace_{name}"].to_numpy().reshape(-1, count)
        points[f"trace_{name}"] = values[points["cell"], points["point"]]
    return points.dropna(subset="trace_seconds").reset_index(drop=True)


def _write_netcdf(results: xr.DataTree, path: Path) -> None:
    groups = {"/": xr.Dataset(attrs=results.attrs)}
    for name, node in results.children.items():
        dataset = node.to_dataset().drop_encoding()
        for variable in dataset.data_vars.values():
            if variable.size > 256:
                # HDF5 compresses text only as arrays of characters.
                as_characters = {"dtype": "S1"} if variable.dtype.kind == "O" else {}
                variable.encoding = {"zlib": True, "complevel": 6, **as_characters}
        groups[name] = dataset
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")


def read_netcdf(path: Path) -> xr.DataTree:
    """Results that `export_results` wrote."""
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as results:
            results.load()
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path} is damaged or is not NetCDF-4; export it again") from None
    if not {"format_version", "problem_dims"} <= results.attrs.keys():
        raise InputError(f"{path} holds no sweep; give a store, or a file from `linsup export`")
    return results
