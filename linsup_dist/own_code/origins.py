"""Tell a user's modules, whose code is followed, from libraries, which are only named."""

import hashlib
import re
import sys
import sysconfig
from collections.abc import Collection
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

SCRIPTS = ("__main__", "__mp_main__")
# Each record names the versions that matter, and an upgrade must not rerun a whole study.
_PLATFORM = {
    *("linsup_dist", "numpy", "scipy", "numba", "llvmlite", "highspy", "dask", "distributed"),
    *("cloudpickle", "matplotlib", "pandas", "xarray", "zarr"),
}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_SITE = re.compile(r".*[/\\](?:site|dist)-packages(?=[/\\])")
_TOP_NAME = re.compile(r"^(\w+)[/.]", re.MULTILINE)
_SOURCE_LINE = re.compile(r"^[^,\n]+\.py,.*", re.MULTILINE)
_BINARY = re.compile(r"\.(?:so|pyd),")


class _Distribution(NamedTuple):
    folder: Path
    from_index: bool
    pure: bool


def is_own(name: str, named: Collection[str] = ()) -> bool:
    """Whether a module is the user's: in no library, or installed from a folder, file or URL.

    A pure Python package from an index is theirs too if it is `named`, as a spec's solver is.
    """
    top = name.partition(".")[0]
    return top in SCRIPTS or (top not in _PLATFORM and is_own_at(top, _place(top), named))


def is_own_at(top: str, place: str | None, named: Collection[str] = ()) -> bool:
    """The same for a package at a known place; see `place_of`."""
    if top in _PLATFORM or place is None:
        return top not in _PLATFORM
    if not _SITE.match(place):
        return bool(place) and not _is_standard(top, place)
    found = _distribution(top, place)
    return found is None or not found.from_index or (found.pure and top in named)


def library_version(name: str) -> str:
    """What changes when another build of the library is installed; empty for the platform's."""
    top = name.partition(".")[0]
    found = None if top in _PLATFORM else _distribution(top, _place(top) or "")
    if found is None:
        return ""
    # A wheel may be built again under its old version number.
    sources = sorted(_SOURCE_LINE.findall(_text(found.folder / "RECORD"))) if found.pure else []
    return f"{found.folder.stem} {hashlib.sha256(''.join(sources).encode()).hexdigest()}"


def file_of(module: ModuleType) -> str:
    """Read without `getattr`, which would wake a lazy module."""
    file = getattr(module, "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else ""


def place_of(spec: ModuleSpec | None) -> str | None:
    """A module's file or folder: empty if it is built in, None if it was not found."""
    if spec is None:
        return None
    return spec.origin if spec.has_location else next(iter(spec.submodule_search_locations or [""]))


def _place(top: str) -> str | None:
    if (module := sys.modules.get(top)) is not None:
        folders = getattr(module, "__dict__", {}).get("__path__") or [""]
        place = file_of(module) or str(next(iter(folders), ""))
        return place if place or top in sys.stdlib_module_names else None
    try:
        return place_of(find_spec(top))
    except (ImportError, ValueError):
        return None


@cache
def _is_standard(top: str, place: str) -> bool:
    """Parts of the standard library may lie beside its folder: in DLLs, or in a zip file."""
    beside = (sys.base_prefix, sys.base_exec_prefix) if top in sys.stdlib_module_names else ()
    return any(map(Path(place).is_relative_to, (_STANDARD_LIBRARY, *beside)))


def _distribution(top: str, place: str) -> _Distribution | None:
    site = _SITE.match(place)
    if site is None or not (folder := Path(site[0])).is_dir():
        return None
    return _installed(folder, folder.stat().st_mtime_ns).get(top)


@cache
def _installed(site: Path, _changed: int) -> dict[str, _Distribution]:
    """By the names that they import as. importlib.metadata takes ten times as long over this."""
    found: dict[str, _Distribution] = {}
    for folder in sorted(site.glob("*.*-info")):
        record = _text(folder / "RECORD")
        # conda builds every package from a folder.
        from_index = not (folder / "direct_url.json").exists() or (
            _text(folder / "INSTALLER").strip() == "conda"
        )
        names = _TOP_NAME.findall(record) or _text(folder / "top_level.txt").split()
        distribution = _Distribution(
            folder, from_index, bool(record) and not _BINARY.search(record)
        )
        found |= dict.fromkeys(names or [folder.name.partition("-")[0]], distribution)
    return found


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
