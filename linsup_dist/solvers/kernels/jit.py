"""How every kernel is compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorise. Infinities and NaNs keep their
# meaning, because absent bounds are infinite.
_FAST_MATH = {"reassoc", "contract", "nsz"}
_INNER = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

# numba notices a change only in a kernel's own file, not in the kernels that it calls.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_SOURCES_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:8]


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
    function.__qualname__ += f"_{_SOURCES_DIGEST}"  # names the cache file
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**options)(function))
