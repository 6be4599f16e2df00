"""The journal: the part of a store that everything else is rebuilt from.

It is a set of immutable files, each named by the hash of its content. Each line of a file is a
CRC-32 and a JSON entry, so damage costs only the lines that it touches, and joining files is
joining lines.
"""

import hashlib
import json
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from linsup_dist.errors import InputError
from linsup_dist.store.folder import Folder, Location, open_folder

FORMAT_VERSION = 2
PRIVATE = "_linsup"
PLANS = f"{PRIVATE}/plans"
RECORDS = f"{PRIVATE}/records"
SUFFIX = ".lines"

Entry = dict[str, Any]


@dataclass
class Scan:
    """The sound lines of a part of the journal, each once, and the files that had others."""

    lines: dict[bytes, None] = field(default_factory=dict)
    damaged: list[str] = field(default_factory=list)

    def entries(self) -> Iterable[Entry]:
        return (json.loads(line[9:]) for line in self.lines)


def encode(entry: Entry) -> bytes:
    text = json.dumps(entry, separators=(",", ":")).encode()
    return b"%08x %s" % (zlib.crc32(text), text)


def sound_lines(data: bytes) -> list[bytes]:
    return [line for line in data.splitlines() if line[:9] == b"%08x " % zlib.crc32(line[9:])]


def write_lines(folder: Folder, part: str, lines: Iterable[bytes]) -> tuple[str, int]:
    """Add a file; returns its name and size."""
    data = b"".join(line + b"\n" for line in lines)
    name = _name(part, data)
    folder.write(name, data)
    return name, len(data)


def scan(folder: Folder, part: str) -> Scan:
    """Read a part, even while a writer is joining its files.

    A joined file is written before its sources go, so a listing made after a file went missing
    holds that file's lines. A listing is not atomic, hence always a second one.
    """
    found = Scan()
    seen: set[str] = set()
    listings_left = 2
    while listings_left:
        listings_left -= 1
        for name in sorted(folder.files(part).keys() - seen):
            seen.add(name)
            if not is_journal_file(name):
                continue
            data = folder.read(name)
            if data is None:
                listings_left = 1
                continue
            found.lines.update(dict.fromkeys(sound_lines(data)))
            if is_damaged(name, data):
                found.damaged.append(name)
    return found


def is_journal_file(name: str) -> bool:
    return name.endswith(SUFFIX) and not name.rpartition("/")[2].startswith(".")


def is_damaged(name: str, data: bytes) -> bool:
    # Git on Windows may check the files out with other line ends.
    return name != _name(name.rpartition("/")[0], data.replace(b"\r\n", b"\n"))


def open_store(location: Location, *, may_be_new: bool = False) -> Folder:
    """The folder of a store that this version understands."""
    folder = open_folder(location)
    if folder.is_file():
        raise InputError(f"{folder.name} is a file, but a store is a folder; give another path")
    children = folder.children()
    if PRIVATE in children:
        check_version(folder, _declared_version(folder))
    elif children:
        raise InputError(
            f"{folder.name} is not a linsup store (it holds {children[0]!r} and no {PRIVATE}); "
            + ("give a new or empty folder" if may_be_new else "give the --store of a run")
        )
    elif not may_be_new:
        raise InputError(f"there is no store at {folder.name}; `linsup run` makes one")
    return folder


def check_version(folder: Folder, version: object) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{folder.name} has store format {version}, and this version reads up to "
            f"{FORMAT_VERSION}; upgrade linsup-dist"
        )


def _declared_version(folder: Folder) -> object:
    try:
        return json.loads(folder.read("zarr.json") or b"")["attributes"]["format_version"]
    except (ValueError, KeyError, TypeError):
        return FORMAT_VERSION  # the file is derived; each plan states the version too


def _name(part: str, data: bytes) -> str:
    return f"{part}/{hashlib.sha256(data).hexdigest()[:24]}{SUFFIX}"
