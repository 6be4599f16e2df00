"""The Zarr groups that plain xarray opens: a copy of the journal, laid out as arrays."""

import json
import math
import warnings
from typing import Any

import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore

from linsup_dist.statuses import NOT_RUN
from linsup_dist.store.contents import Contents
from linsup_dist.store.datasets import method_datasets, root_attributes
from linsup_dist.store.folder import Folder

METADATA = "zarr.json"
_VALUES_PER_CHUNK = 2_000_000


def write_groups(folder: Folder, contents: Contents) -> None:
    """Bring the groups up to date, which also repairs any damage to them.

    A group's metadata goes first and comes back last. So if this is cut short, the group fails
    to open; it never shows old arrays under new coordinates.
    """
    datasets, attributes = method_datasets(contents), root_attributes(contents)
    wanted = _render(datasets, attributes)
    root = wanted.pop(METADATA)
    held = {name for method in datasets for name in folder.files(method)}
    changed = [
        name for name, data in wanted.items() if name not in held or folder.read(name) != data
    ]
    surplus = held - wanted.keys()
    touched = {f"{name.partition('/')[0]}/{METADATA}" for name in (*changed, *surplus)}
    if touched:
        bare_root = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        folder.write(METADATA, json.dumps(bare_root).encode(), durable=False)
    for name in (*(touched & held), *surplus):
        folder.remove(name)
    for name in (*(name for name in changed if name not in touched), *touched):
        folder.write(name, wanted[name], durable=False)
    if folder.read(METADATA) != root:
        folder.write(METADATA, root, durable=False)


def damaged_arrays(folder: Folder, method: str) -> list[str]:
    """The arrays of a method's group that fail their checksums, or cannot be read at all."""
    buffer = default_buffer_prototype().buffer
    files = {name: folder.read(name) for name in folder.files(method)}
    store = MemoryStore(
        {n: buffer.from_bytes(data) for n, data in files.items() if data is not None}
    )
    damaged = []
    for name, data in files.items():
        path, _, last = name.rpartition("/")
        if last == METADATA and path != method and data is not None:
            try:
                zarr.open_array(store, path=path, mode="r", zarr_format=3)[...]
            except Exception:  # each codec has errors of its own
                damaged.append(path)
    return sorted(damaged)


def _render(datasets: dict[str, xr.Dataset], attributes: dict[str, Any]) -> dict[str, bytes]:
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    zarr.create_group(store, attributes=attributes, zarr_format=3)
    for name, dataset in datasets.items():
        encoding = {key: _encoding(str(key), array) for key, array in dataset.variables.items()}
        dataset.to_zarr(  # type: ignore[call-overload,unused-ignore]
            store,
            group=name,
            encoding=encoding,
            zarr_format=3,
            consolidated=False,
            write_empty_chunks=True,
        )
    # With this index, xarray neither warns nor takes the journal for a broken group.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(store)
    return {name: buffer.to_bytes() for name, buffer in files.items()}


def _encoding(name: str, array: xr.Variable) -> dict[str, Any]:
    chunks = list(array.shape)
    while math.prod(chunks) > _VALUES_PER_CHUNK:
        longest = chunks.index(max(chunks))
        chunks[longest] = (chunks[longest] + 1) // 2
    encoding: dict[str, Any] = {
        "chunks": tuple(chunks),
        "compressors": (ZstdCodec(), Crc32cCodec()),
    }
    # A lost chunk reads as the fill value, which must not look like a result.
    if array.dtype.kind == "f":
        encoding["fill_value"] = math.nan
    elif name == "status":
        encoding["fill_value"] = NOT_RUN
    return encoding
