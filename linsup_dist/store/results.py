"""Open a store's results."""

import warnings

import xarray as xr

from linsup_dist.store.contents import damage_notice, read_contents
from linsup_dist.store.datasets import method_datasets, root_attributes
from linsup_dist.store.folder import Location
from linsup_dist.store.journal import open_store


def open_results(store: Location) -> xr.DataTree:
    """One Dataset per method, in memory, with every trial recorded so far.

    It reads the checksummed journal, so it is up to date during a run and after a crash.
    """
    folder = open_store(store)
    contents = read_contents(folder)
    if contents.damaged:
        notice = damage_notice(folder, contents.damaged)
        warnings.warn(f"{notice}: run the sweep again to replace it", stacklevel=2)
    methods = {name: xr.DataTree(dataset) for name, dataset in method_datasets(contents).items()}
    return xr.DataTree(xr.Dataset(attrs=root_attributes(contents)), children=methods)
