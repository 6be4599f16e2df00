"""Variables that a user added to a method's group. They follow its labels, or are set aside."""

import json
import logging
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import count
from typing import Any

import xarray as xr
from zarr.core.buffer import Buffer, default_buffer_prototype
from zarr.storage import MemoryStore

from linsup_dist.store.folder import Folder
from linsup_dist.store.journal import PRIVATE

SET_ASIDE = f"{PRIVATE}/set-aside"
METADATA = "zarr.json"
BARE_GROUP = {"zarr_format": 3, "node_type": "group"}

log = logging.getLogger(__name__)


class AddedVariables:
    def __init__(self, folder: Folder, method: str, ours: Collection[str]) -> None:
        """`ours` names the arrays that the store itself wrote."""
        self._folder, self._method = folder, method
        self._files = [name.partition("/")[2] for name in folder.files(method)]
        self._arrays: dict[str, dict[Any, int]] = {}
        for array, _, rest in (name.partition("/") for name in self._files):
            with suppress(ValueError, KeyError, TypeError):
                if rest == METADATA:
                    metadata = json.loads(folder.read(f"{method}/{array}/{rest}") or b"")
                    dims = metadata.get("dimension_names") or range(len(metadata["shape"]))
                    self._arrays[array] = dict(zip(dims, metadata["shape"], strict=True))
        self.names = sorted(self._arrays.keys() - set(ours))
        self._copy = ""

    def suit(self, dataset: xr.Dataset) -> bool:
        """Whether they can stay as they are in a group whose labels are unchanged."""
        return not any(name in dataset.variables for name in self.names) and all(
            dataset.sizes.get(dim, size) == size
            for name in self.names
            for dim, size in self._arrays[name].items()
        )

    def take_out(self, dataset: xr.Dataset) -> dict[str, xr.Variable]:
        """Move them to a group of their own, and return them under the new labels if they fit."""
        used = {name.split("/")[2] for name in self._folder.files(SET_ASIDE)}
        free = next(name for n in count(1) if (name := f"{self._method}-{n}") not in used)
        self._copy = f"{SET_ASIDE}/{free}"
        kept = {*self.names, *(name for name, dims in self._arrays.items() if len(dims) == 1)}
        files = {METADATA: json.dumps(BARE_GROUP).encode()}
        for name in self._files:
            if name.partition("/")[0] in kept:
                files[name] = self._folder.read(f"{self._method}/{name}") or b""
        for name, data in files.items():
            self._folder.write(f"{self._copy}/{name}", data)
        for name in sorted(files, key=lambda name: not name.endswith(METADATA)):
            if name.partition("/")[0] in self.names:
                self._folder.remove(f"{self._method}/{name}")

        moved = None
        with suppress(Exception):  # the arrays are the user's, so anything may be wrong with them
            moved = self._moved(files, dataset)
        if moved is None:
            log.warning(
                "What you added to %r (%s) no longer fits its results; it is now in %s/%s",
                *(self._method, ", ".join(self.names), self._folder.name, self._copy),
            )
            self._copy = ""
        return moved or {}

    def remove_copy(self) -> None:
        """Once the group holds them again."""
        for name in self._folder.files(self._copy) if self._copy else ():
            self._folder.remove(name)

    def _moved(self, files: dict[str, bytes], new: xr.Dataset) -> dict[str, xr.Variable] | None:
        old = xr.open_zarr(MemoryStore(as_buffers(files)), consolidated=False, chunks=None).load()
        dims = set(self._arrays["status"])
        if dims != set(new["status"].dims) or any(name in new.variables for name in self.names):
            return None
        added = old.drop_vars([n for n in old.variables if n not in (*self.names, *old.dims)])
        used = {dim for name in self.names for dim in self._arrays[name]}
        for name, labels in new.coords.items():
            if used.intersection(labels.dims):
                (dim,) = labels.dims
                if (labels.sel({dim: old[dim].values}).values != old[name].values).any():
                    return None
        if any(added.sizes[dim] != new.sizes.get(dim, added.sizes[dim]) for dim in used - dims):
            return None
        added = added.reindex({dim: new[dim].values for dim in used & dims}).drop_encoding()
        return {name: added.variables[name] for name in self.names}


def as_buffers(files: Mapping[str, bytes | None]) -> dict[str, Buffer]:
    buffer = default_buffer_prototype().buffer
    return {name: buffer.from_bytes(data) for name, data in files.items() if data is not None}
