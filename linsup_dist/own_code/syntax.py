"""What a function's code says, without its layout, and the outside names that it uses."""

import __future__

import ast
import dis
import linecache
import warnings
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, NamedTuple

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_WITHOUT_EFFECT = {"ctx", "kind", "type_comment", "annotation", "returns", "type_params"}
_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FAST", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM")
_GLOBAL_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")


class Use(NamedTuple):
    """A variable that is read, as in `name.attribute.attribute`."""

    name: str
    attributes: tuple[str, ...]
    is_global: bool


class Import(NamedTuple):
    """An import inside a function. It binds `name` to `root.attributes`."""

    name: str
    module: str  # with leading dots if it is relative
    root: str
    attributes: tuple[str, ...]


class Source(NamedTuple):
    file: ast.Module
    definition: Definition


def text_of(function: FunctionType) -> str:
    """The syntax tree, which every Python version shares, or else the bytecode.

    The function's name and defaults are left out: a default's value counts, not its spelling.
    """
    if (source := source_of(function)) is None:
        return repr(_bytecode(function.__code__))
    node, arguments = source.definition, source.definition.args
    parameters = [value for name, value in ast.iter_fields(arguments) if "defaults" not in name]
    return _dump([type(node).__name__, parameters, getattr(node, "decorator_list", []), node.body])


def source_of(function: FunctionType) -> Source | None:
    """None unless the text at hand compiles to this very code: its file may have been edited."""
    code = function.__code__
    for _ in range(2):
        text = "".join(linecache.getlines(code.co_filename, function.__globals__))
        if source := _find(text, code, code.co_firstlineno, tuple(code.co_positions())):
            return source
        linecache.checkcache(code.co_filename)
    return None


@lru_cache(maxsize=256)
def parse(text: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def uses_and_imports(code: CodeType) -> tuple[list[Use], list[Import]]:
    uses: set[Use] = set()
    imports: set[Import] = set()
    for each in nested(code):
        steps = [s for s in dis.get_instructions(each) if s.opname not in ("EXTENDED_ARG", "NOP")]
        for at, step in enumerate(steps):
            if step.opname == "IMPORT_NAME":
                imports.update(_imports(steps, at))
            elif step.opname.startswith(_READS) or step.opname.endswith("_LOAD_FAST"):
                end = at + 1
                while steps[end].opname in ("LOAD_ATTR", "LOAD_METHOD"):
                    end += 1
                attributes = tuple(later.argval for later in steps[at + 1 : end])
                *others, name = _variables(step)
                uses.add(Use(name, attributes, step.opname in _GLOBAL_READS))
                if step.opname.startswith("LOAD"):
                    uses.update(Use(other, (), False) for other in others)
    return sorted(uses), sorted(imports)


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _variables(step: dis.Instruction) -> tuple[str, ...]:
    """From Python 3.13, one instruction may handle two variables."""
    return step.argval if isinstance(step.argval, tuple) else (step.argval,)


def _imports(steps: list[dis.Instruction], at: int) -> Iterator[Import]:
    level, names = steps[at - 2].argval, steps[at - 1].argval
    module = "." * level + steps[at].argval
    left = len(names or [module])
    taken: tuple[str, ...] = ()
    for step in steps[at + 1 :]:
        if step.opname == "IMPORT_FROM":
            taken = (step.argval,)
        elif step.opname.startswith("STORE"):
            root = module if taken else module.partition(".")[0]
            yield Import(_variables(step)[0], module, root, taken if names else ())
            if not (left := left - 1):
                return


@lru_cache(maxsize=1024)
def _find(text: str, code: CodeType, line: int, positions: tuple[Any, ...]) -> Source | None:
    file = parse(text)
    for statement in file.body:
        if not _first_line(statement) <= line <= (statement.end_lineno or 0):
            continue
        found: list[Definition] = [
            node
            for node in ast.walk(statement)
            if isinstance(node, Definition)
            and getattr(node, "name", "<lambda>") == code.co_name
            and _first_line(node) == line
        ]
        if len(found) > 1:
            found = [node for node in found if _spans(node, positions)][-1:]
        # A notebook compiles each statement alone, which gives slightly other bytecode.
        flags = code.co_flags & __future__.annotations.compiler_flag
        if found and any(
            repr(_bytecode(code)) in _compiled(unit, flags).get(line, ())
            for unit in (file, ast.Module([statement], []))
        ):
            return Source(file, found[0])
    return None


def _first_line(node: ast.stmt | ast.Lambda) -> int:
    return int(min(part.lineno for part in (node, *getattr(node, "decorator_list", []))))


def _spans(node: Definition, positions: tuple[Any, ...]) -> bool:
    """Whether a lambda's body holds all these instructions."""
    body: Any = node.body
    spans = [((a, c), (b, d)) for a, b, c, d in positions if d]
    return bool(spans) and all(
        (body.lineno, body.col_offset) <= start and end <= (body.end_lineno, body.end_col_offset)
        for start, end in spans
    )


@lru_cache(maxsize=64)
def _compiled(unit: ast.Module, flags: int) -> dict[int, set[str]]:
    """The bytecode of the functions that start on each line."""
    found: dict[int, set[str]] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            whole = compile(unit, "", "exec", flags, dont_inherit=True)
    except SyntaxError:
        return found
    for code in nested(whole):
        found.setdefault(code.co_firstlineno, set()).add(repr(_bytecode(code)))
    return found


def _bytecode(code: CodeType) -> list[Any]:
    """Without the docstring, and without line numbers or the padding that keeps them."""
    steps = [s for s in dis.get_instructions(code) if s.opname not in ("EXTENDED_ARG", "NOP")]
    offsets = [step.offset for step in steps]

    def argument(step: dis.Instruction) -> Any:
        if step.opcode in dis.hasjrel:
            return sum(offset < step.argval for offset in offsets)
        return _constant(step.argval)

    shape = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags & 0x0C
    body = [(step.opname, argument(step)) for step in steps]
    return [shape, code.co_varnames, code.co_exceptiontable, body]


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return _bytecode(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _dump(node: Any) -> str:
    if isinstance(node, list):
        return f"[{','.join(_dump(item) for item in node if not _does_nothing(item))}]"
    if isinstance(node, ast.JoinedStr):  # some versions put empty strings between the fields
        return "f" + _dump([part for part in node.values if getattr(part, "value", None) != ""])
    if not isinstance(node, ast.AST):
        return ascii(node)
    fields = [
        f"{name}={_dump(value)}"
        for name, value in sorted(ast.iter_fields(node))
        if name not in _WITHOUT_EFFECT and value is not None and value != []
    ]
    return f"{type(node).__name__}({','.join(fields)})"


def _does_nothing(node: Any) -> bool:
    return isinstance(node, ast.Pass) or (
        isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    )
