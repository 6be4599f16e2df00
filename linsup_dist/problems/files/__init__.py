"""Linear programs from files: MPS, LP, .npz and .mat, plain or compressed."""

from __future__ import annotations

import os
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.problems.files.source import MAX_BYTES, decompress, read_bytes
from linsup_dist.problems.files.text import (
    decode_or_guess,
    numbered_lines,
    some_names,
    without_controls,
)

if TYPE_CHECKING:
    from linsup_dist.problems.problem import Problem

__all__ = ["MAX_BYTES", "parse_problem", "read_problem"]

_SUFFIXES = re.compile(r"(?:\.(mps|fmps|qps|lp|npz|mat))?(?:\.(?:gz|bz2|xz))?$", re.IGNORECASE)
_MPS_START = re.compile(r"(name|rows|objsense|objname)\b", re.IGNORECASE)
_LP_START = re.compile(r"(min|max)(imi[sz]e|imum)?\b|\\", re.IGNORECASE)


def read_problem(
    path: str | os.PathLike[str], *, relax: bool = False, max_bytes: int = MAX_BYTES
) -> Problem:
    """Read a linear program from an MPS, LP, .npz or .mat file, which may be compressed.

    A model with integer variables is refused unless `relax` asks for its LP relaxation.
    So is a file of more than `max_bytes`, before or after decompression.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_problem takes a file's path, not {type(path).__name__}")
    max_bytes = checks.integer("max_bytes", max_bytes, at_least=1)
    name, file = os.fspath(path), Path(path).expanduser()
    return parse_problem(read_bytes(file, max_bytes), name, relax=relax, max_bytes=max_bytes)


def parse_problem(
    data: bytes, filename: str, *, relax: bool = False, max_bytes: int = MAX_BYTES
) -> Problem:
    """Like `read_problem`, for a file's contents."""
    relax = checks.flag("relax", relax)
    base = Path(filename).name
    ending = _SUFFIXES.search(base)
    assert ending is not None  # the pattern also matches the empty string
    suffix = (ending[1] or "").lower()
    notes: list[str] = []
    try:
        data = decompress(data, max_bytes)
        problem = _parse_arrays(data, suffix, relax, max_bytes, notes)
        if problem is None:
            text, guessed = decode_or_guess(data)
            del data  # as large as the text
            text = without_controls(text)
            problem = _parse_text(text, suffix, relax, notes)
            names = [*(problem.col_names or []), *(problem.row_names or [])] if guessed else []
            if odd := [name for name in names if not name.isascii()]:
                notes.append(f"{some_names(odd)}: read as Windows-1252; if wrong, save it as UTF-8")
    except InputError as error:
        raise InputError(f"{filename}: {error}") from None
    problem.name = problem.name or base[: ending.start()]
    for note in notes:
        warnings.warn(f"{filename}: {note}", stacklevel=3)
    return problem


def _parse_arrays(
    data: bytes, suffix: str, relax: bool, max_bytes: int, notes: list[str]
) -> Problem | None:
    """The contents decide the format; the suffix only settles what they leave open."""
    from linsup_dist.problems.files import array_files, named_arrays

    if not data:
        raise InputError("the file is empty")
    if data.startswith(b"PK"):
        return named_arrays.to_problem(array_files.load_npz(data, max_bytes), relax, notes)
    if data.startswith(b"MATLAB") or suffix == "mat":
        return named_arrays.to_problem(array_files.load_mat(data, max_bytes), relax, notes)
    if suffix == "npz" or data.startswith(b"\x93NUMPY"):
        raise InputError("it is no .npz archive; write one with numpy.savez(file, A=A, b=b, c=c)")
    return None


def _parse_text(text: str, suffix: str, relax: bool, notes: list[str]) -> Problem:
    from linsup_dist.problems.files import lp, mps

    stripped = (line.strip() for _, line in numbered_lines(text))
    first = next((line for line in stripped if line and not line.startswith("*")), None)
    if first is None:
        raise InputError("the file is empty, but for blanks or comments")
    if _MPS_START.match(first):
        return mps.read_mps(text, relax, notes)
    if _LP_START.match(first) or suffix == "lp":
        return lp.read_lp(text, relax, notes)
    if suffix:
        return mps.read_mps(text, relax, notes)
    raise InputError("it is not an MPS, LP, .npz or .mat file")
