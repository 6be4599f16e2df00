"""What `linsup solve` prints and writes."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linsup_dist import atomic
from linsup_dist.errors import InputError, LinSupError
from linsup_dist.statuses import MOSTLY_UNSPENT

if TYPE_CHECKING:
    from linsup_dist.problems.problem import Problem
    from linsup_dist.runs.result import Result
    from linsup_dist.solvers.methods import Method


def as_json(result: Result) -> str:
    """Strict JSON: a number that is not finite is null."""
    values = {field.name: getattr(result, field.name) for field in fields(result)}
    del values["x"]
    if result.trace:
        values["trace"] = result.trace._asdict() | {"metrics": dict(result.trace.metrics)}
    return json.dumps(_plain(values), allow_nan=False)


def summary(problem: Problem, method: Method, result: Result) -> str:
    rows, cols = problem.shape
    sense = "maximise" if problem.maximize else "minimise"
    lines = {
        "problem": f"{_printable(problem.name or 'unnamed')}: {sense}, {rows:,} x {cols:,}",
        "solver": _printable(getattr(method, "label", type(method).__name__)),
        "status": f"{result.status}. {result.status.message}",
    }
    if not math.isnan(result.objective):
        lines["objective"] = f"{result.objective:.12g}"
        lines["proximity"] = f"{result.proximity:.3g}"
        lines["max violation"] = f"{result.max_violation:.3g}"
    lines["iterations"] = f"{result.sweeps:,}"
    lines["seconds"] = f"{result.seconds:.3f}"
    if result.unspent > MOSTLY_UNSPENT and result.status.solved:
        lines["unspent"] = f"{result.unspent:.1%} of the steps; --spend-steps takes them all"
    metrics = [(_printable(name), f"{value:.6g}") for name, value in result.metrics.items()]
    return "\n".join(f"{label:<14} {text}" for label, text in [*lines.items(), *metrics])


def check_destination(path: Path, inputs: Iterable[Path | None]) -> None:
    """Before solving, so that a long run does not end with nowhere to write."""
    if path.is_dir():
        raise InputError(f"--solution {path} is a folder; name a file")
    if not path.absolute().parent.is_dir():
        raise InputError(f"--solution: the folder {path.parent} does not exist; create it")
    if not os.access(path if path.exists() else path.absolute().parent, os.W_OK):
        raise InputError(f"--solution {path} cannot be written; choose another place")
    for source in filter(None, inputs):
        both_exist = path.exists() and source.exists()
        if path.resolve() == source.resolve() or (both_exist and path.samefile(source)):
            raise InputError(f"--solution would overwrite {source}; choose another name")


def write_solution(path: Path, problem: Problem, result: Result) -> None:
    values = result.x.tolist()
    if not all(map(math.isfinite, values)):
        print(f"warning: there is no point, so {path} was not written", file=sys.stderr)
        return
    names = problem.col_names or [f"x{index}" for index in range(len(values))]
    pairs = [(name, value + 0.0) for name, value in zip(names, values, strict=True)]  # no -0.0
    if path.suffix.lower() == ".json":
        text = json.dumps(dict(pairs), indent=0, ensure_ascii=False) + "\n"
    elif path.suffix.lower() == ".csv":
        table = io.StringIO()
        csv.writer(table).writerows([("name", "value"), *((_no_formula(n), v) for n, v in pairs)])
        text = table.getvalue()
    else:
        text = f"# Status = {result.status}\n# Objective value = {result.objective!r}\n"
        text += "".join(f"{name} {value!r}\n" for name, value in pairs)
    try:
        _write_whole(path, text.encode())
    except OSError as error:
        raise LinSupError(f"cannot write {path}: {error.strerror}") from None


def _write_whole(path: Path, data: bytes) -> None:
    """A failed write leaves an earlier solution as it was."""
    if path.is_symlink() or (path.exists() and not path.is_file()):  # such as /dev/stdout
        sys.stdout.flush()
        path.write_bytes(data)
    else:
        atomic.write_bytes(path, data)


def _no_formula(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running the name."""
    return f"'{name}" if name.lstrip().startswith(("=", "+", "-", "@")) else name


def _printable(text: str) -> str:
    return text if text.isprintable() and text.isascii() else ascii(text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
