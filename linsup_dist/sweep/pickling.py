"""Pickle a notebook's functions so that what arrives is a new, independent copy."""

import functools
import io
import sys
from collections.abc import Collection
from contextlib import ExitStack
from importlib import import_module
from types import FunctionType
from typing import Any

import cloudpickle

from linsup_dist.own_code.digest import Walk, find, innermost
from linsup_dist.own_code.run_time_state import initial_state
from linsup_dist.own_code.syntax import source_of


def dumps(value: Any, from_files: Collection[str], live: Collection[str]) -> bytes:
    """What the modules `from_files` define goes by name; what the `live` ones do, by value."""
    file = io.BytesIO()
    with ExitStack() as stack:
        for name in {*live} - cloudpickle.list_registry_pickle_by_value():
            if (module := sys.modules[name]).__name__ == name:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        # A cache may hold the answers of a helper that has been edited since.
        stack.enter_context(initial_state(Walk(value).functions))
        _Pickler(file, from_files).dump(value)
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
    def __init__(self, file: io.BytesIO, from_files: Collection[str]) -> None:
        super().__init__(file)
        self._from_files = from_files

    def reducer_override(self, value: Any) -> Any:
        name = defined_name(value) if callable(value) else None
        if name and name[0] in self._from_files:
            return _named, name
        is_ours = (
            not name
            or name[0] == "__main__"
            or name[0] in cloudpickle.list_registry_pickle_by_value()
        )
        if is_ours and isinstance(value, functools._lru_cache_wrapper):
            return _memoised, (value.__wrapped__, value.cache_parameters())
        if is_ours and type(value).__name__ == "CPUDispatcher":
            # numba's own pickle would find the code that it compiled with the old constants.
            declared = None if value._can_compile else value.nopython_signatures
            return _compiled, (value.py_func, declared, value.locals, value.targetoptions)
        recipe = super().reducer_override(value)
        if isinstance(value, type) and getattr(recipe, "__len__", int)() == 6:
            # Without its tracking id, a class is made anew, where it would be changed in place.
            make, (*arguments, _tracking_id, extra), *rest = recipe
            return make, (*arguments, None, extra), *rest
        return recipe


def _named(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), import_module(module))


def _memoised(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _compiled(function: Any, signatures: Any, types: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(signatures, locals=types, **options)(function)
