"""A digest of a function with everything of the user's that it uses.

The walk follows objects, not files: from a function to the globals, closure, defaults and imports
that its code names, and on through containers, classes and instances. It stops at libraries.
"""

import copyreg
import ctypes
import dataclasses
import enum
import gc
import hashlib
import inspect
import os
import sys
from collections.abc import Collection, ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from functools import cached_property, partial
from importlib import import_module
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import resolve_name
from pathlib import Path, PurePath
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from linsup_dist.own_code import origins, syntax
from linsup_dist.own_code.run_time_state import initial_state

_ATOMS = (type(None), bool, int, float, complex, range, type(...))
_BOOKKEEPING = {
    *("__doc__", "__module__", "__name__", "__qualname__", "__dict__", "__weakref__", "_abc_impl"),
    *("__annotations__", "__annotate__", "__annotate_func__", "__annotations_cache__"),
    *("__firstlineno__", "__static_attributes__", "__slotnames__", "__orig_bases__"),
    *("__parameters__", "__type_params__", "__dataclass_fields__", "__dataclass_params__"),
    *("__abstractmethods__", "__match_args__", "__slots__", "__signature__", "__classdictcell__"),
    *("class_type", "_ctor", "_ctor_sig", "_numba_type_"),  # of a numba jitclass
}
GLOBAL_GENERATORS = {
    id(vars(import_module(module))[name]): (module, name)
    for module, name in (("numpy.random.mtrand", "_rand"), ("random", "_inst"))
}
_MISSING = "<missing>"


