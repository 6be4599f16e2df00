"""Caches and counters that calls have filled, and the values that they began with.

A variable is such state if one function alone changes it, and the source at hand starts it from
one literal, such as `{}` or `None`. Anything less clear counts with the value that it has now.
"""

import ast
import copy
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FunctionType
from typing import Any

from linsup_dist.own_code.syntax import Definition, Source, parse, source_of

_CHANGING_METHODS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "insert", "move_to_end"),
    *("pop", "popitem", "popleft", "remove", "setdefault", "update"),
}
_EMPTY_CONTAINERS = {"dict", "list", "set", "defaultdict", "OrderedDict", "Counter", "deque"}
_UNKNOWN: Any = object()


@contextmanager
def initial_state(functions: Iterable[FunctionType]) -> Iterator[list[str]]:
    """For a moment, put the state of these functions back to what it was before any call.

    Gives the names of the filled containers whose first value is not known.
    """
    filled = []
    with ExitStack() as undo:
        for function in functions:
            source = source_of(function)
            for name in sorted(_changed(source.definition)) if source else []:
                assert source is not None
                start, value, assign = _variable(function, source, name)
                if value is not _UNKNOWN and (initial := _value(start, value)) is not _UNKNOWN:
                    assign(initial)
                    undo.callback(assign, value)
                elif isinstance(value, dict | list | set) and value:
                    filled.append(name)
        yield filled


def _variable(
    function: FunctionType, source: Source, name: str
) -> tuple[ast.expr | None, Any, Callable[[Any], None]]:
    """The expression that started it, its value now, and a way to set it."""
    code, node = function.__code__, source.definition
    if name in code.co_freevars:
        cell = (function.__closure__ or ())[code.co_freevars.index(name)]
        scopes = [
            outer.body
            for outer in ast.walk(source.file)
            if isinstance(outer, ast.FunctionDef) and outer is not node and node in ast.walk(outer)
        ]
        try:
            value = cell.cell_contents
        except ValueError:
            value = _UNKNOWN
        start = _start(name, scopes[-1] if scopes else [], node)
        return start, value, partial(setattr, cell, "cell_contents")
    if name in (*code.co_varnames, *code.co_cellvars):
        return _default(function, node.args, name)
    namespace = function.__globals__
    cells = namespace.get("_ih")  # IPython's history
    history = [s for cell in cells for s in _executed(cell)] if isinstance(cells, list) else None
    start = _start(name, source.file.body if history is None else history, node)
    return start, namespace.get(name, _UNKNOWN), partial(namespace.__setitem__, name)


def _executed(cell: str) -> Iterator[ast.stmt]:
    """A cell's statements, with those that %time and %%capture hold as text."""
    for statement in parse(cell).body:
        match statement:
            case ast.Expr(
                ast.Call(
                    ast.Attribute(attr="run_cell_magic" | "run_line_magic"),
                    [ast.Constant("time" | "capture"), *_, ast.Constant(str(code))],
                )
            ) if parse(code).body:
                yield from parse(code).body
            case _:
                yield statement


def _default(
    function: FunctionType, arguments: ast.arguments, name: str
) -> tuple[ast.expr | None, Any, Callable[[Any], None]]:
    """As in `def f(k, cache={})`."""
    keywords, defaults = function.__kwdefaults__ or {}, function.__defaults__ or ()
    if name in keywords:
        start = arguments.kw_defaults[[each.arg for each in arguments.kwonlyargs].index(name)]
        return start, keywords[name], partial(keywords.__setitem__, name)
    names = [each.arg for each in (*arguments.posonlyargs, *arguments.args)]
    at = names.index(name) - len(names) + len(defaults) if name in names else -1

    def assign(value: Any) -> None:
        now = function.__defaults__ or ()
        function.__defaults__ = (*now[:at], value, *now[at + 1 :])

    if at < 0 or len(defaults) != len(arguments.defaults):
        return None, _UNKNOWN, assign
    return arguments.defaults[at], defaults[at], assign


def _start(name: str, statements: list[ast.stmt], function: Definition) -> ast.expr | None:
    """What is assigned to the name, if only this function can have changed it."""
    start, starts, owner = None, set(), getattr(function, "name", "")
    for statement in statements:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            inner = [node for node in ast.walk(statement) if isinstance(node, ast.FunctionDef)]
            owned = any(node.name == owner for node in inner)
            if not owned and any(name in _changed(node) for node in inner):
                return None
        elif isinstance(statement, ast.Assign | ast.AnnAssign) and _assigns(statement, name):
            start = statement.value
            starts.add(start and ast.dump(start))
        elif _may_change(statement, name) or _configures(statement, function):
            start = None
    return start if len(starts) == 1 else None  # the last of several may be yet to run


def _configures(statement: ast.stmt, function: Definition) -> bool:
    """A function that needs no argument, and is given one, keeps a setting and not a cache."""
    arguments = function.args
    needed = len(arguments.posonlyargs + arguments.args) > len(arguments.defaults)
    return not needed and any(
        isinstance(node, ast.Call)
        and getattr(node.func, "id", None) == getattr(function, "name", "")
        and (node.args or node.keywords)
        for node in ast.walk(statement)
    )


def _assigns(statement: ast.Assign | ast.AnnAssign, name: str) -> bool:
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    return [getattr(target, "id", None) for target in targets] == [name]


def _may_change(statement: ast.stmt, name: str) -> bool:
    """Any mention may, but for a look at its length or a print."""
    nodes = list(ast.walk(statement))
    text = ast.unparse(statement)
    if isinstance(statement, ast.Import | ast.ImportFrom) or text.startswith("get_ipython()"):
        return name in text  # a magic holds its code as a string
    looks = [
        argument
        for node in nodes
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("len", "print")
        for argument in node.args
    ] + [node.value for node in nodes if isinstance(node, ast.Expr)]
    return any(getattr(node, "id", None) == name and node not in looks for node in nodes)


def _changed(function: Definition) -> set[str]:
    names = set()
    for node in ast.walk(function):
        changed = None
        if isinstance(node, ast.Global | ast.Nonlocal):
            names.update(node.names)
        elif isinstance(node, ast.Subscript):
            changed = None if isinstance(node.ctx, ast.Load) else node.value
        elif isinstance(node, ast.Attribute):
            changed = node.value if node.attr in _CHANGING_METHODS else None
        while isinstance(changed, ast.Subscript):
            changed = changed.value
        if isinstance(changed, ast.Name):
            names.add(changed.id)
    return names


def _value(start: ast.expr | None, now: Any) -> Any:
    if isinstance(start, ast.Call) and type(now).__name__ in _EMPTY_CONTAINERS:
        kind = ast.unparse(start.func).rpartition(".")[2]
        if kind == type(now).__name__ and len(start.args + start.keywords) <= (
            kind == "defaultdict"
        ):
            empty = copy.copy(now)
            empty.clear()
            return empty
    try:
        return _UNKNOWN if start is None else ast.literal_eval(start)
    except (ValueError, TypeError):
        return _UNKNOWN
