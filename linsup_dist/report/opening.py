"""Opening what a report, plot or export is made from."""

import os
from pathlib import Path

import xarray as xr

from linsup_dist.errors import InputError
from linsup_dist.report.exports import read_netcdf
from linsup_dist.report.output import NETCDF_SUFFIX
from linsup_dist.store.results import open_results

Source = xr.DataTree | str | os.PathLike[str]


def open_source(source: Source) -> xr.DataTree:
    """Opened results as they are, a store, or a NetCDF export of one."""
    if isinstance(source, xr.DataTree) and "problem_dims" in source.attrs:
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"this {type(source).__name__} is not a whole sweep's results; "
            "give a store's path, or all that ld.open_results returns"
        )
    path = Path(source).expanduser()
    if path.suffix.lower() == NETCDF_SUFFIX and "://" not in str(source) and not path.is_dir():
        return read_netcdf(path)
    return open_results(os.fspath(source))
