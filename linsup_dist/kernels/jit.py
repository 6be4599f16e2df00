"""How every kernel is compiled."""

import hashlib
import inspect
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from linsup_dist import compile_notice

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which lets them vectorise. Infinities and NaNs keep their
# meaning, because absent bounds are infinite.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_OPTIONS |= {"no_cfunc_wrapper": True}
_INNER = {"forceinline": True, "_nrt": False, "no_cpython_wrapper": True}

_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    rb"^(?:from|import) linsup_dist([\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE
)


class _Notices(event.Listener):  # type: ignore[misc]
    """numba calls this only for what its cache lacks, and for a user's own functions too."""

    def on_start(self, started: Any) -> None:
        if str(started.data["dispatcher"].py_func.__module__).startswith("linsup_dist."):
            compile_notice.compilation_starts()

    def on_end(self, _ended: Any) -> None:
        pass


event.register("numba:compile", _Notices())


def kernel(function: Function) -> Function:
    """Compile on first use, without the GIL, and cache on disk where that is possible."""
    return _compile(function, _nrt=True)  # else it would take this from its first caller


def inner_kernel(function: Function) -> Function:
    """A kernel that only other kernels call. It allocates nothing, so it counts no references.

    It is inlined, because a call would copy every array descriptor of the prepared rows.
    """
    return _compile(function, **_INNER)


def scalar_kernel(function: Function) -> Function:
    """An inner kernel that sums in the order written: vectorising a short gather only slows it."""
    return _compile(function, **_INNER, fastmath={"contract"})


def generic_kernel(function: Function) -> Function:
    """An inner kernel that calls a method of a type from a file unknown here, so is not cached."""
    return cast(Function, numba.njit(**_OPTIONS | _INNER)(function))


def method(name: str) -> Callable[..., Any]:
    """f(owner, ...) calls owner.name(...). In a kernel, the owner's NamedTuple class decides."""
    return by_class(lambda kind: getattr(kind, name))


def by_class(choose: Callable[[type], Any]) -> Callable[..., Any]:
    """f(owner, ...) calls the kernel that `choose` gives for the owner's class.

    A kernel calls it directly. An overload would put a function in between, and numba compiles
    all that a function calls once more for each one.
    """

    def call(owner: Any, *arguments: Any) -> Any:
        return choose(type(owner))(owner, *arguments)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = call

        def generic(self, arguments: Any, keywords: Any) -> Any:
            callee = numba.typeof(choose(arguments[0].instance_class))
            return self.context.resolve_function_type(callee, arguments, keywords)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = choose(signature.args[0].instance_class).get_compile_result(signature)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, signature, values)

    infer_global(call, numba.types.Function(Typing))
    lower_builtin(call, numba.types.VarArg(numba.types.Any))(lower)
    return call


@cache
def specialised(function: Function, kind: type) -> Function:
    """The function as a kernel for one NamedTuple class, cached under both of their sources."""
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ += f"_{kind.__name__}_{_digest(inspect.getfile(kind))}"
    return _compile(cast(Function, copy))


def compile_for(function: Any, *arguments: Any) -> None:
    """Compile a kernel for these arguments now, so that a timed call need not."""
    function.compile(tuple(map(numba.typeof, arguments)))


def _compile(function: Function, **extra: Any) -> Function:
    function.__qualname__ += f"_{_digest(function.__code__.co_filename)}"  # names the cache file
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS | extra)(function))
    except RuntimeError:  # no writable cache folder
        return cast(Function, numba.njit(**_OPTIONS | extra)(function))


@cache
def _digest(filename: str) -> str:
    """Of the file and of all that it imports from this package, however indirectly.

    numba notices a change only in a kernel's own file, yet it compiles in the kernels, constants
    and types of other files.
    """
    found, waiting = set(), [Path(filename)]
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
