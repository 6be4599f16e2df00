"""Opening what a report or export is made from."""

from pathlib import Path

import xarray as xr

from linsup_dist.report.exports import read_netcdf
from linsup_dist.report.output import NETCDF_SUFFIX
from linsup_dist.store.results import open_results


def open_source(source: str) -> xr.DataTree:
    """A store, or a NetCDF export of one."""
    path = Path(source).expanduser()
    if path.suffix.lower() == NETCDF_SUFFIX and "://" not in source and not path.is_dir():
        return read_netcdf(path)
    return open_results(source)
