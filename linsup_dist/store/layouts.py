"""Where a group's chunks go, so that a dataset that is open keeps the meaning of its labels.

Xarray reads labels when it opens a group, and chunks later. So each new set of labels gets other
names for its chunks, and the old chunks stay. Zarr has three such kinds of name. When a kind comes
round again its chunks get one more checksum, which makes them unreadable for the old dataset.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from zarr.codecs import Crc32cCodec, ZstdCodec

from linsup_dist.store.folder import Folder
from linsup_dist.store.journal import PRIVATE

_FILE = f"{PRIVATE}/layouts.json"
_KINDS = [
    ("default", "/", re.compile(r"c(/\d+)+")),
    ("default", ".", re.compile(r"c(\.\d+)+")),
    ("v2", ".", re.compile(r"\d+(\.\d+)*")),
]
_MOST_CHECKSUMS = 16


@dataclass
class Layout:
    """The history of one method's group."""

    labels: list[str] = field(default_factory=list)  # a digest of each set that it has had
    current: int = 0
    arrays: list[str] = field(default_factory=list)  # those that the store wrote, not the user

    def adopt(self, labels: str) -> bool:
        """Whether these labels are other than the group has."""
        before = self.current if self.labels else None
        first = max(0, len(self.labels) - len(_KINDS))
        if labels not in self.labels[first:]:
            self.labels.append(labels)
        self.current = self.labels.index(labels, first)
        return self.current != before

    @property
    def encoding(self) -> dict[str, Any]:
        turn, kind = divmod(self.current, len(_KINDS))
        name, separator, _ = _KINDS[kind]
        return {
            "chunk_key_encoding": {"name": name, "configuration": {"separator": separator}},
            "compressors": (ZstdCodec(), *[Crc32cCodec()] * (1 + turn % _MOST_CHECKSUMS)),
        }

    def is_earlier_chunk(self, name: str) -> bool:
        """For a file's name within its array."""
        ours = _KINDS[self.current % len(_KINDS)]
        return any(kind[2].fullmatch(name) for kind in _KINDS if kind is not ours)


def read_layouts(folder: Folder) -> dict[str, Layout]:
    with suppress(ValueError, TypeError, AttributeError):
        return {
            name: Layout(**each) for name, each in json.loads(folder.read(_FILE) or b"").items()
        }
    return {}


def write_layouts(folder: Folder, layouts: dict[str, Layout]) -> None:
    data = json.dumps({name: vars(layout) for name, layout in layouts.items()}).encode()
    if folder.read(_FILE) != data:
        folder.write(_FILE, data)
