"""Give each function in a dict spec a name of the form "module:function"."""

import ast
import inspect
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import count
from types import FunctionType
from typing import Any

from linsup_dist.errors import InputError
from linsup_dist.own_code.digest import is_plain
from linsup_dist.own_code.syntax import source_of
from linsup_dist.sweep.pickling import defined_name

# The keys of a spec that may hold a user's function.
ROLES = ("solver", "family", "target", "schedule", "order", "perturbation", "basic", "metrics")
_MOST_CHARACTERS = 60


def named_in(table: Mapping[str, Any]) -> list[str]:
    """The references that a spec spells out."""
    return list(dict.fromkeys(item for item in own_parts(table) if isinstance(item, str)))


def own_parts(table: Mapping[str, Any]) -> list[Any]:
    items = (item for _, holder, key in _places(_copy(table)) for item in _items(holder[key]))
    return [item for item in items if _is_part(item) or (isinstance(item, str) and ":" in item)]


def with_references(
    table: Mapping[str, Any], live: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The spec with names for its functions, and the functions that no import would find.

    A name outlasts edits of the function, so that its results keep their place in the store.
    """
    table, spelt = _copy(table), named_in(table)
    given: dict[str, Any] = {}

    def reference(value: Any, place: str, listed: bool) -> Any:
        if not _is_part(value):
            return value
        defined = defined_name(value)
        if defined and defined[0] not in live and defined[1].isidentifier():
            return ":".join(defined)
        own_name = _own_name(value)
        if listed:
            first = f"__main__:{_described(value, own_name)}"
            names = (f"{first} #{n}" if n > 1 else first for n in count(1))
        else:
            here = f"{place.replace(':', ' ')}:{own_name or _plain_name(value)}"
            names = (name for name in (f"__main__:{own_name}" if own_name else here, here))
        for name in names:
            if name in spelt and defined == tuple(name.split(":")):
                return name
            if name not in spelt and _same(given.setdefault(name, value), value):
                return name
        raise InputError(f"{place} cannot be told from another method's; rename the method")

    for place, holder, key in _places(table):
        if isinstance(holder[key], list | tuple):
            holder[key] = [reference(item, place, True) for item in holder[key]]
        else:
            holder[key] = reference(holder[key], place, key == "metrics")
    return table, given


def _copy(table: Mapping[str, Any], depth: int = 2) -> dict[str, Any]:
    return {
        key: _copy(value, depth - 1) if depth and isinstance(value, Mapping) else value
        for key, value in table.items()
    }


def _places(table: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any], str]]:
    methods = table.get("methods")
    holders = [("spec", table), ("problems", table.get("problems"))]
    holders += methods.items() if isinstance(methods, dict) else []
    for name, holder in holders:
        if isinstance(holder, dict):
            yield from ((f"{name}.{key}", holder, key) for key in ROLES if key in holder)


def _items(value: Any) -> Collection[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _is_part(value: Any) -> bool:
    return callable(value) or (hasattr(value, "value") and hasattr(value, "gradient"))


def _same(first: Any, second: Any) -> bool:
    """Each look-up of a method makes a new object."""
    return first is second or (inspect.ismethod(first) and first == second)


def _own_name(value: Any) -> str:
    """Empty for a partial, an instance, or a lambda that was not assigned to a variable."""
    name = getattr(value, "__name__", "")
    if name == "<lambda>" and isinstance(value, FunctionType):
        names = (key for key, held in value.__globals__.items() if held is value)
        return next((key for key in names if not key.startswith("_")), "")
    return name if isinstance(name, str) and name.isidentifier() else ""


def _plain_name(value: Any) -> str:
    while isinstance(value, partial):
        value = value.func
    return _own_name(value) or (
        "lambda" if isinstance(value, FunctionType) else type(value).__name__
    )


def _described(value: Any, own_name: str) -> str:
    """With what tells it from its like in a list, as in `halving(every=50)`."""
    name = own_name or _plain_name(value)
    bound: list[tuple[str, Any]] = []
    if isinstance(value, partial):
        bound = [*(("", item) for item in value.args), *value.keywords.items()]
    elif isinstance(value, FunctionType):
        bound = list(_closure(value))
        if not own_name and (source := source_of(value)) is not None:
            node = source.definition
            assert isinstance(node, ast.Lambda)
            name = f"{', '.join(each.arg for each in node.args.args)} -> {ast.unparse(node.body)}"
            defaults = reversed(value.__defaults__ or ())  # as in `lambda k, rate=rate: ...`
            bound += zip((a.arg for a in reversed(node.args.args)), defaults, strict=False)
            name += " " if bound else ""
    elif not own_name:
        bound = [item for item in getattr(value, "__dict__", {}).items() if item[0][:1] != "_"]
    shown = [
        f"{key}={item}" if key else f"{item}"
        for key, item in bound
        if (is_plain(item) or (isinstance(item, tuple) and all(map(is_plain, item))))
        and len(f"{item}") <= 24
    ]
    if len(name) > _MOST_CHARACTERS and not own_name:
        name = name[: _MOST_CHARACTERS - 1] + "…"
    return (f"{name}({', '.join(shown)})" if shown else name.rstrip()).replace(":", "..")


def _closure(function: FunctionType) -> Iterator[tuple[str, Any]]:
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            yield name, cell.cell_contents
        except ValueError:
            continue
