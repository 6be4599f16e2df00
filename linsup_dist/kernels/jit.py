"""How every kernel is compiled."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorise. Infinities and NaNs keep their
# meaning, because absent bounds are infinite.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_INNER = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    rb"^(?:from|import) linsup_dist([\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk where that is possible."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call. It allocates nothing, so it counts no references.

    It is inlined, because a call would copy every array descriptor of the prepared rows.
    """
    return _compile(function, **_INNER)


def scalar_kernel(function: Function) -> Function:
    """An inner kernel that sums in the order written: vectorising a short gather only slows it."""
    return _compile(function, **_INNER, fastmath={"contract"})


def _compile(function: Function, **extra: Any) -> Function:
    function.__qualname__ += f"_{_digest(function.__code__.co_filename)}"  # names the cache file
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**options)(function))


@cache
def _digest(*filenames: str) -> str:
    """Of these files and of all that they import from this package, however indirectly.

    numba notices a change only in a kernel's own file, yet it compiles in the kernels, constants
    and types of other files.
    """
    found, waiting = set(), [Path(name) for name in filenames]
    while waiting:
        if (path := waiting.pop()) not in found:
            found.add(path)
            waiting += _read(path)[1]
    return hashlib.sha256(b"".join(sorted(_read(path)[0] for path in found))).hexdigest()[:12]


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A file's source, and the files that it imports at its top level."""
    source, places = path.read_bytes() if path.is_file() else b"", []
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        places += [place, *(place / name for name in re.findall(r"\w+", names.decode()))]
    files = (file for place in places for file in (place / "__init__.py", place.with_suffix(".py")))
    return source, [file for file in files if file.is_file()]
