"""The Zarr groups that plain xarray opens: a copy of the journal, laid out as arrays."""

import json
import math
import warnings
from contextlib import suppress
from typing import Any

import xarray as xr
import zarr
from zarr.storage import MemoryStore

from linsup_dist.statuses import NOT_RUN
from linsup_dist.store.added_variables import BARE_GROUP, METADATA, AddedVariables, as_buffers
from linsup_dist.store.contents import Contents
from linsup_dist.store.datasets import method_datasets, root_attributes
from linsup_dist.store.folder import Folder
from linsup_dist.store.journal import PRIVATE
from linsup_dist.store.keys import key_of
from linsup_dist.store.layouts import Layout, read_layouts, write_layouts
from linsup_dist.store.names import IN_FORMAT_1
from linsup_dist.store.plan import Plan

_VALUES_PER_CHUNK = 2_000_000


def write_groups(folder: Folder, contents: Contents) -> None:
    """Bring the groups up to date, which also repairs any damage to them.

    A group's metadata goes first and comes back last. So if this is cut short, the group fails
    to open; it never shows old arrays under new coordinates.
    """
    datasets, attributes = method_datasets(contents), root_attributes(contents)
    layouts = read_layouts(folder)
    methods = [*datasets, *(n for n, each in layouts.items() if each.arrays and n not in datasets)]
    wanted: dict[str, bytes] = {}
    held: set[str] = set()
    moved = []
    for method in methods:
        dataset = datasets.get(method, xr.Dataset())
        files = list(folder.files(method))
        if method not in layouts:  # format 1 kept no such record
            arrays = sorted(IN_FORMAT_1.union(*(_listed(plan, method) for plan in contents.plans)))
            layouts[method] = Layout([""], arrays=arrays) if files else Layout()
        layout = layouts[method]
        added = AddedVariables(folder, method, layout.arrays)
        layout.arrays = sorted({*layout.arrays, *map(str, dataset.variables)})
        relabelled = method not in datasets or layout.adopt(_digest(dataset))
        if added.names and (relabelled or not added.suit(dataset)):
            dataset = dataset.assign(added.take_out(dataset))
            moved.append(added)
        if method in datasets:
            wanted |= _render(method, dataset, layout)
        held.update(name for name in files if _is_ours(name, layout, dataset))

    write_layouts(folder, layouts)
    _replace(folder, held, wanted, attributes)
    root = _root(folder, attributes, wanted)
    if folder.read(METADATA) != root:
        folder.write(METADATA, root, durable=False)
    for method in methods:
        layouts[method].arrays = sorted(map(str, datasets.get(method, xr.Dataset()).variables))
    write_layouts(folder, layouts)
    for added in moved:
        added.remove_copy()


def damaged_arrays(folder: Folder, method: str) -> list[str]:
    """The arrays of a method's group that fail their checksums, or cannot be read at all."""
    files = {name: folder.read(name) for name in folder.files(method)}
    store = MemoryStore(as_buffers(files))
    damaged = []
    for name, data in files.items():
        path, _, last = name.rpartition("/")
        if last == METADATA and path != method and data is not None:
            try:
                node = zarr.open(store, path=path, mode="r", zarr_format=3)
                if isinstance(node, zarr.Array):
                    node[...]
            except Exception:  # each codec has errors of its own
                damaged.append(path)
    return sorted(damaged)


def _listed(plan: Plan, method: str) -> list[str]:
    grids = [plan.parameters, *([plan.methods[method].settings] if method in plan.methods else [])]
    return [name for grid in grids for name in grid.varied]


def _digest(dataset: xr.Dataset) -> str:
    labels = {name: each.values.tolist() for name, each in dataset.coords.items()}
    return key_of(dataset["status"].dims, labels)


def _is_ours(name: str, layout: Layout, dataset: xr.Dataset) -> bool:
    """Whether the file is to be replaced or removed."""
    array, _, rest = name.partition("/")[2].partition("/")
    if array in dataset.variables and layout.is_earlier_chunk(rest):
        return False
    return array == METADATA or array in layout.arrays


def _replace(
    folder: Folder, held: set[str], wanted: dict[str, bytes], attributes: dict[str, Any]
) -> None:
    changed = [
        name for name, data in wanted.items() if name not in held or folder.read(name) != data
    ]
    surplus = held - wanted.keys()
    touched = {f"{name.partition('/')[0]}/{METADATA}" for name in (*changed, *surplus)}
    if touched:
        bare_root = json.dumps(BARE_GROUP | {"attributes": attributes})
        folder.write(METADATA, bare_root.encode(), durable=False)
    for name in (*(touched & held), *surplus):
        folder.remove(name)
    for name in (*(name for name in changed if name not in touched), *(touched & wanted.keys())):
        folder.write(name, wanted[name], durable=False)


def _render(method: str, dataset: xr.Dataset, layout: Layout) -> dict[str, bytes]:
    files: dict[str, Any] = {}
    encoding = {
        name: _encoding(str(name), array) | layout.encoding
        for name, array in dataset.variables.items()
        if array.ndim
    }
    dataset.to_zarr(  # type: ignore[call-overload,unused-ignore]
        MemoryStore(files),
        group=method,
        encoding=encoding,
        zarr_format=3,
        consolidated=False,
        write_empty_chunks=True,
    )
    return {name: buffer.to_bytes() for name, buffer in files.items() if name != METADATA}


def _root(folder: Folder, attributes: dict[str, Any], written: dict[str, bytes]) -> bytes:
    """With an index, xarray neither warns nor takes the journal for a broken group."""
    files = {name: data for name, data in written.items() if name.endswith(f"/{METADATA}")}
    files[METADATA] = json.dumps(BARE_GROUP | {"attributes": attributes}).encode()
    for child in set(folder.children()) - {PRIVATE, METADATA}:
        for name in folder.files(child):
            if name.endswith(f"/{METADATA}") and name not in files:
                with suppress(Exception):  # a user's array that cannot be read is left out
                    data = folder.read(name) or b""
                    zarr.open(MemoryStore(as_buffers({METADATA: data})), mode="r", zarr_format=3)
                    files[name] = data
    buffers = as_buffers(dict(sorted(files.items())))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        zarr.consolidate_metadata(MemoryStore(buffers))
    return buffers[METADATA].to_bytes()


def _encoding(name: str, array: xr.Variable) -> dict[str, Any]:
    chunks = [max(1, length) for length in array.shape]
    while math.prod(chunks) > _VALUES_PER_CHUNK:
        longest = chunks.index(max(chunks))
        chunks[longest] = (chunks[longest] + 1) // 2
    encoding: dict[str, Any] = {"chunks": tuple(chunks)}
    # A lost chunk reads as the fill value, which must not look like a result.
    if array.dtype.kind == "f":
        encoding["fill_value"] = math.nan
    elif name in ("status", "outcome"):
        encoding["fill_value"] = NOT_RUN
    return encoding
