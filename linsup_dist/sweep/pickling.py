"""Pickle a notebook's functions so that what arrives is a new, independent copy."""

import functools
import inspect
import io
import logging
import marshal
import sys
from collections.abc import Collection
from contextlib import ExitStack
from importlib import import_module
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numba
import numpy as np

from linsup_dist.own_code.digest import GLOBAL_GENERATORS, Walk, find, innermost
from linsup_dist.own_code.run_time_state import initial_state
from linsup_dist.own_code.syntax import source_of

log = logging.getLogger(__name__)


def dumps(value: Any, from_files: Collection[str], live: Collection[str]) -> bytes:
    """What the modules `from_files` define goes by name; what the `live` ones do, by value."""
    file = io.BytesIO()
    with ExitStack() as stack:
        for name in {*live} - cloudpickle.list_registry_pickle_by_value():
            if (module := sys.modules[name]).__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        # A cache may hold the answers of a helper that has been edited since.
        functions = [f for f in Walk(value).functions if f.__module__ not in from_files]
        for name in dict.fromkeys(stack.enter_context(initial_state(functions))):
            log.warning(
                "Your code changes %r, which goes to the workers with what it holds now; "
                "if it is a cache, empty it after each edit",
                name,
            )
        _Pickler(file, from_files, live).dump(value)
    return file.getvalue()


def defined_name(value: Any) -> tuple[str, str] | None:
    """The module and name under which it was defined, if a new import would define it again."""
    module, name = find(value, "__module__"), find(value, "__qualname__")
    if not (isinstance(module, str) and isinstance(name, str)):
        return None
    now = find(sys.modules.get(module), name)
    return (module, name) if now is value or _is_older_version(value, now) else None


def _is_older_version(value: Any, now: Any) -> bool:
    """As after `from module import f`, an edit and a reload; not a namesake made in a loop."""
    old, new = innermost(value), innermost(now)
    if type(value) is not type(now) or not isinstance(old, FunctionType) or old is new:
        return False
    source = source_of(new) if isinstance(new, FunctionType) else None
    return (
        source is not None
        and source.definition in source.file.body
        and find(value, "__code__.co_qualname") == find(now, "__code__.co_qualname")
        and old.__code__.co_qualname == new.__code__.co_qualname
        and (source_of(old) or source).definition is source.definition
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(
        self, file: io.BytesIO, from_files: Collection[str], live: Collection[str]
    ) -> None:
        super().__init__(file)
        self._from_files, self._live = from_files, live

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops the file's name, and so its source
            return marshal.loads, (marshal.dumps(value),)
        if id(value) in GLOBAL_GENERATORS:  # a copy would not be the one that is seeded
            return _named, GLOBAL_GENERATORS[id(value)]
        name = defined_name(value) if callable(value) else None
        if name and name[0] in self._from_files:
            return _named, name
        by_value = not name or name[0] in ("__main__", *self._live)
        if by_value and (recipe := _wrapper_recipe(value)):
            return recipe
        if type(value).__module__ in self._live and (kept := _cached_properties(value)):
            make, arguments, state, *rest = value.__reduce_ex__(4)
            if isinstance(state, dict):
                return make, arguments, {k: v for k, v in state.items() if k not in kept}, *rest
        recipe = super().reducer_override(value)
        if isinstance(value, type) and getattr(recipe, "__len__", int)() == 6:
            # Without its tracking id, a class is made anew, where it would be changed in place.
            make, (*arguments, _tracking_id, extra), *rest = recipe
            return make, (*arguments, None, extra), *rest
        return recipe


def _wrapper_recipe(value: Any) -> tuple[Any, ...] | None:
    """Wrap the function again, so that nothing memoised or compiled with old constants travels."""
    if isinstance(value, functools._lru_cache_wrapper):
        return _memoised, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, functools.cached_property):
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    if isinstance(value, FunctionType) and value.__code__.co_qualname.startswith("singledispatch."):
        return _dispatching, (dict(vars(value)["registry"]),)
    if isinstance(value, FunctionType) and value.__code__.co_qualname.startswith("errstate."):
        held = inspect.getclosurevars(value).nonlocals  # NumPy's own globals cannot be pickled
        kinds = ("all", "divide", "over", "under", "invalid")
        return _with_errstate, (held["func"], {k: getattr(held["self"], f"_{k}") for k in kinds})
    if type(value).__name__ == "CPUDispatcher":
        declared = None if value._can_compile else value.nopython_signatures
        options = {"locals": value.locals, **value.targetoptions}
        return _compiled, ("jit", value.py_func, declared, options)
    if type(value).__name__ == "DUFunc":
        inner = value._dispatcher
        declared = list(inner.overloads) if value._frozen else []
        options = {"identity": value.identity, **inner.targetoptions}
        return _compiled, ("vectorize", inner.py_func, declared, options)
    return None


def _named(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), import_module(module))


def _cached_properties(value: Any) -> set[str]:
    names = getattr(value, "__dict__", ())
    return {n for n in names if isinstance(find(type(value), f"{n}"), functools.cached_property)}


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _with_errstate(function: Any, options: dict[str, Any]) -> Any:
    return np.errstate(**options)(function)


def _dispatching(registry: dict[type, Any]) -> Any:
    function = functools.singledispatch(registry[object])
    for kind, implementation in registry.items():
        function.register(kind, implementation)
    return function


def _compiled(decorator: str, function: Any, signatures: Any, options: dict[str, Any]) -> Any:
    return getattr(numba, decorator)(signatures, **options)(function)