class Walk:
    """`named` holds packages that count as the user's even if they came from an index."""

    def __init__(
        self,
        root: Any,
        *,
        defaults: bool = True,
        named: Collection[str] = (),
        sorting: tuple[int, ...] = (),  # the sets being ordered, to which an item may lead back
    ) -> None:
        self.functions: list[FunctionType] = []  # the user's
        self.binaries: dict[str, str] = {}  # the user's compiled files, with their hashes
        self.uses_global_generator = False
        self._named, self._sorting = named, sorting
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id unique
        # The top function's plain defaults are settings, unless its own code calls it again.
        self._top = object() if defaults else innermost(root)
        self._calls_itself = False
        self._follow(root)
        if self._calls_itself and isinstance(self._top, FunctionType):
            self._follow(_defaults(self._top))
        self.digest = self._hash.hexdigest()[:16]

    def _follow(self, root: Any) -> None:
        waiting = [(root, "")]
        while waiting:
            value, folder = waiting.pop()
            if isinstance(value, FunctionType):
                folder = os.path.dirname(value.__globals__.get("__file__") or "")
            kind, *parts = self._parts(value, folder)
            self._hash.update(f"{len(kind)} {len(parts)} {kind}".encode(errors="backslashreplace"))
            waiting += [(part, folder) for part in reversed(parts)]

    def _parts(self, value: Any, folder: str) -> Iterable[Any]:
        """A text that stands for the value itself, and then the values within it."""
        kind = type(value)
        if kind in _ATOMS:
            return [hex(value) if kind is int else repr(value)]
        if kind is str or isinstance(value, PurePath):
            # A path made from __file__ must not tie the code to one folder.
            text = str(value).removeprefix(folder + os.sep) if folder else str(value)
            return [f"'{'.' if folder and text == folder else text}"]
        if kind in (bytes, bytearray):
            return [hashlib.sha256(value).hexdigest()]
        if kind is tuple:
            return ["tuple", *value]
        if kind in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return _array_parts(np.asarray(value))
        if kind in (set, frozenset):
            walk = partial(Walk, named=self._named, sorting=(*self._sorting, id(value)))
            items = () if id(value) in self._sorting else value
            return ["set", *sorted(items, key=lambda item: walk(item).digest)]
        if name := self._library_name(value):
            return [name]
        if id(value) in self._seen:
            return [f"as number {self._seen[id(value)][0]}"]
        self._seen[id(value)] = len(self._seen), value
        if kind is list:
            return ["list", *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if kind is ModuleType:
            return self._module_parts(value)
        if kind is FunctionType:
            return self._function_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        return self._object_parts(value)

    def _is_own(self, module: object) -> bool:
        return not isinstance(module, str) or origins.is_own(module, self._named)

    def _library_name(self, value: Any) -> str:
        """Of a library's module, class or function, or of a compiled one of the user's."""
        if isinstance(value, ModuleType):
            module, name = value.__name__, ""
        elif id(value) in GLOBAL_GENERATORS:  # as in a distribution of scipy.stats
            self.uses_global_generator = True
            return type(value).__name__
        elif _is_global_draw(value):
            self.uses_global_generator = True
            return f"{type(_attribute(value, '__self__')).__name__}.{value.__name__}"
        elif isinstance(value, np.ufunc) and not value.__name__.endswith("(vectorized)"):
            return f"ufunc {value.__name__}"
        else:
            module, name = _attribute(value, "__module__"), _attribute(value, "__qualname__")
            if not (isinstance(module, str) and isinstance(name, str)):
                return ""
            if find(sys.modules.get(module), name) is not value and not (
                isinstance(value, type) and not self._is_own(module)
            ):
                return ""
        if not self._is_own(module):
            public = [part for part in module.split(".") if not part.startswith("_")]
            return f"{'.'.join(public)}:{name} {origins.library_version(module)}"
        file = origins.file_of(sys.modules.get(module, sys))
        return f"{name} {self._binary(file)}" if file.endswith(tuple(EXTENSION_SUFFIXES)) else ""

    def _binary(self, file: str) -> str:
        if file not in self.binaries:
            self.binaries[file] = hashlib.sha256(Path(file).read_bytes()).hexdigest()
        return self.binaries[file]

    def _module_parts(self, module: ModuleType) -> list[Any]:
        """All of it, since it is used in a way that does not show which part."""
        members = [item for item in vars(module).items() if not item[0].startswith("__")]
        return ["module", *sorted(members, key=lambda item: item[0])]

    def _function_parts(self, function: FunctionType) -> list[Any]:
        code = function.__code__
        cells = dict(zip(code.co_freevars, map(_contents, function.__closure__ or ()), strict=True))
        attributes = _members(vars(function))
        if not self._is_own(function.__globals__.get("__name__")):  # a decorator's wrapper
            held = [value for value in cells.values() if callable(value) or is_plain(value)]
            wrapped = [item for item in attributes if item[0] in ("__wrapped__", "registry")]
            return [code.co_qualname, *(wrapped or held)]
        self.functions.append(function)
        defaults = _defaults(function)
        if function is self._top:
            only_by_place = code.co_varnames[: code.co_posonlyargcount]
            defaults = [(k, v) for k, v in defaults if not is_plain(v) or k in only_by_place]
        used = dict(self._used(function, cells))
        for name, value in used.items():
            is_wrapper = name in cells and function is not self._top
            self._calls_itself |= innermost(value) is self._top and not is_wrapper
        return [syntax.text_of(function), *defaults, *attributes, *sorted(used.items())]

    def _used(self, function: FunctionType, cells: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """The outside values that the code reads, each under the name that it is read by."""
        uses, imports = syntax.uses_and_imports(function.__code__)
        namespace = function.__globals__
        names = {name for use in uses for name in (use.name, *use.attributes)}
        imported = [(each.name, self._imported(each, namespace)) for each in imports]
        for use in uses:
            scope = namespace if use.is_global else cells
            values = [value for name, value in imported if name == use.name]
            if use.name in scope and use.name not in ("__name__", "__doc__", "__class__"):
                values.append(scope[use.name])
            for place, value in enumerate(values):
                path, value = self._through_modules(value, use.attributes)
                yield ".".join([use.name + "'" * place, *path]), value
        if names & {"import_module", "__import__"}:
            for text in _texts(function, namespace, uses):
                if all(map(str.isidentifier, text.split("."))) and self._is_own(text):
                    yield f"import {text}", _import(text)
        module = sys.modules.get(namespace.get("__name__", ""))
        is_file = module and vars(module) is namespace and module.__name__ not in origins.SCRIPTS
        by_text = any(u.is_global and u.name in ("globals", "eval", "exec") for u in uses)
        if is_file and (by_text or {"modules", "__name__"} <= names):  # sys.modules[__name__]
            yield "globals()", module

    def _through_modules(self, value: Any, attributes: tuple[str, ...]) -> tuple[list[str], Any]:
        """`helpers.step` depends on that one function, not on the rest of its module."""
        path: list[str] = []
        for name in attributes:
            if not isinstance(value, ModuleType):
                break
            if not self._is_own(value.__name__):
                if value.__name__ in ("numpy", "numpy.random", "random"):
                    drawn = find(value, ".".join(attributes[len(path) :]))
                    self.uses_global_generator |= _is_global_draw(drawn)
                break
            path.append(name)
            value = getattr(value, name, _MISSING)
        return path, value

    def _imported(self, statement: syntax.Import, namespace: Mapping[str, Any]) -> Any:
        try:
            module, root = (
                resolve_name(name, namespace.get("__package__"))
                for name in (statement.module, statement.root)
            )
        except ImportError:
            return _MISSING
        if not self._is_own(module) and module.partition(".")[0] not in ("numpy", "random"):
            return origins.library_version(module)  # it may be slow to import, or absent here
        _import(module)
        value = _import(root)
        for name in statement.attributes:
            value = getattr(value, name) if hasattr(value, name) else _import(f"{root}.{name}")
        return value

    def _class_parts(self, kind: type) -> list[Any]:
        members = _members(vars(kind))
        if issubclass(kind, enum.Enum):
            members = [m for m in members if inspect.isroutine(m[1]) or isinstance(m[1], property)]
            members += [(name, member.value) for name, member in kind.__members__.items()]
        for field in dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ():
            given = [
                v for v in (field.default, field.default_factory) if v is not dataclasses.MISSING
            ]
            members.append((field.name, given))
        written = [member for member in members if not _is_generated(member[1])]
        return ["class", type(kind), kind.__bases__, *written]

    def _object_parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if isinstance(value, MethodType):
            return ["method", value.__func__, value.__self__]
        if isinstance(value, partial):
            return ["partial", value.func, value.args, *sorted(value.keywords.items())]
        if isinstance(value, property):
            return ["property", value.fget, value.fset, value.fdel]
        if isinstance(value, cached_property):
            return ["cached property", value.func]
        if isinstance(value, ctypes.CDLL):
            return [
                self._binary(value._name) if os.path.isfile(value._name or "") else f"{value._name}"
            ]
        if kind is np.ufunc:  # from np.frompyfunc
            return ["ufunc", *filter(callable, gc.get_referents(value))]
        if not self._is_own(kind.__module__):
            if (inner := _wrapped(value)) is not None:
                # Compiled or memoising wrappers. What they have compiled or kept is run-time state.
                options = _attribute(value, "targetoptions") or {}
                declared = _attribute(value, "_can_compile") is False
                types = map(str, value.nopython_signatures) if declared else ()
                return [kind.__name__, inner, *sorted(options.items()), *types]
            if kind.__module__.startswith("numba.core.types"):
                return [str(value).partition("#")[0]]
            if isinstance(value, KeysView | ValuesView | ItemsView):
                return [kind.__name__, *value]
            if kind.__name__ == "SuperLU":
                return [kind.__name__, value.L, value.U, value.perm_r, value.perm_c]
            if kind.__module__.startswith("scipy.sparse") and hasattr(value, "tocoo"):
                entries = value.tocoo(copy=True)
                entries.sum_duplicates()
                return [kind.__name__, value.shape, entries.coords, entries.data]
        try:
            reduce = copyreg.dispatch_table.get(kind)
            recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # a lock, an open file, or a user's class that holds one
            return ["object", kind, *_members(getattr(value, "__dict__", {}))]
        if isinstance(recipe, str):
            return [recipe, kind]
        return ["object", *recipe[:3], *(items and list(items) for items in recipe[3:5])]


def digest_of(root: Any, *, defaults: bool = True) -> str:
    """Of live objects, whose caches earlier calls may have filled."""
    with initial_state(Walk(root).functions):
        return Walk(root, defaults=defaults).digest


def is_plain(value: Any) -> bool:
    """Whether a spec can state it."""
    return value is None or (isinstance(value, int | float | str) and bool(value == value))


def find(owner: Any, dotted_name: str) -> Any:
    for name in dotted_name.split("."):
        owner = _attribute(owner, name)
    return owner


def _attribute(value: Any, name: str) -> Any:
    try:
        return getattr(value, name, None)
    except Exception:  # a user's __getattr__ may raise anything
        return None


def _is_global_draw(function: Any) -> bool:
    owner = _attribute(function, "__self__")
    return function is np.random.seed or id(owner) in GLOBAL_GENERATORS


def _is_generated(member: Any) -> bool:
    """What dataclasses, named tuples and enumerations add differs between Python versions."""
    function = innermost(member)
    if not isinstance(function, FunctionType):
        return type(member).__name__ in ("member_descriptor", "_tuplegetter") or (
            inspect.isbuiltin(member) and member.__name__ == "__new__"
        )
    home = str(function.__globals__.get("__name__"))
    return (
        function.__code__.co_qualname.startswith("__create_fn__")
        or home.startswith("namedtuple_")
        or home in ("collections", "dataclasses", "enum", "typing")
    )


def _wrapped(value: Any) -> Any:
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    members = _attribute(value, "__dict__")
    return members.get("__wrapped__") if isinstance(members, dict) else None


def innermost(function: Any) -> Any:
    """The function whose parameters `inspect.signature` shows."""
    for _ in range(100):
        inner = function.func if isinstance(function, partial) else _wrapped(function)
        if inner is None:
            break
        function = inner
    return function


def _defaults(function: Any) -> list[tuple[str, Any]]:
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    by_place = zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    return sorted([*by_place, *(function.__kwdefaults__ or {}).items()], key=lambda item: item[0])


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in sorted(namespace.keys() - _BOOKKEEPING)]


def _contents(cell: Any) -> Any:
    with suppress(ValueError):
        return cell.cell_contents
    return _MISSING


def _texts(
    function: FunctionType, namespace: Mapping[str, Any], uses: list[syntax.Use]
) -> list[str]:
    """The strings that might name a module for `import_module`."""
    values = [c for code in syntax.nested(function.__code__) for c in code.co_consts]
    values += [value for _, value in _defaults(function)]
    values += [namespace.get(use.name) for use in uses if use.is_global]
    return sorted({v for v in values if isinstance(v, str) and v != function.__doc__})


def _import(name: str) -> Any:
    try:
        return import_module(name)
    except (Exception, SystemExit):  # the trial will say so, if it gets that far
        return _MISSING


def _array_parts(array: np.ndarray) -> list[Any]:
    kind = f"array {array.dtype.descr} {array.shape}"
    if array.dtype.hasobject:
        return [kind, array.tolist()]
    flat = np.ascontiguousarray(array).reshape(-1).view(np.uint8) if array.nbytes else np.zeros(0)
    return [f"{kind} {hashlib.sha256(flat.data).hexdigest()}"]
