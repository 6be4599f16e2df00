"""One problem in Zarr, laid out so that any range of rows can be read alone.

The root's attributes hold `format`, `format_version`, `id`, `shape`, `sparse`, `nbytes`, `name`,
`maximize`, `offset` and, written last, `complete`. The arrays are `c`, `lower`, `upper`,
`row_lower`, `b`, any names, and either `A` or the CSR parts `data`, `indices` and `indptr`.

Version 2 adds the attributes `target` and `truth_shape` and the array `truth`. A problem with none
of them is still written as version 1.
"""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

import fsspec
import numpy as np
import scipy.sparse
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec

from linsup_dist.errors import InputError, LinSupError
from linsup_dist.problems.problem import Problem, image_error
from linsup_dist.problems.targets import BUILT_IN
from linsup_dist.rows import Rows
from linsup_dist.runs.parts import name_of

FORMAT, FORMAT_VERSION = "linsup-problem", 2

_ENTRIES_PER_CHUNK = 2**19
_CHUNKS_PER_WRITE = 16
# A lost chunk reads as the fill value, so each type's is one that no problem holds.
_FILL: dict[str, Any] = {"float64": np.nan, "int32": -1, "int64": -1, "str": "\0"}


def save_problem(problem: Problem, url: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the problem to a Zarr store at a path or fsspec URL, a few rows at a time.

    `overwrite` replaces an earlier problem store. Nothing else is ever written over.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"save_problem takes a Problem first, not {type(problem).__name__}")
    url, extras = _absolute(url), _extras(problem)
    with _explained(f"cannot write the problem store {url}", "check the path, rights and space"):
        _make_room(problem, url, overwrite)
        version = FORMAT_VERSION if extras else 1
        attributes = {"format": FORMAT, "format_version": version, "id": uuid.uuid4().hex, **extras}
        group = _open_group(url, "w", attributes=attributes)
        for name in ("c", "lower", "upper"):
            _create(group, name, (problem.shape[1],))[:] = getattr(problem, name)
        for name in ("row_names", "col_names"):
            if names := getattr(problem, name):
                _create(group, name, (len(names),), "str")[:] = np.array(names, dtype=object)
        if problem.truth is not None:
            _create(group, "truth", (problem.shape[1],))[:] = problem.truth.ravel()
        nbytes = _write_rows(problem, group)
        group.update_attributes(
            {
                "shape": [int(length) for length in problem.shape],
                "sparse": problem.sparse,
                "nbytes": nbytes,
                "name": problem.name,
                "maximize": problem.maximize,
                "offset": problem.offset,
                "complete": True,
            }
        )


def open_problem(url: str | os.PathLike[str]) -> Problem:
    """The problem that `save_problem` wrote. Its rows are read when and where they are needed."""
    url = _absolute(url)
    with _reading(url):
        group = _open_complete(url)
        about: dict[str, Any] = dict(group.attrs)
        rows, cols = about["shape"]
        optional = {
            name: _read(group, name).tolist()
            for name in ("row_names", "col_names")
            if name in group
        }
        if "truth_shape" in about:
            optional["truth"] = _read(group, "truth").reshape(about["truth_shape"])
        if "target" in about:
            optional["target"] = BUILT_IN[about["target"]["name"]](**about["target"]["settings"])
        return Problem.from_source(
            StoredRows(url, about["id"], (rows, cols), about["nbytes"], about["sparse"]),
            _read(group, "c"),
            lower=_read(group, "lower"),
            upper=_read(group, "upper"),
            **{key: about[key] for key in ("name", "maximize", "offset")},
            **optional,
        )


@dataclass(frozen=True)
class StoredRows:
    url: str
    id: str
    shape: tuple[int, int]
    nbytes: int
    sparse: bool

    def read(self, start: int, stop: int) -> Rows:
        with _reading(self.url):
            group = _open_complete(self.url)
            if group.attrs["id"] != self.id:
                raise InputError(f"{self.url} was replaced after it was opened; open it again")
            shape, wanted = (stop - start, self.shape[1]), slice(start, stop)
            if self.sparse:
                indptr = _read(group, "indptr", slice(start, stop + 1))
                entries = slice(int(indptr[0]), int(indptr[-1]))
                indices = _read(group, "indices", entries)
                indptr -= indptr[0]
                if indptr[-1] < 2**31:
                    indptr = indptr.astype(indices.dtype)  # or SciPy widens the indices
                A = scipy.sparse.csr_array((_read(group, "data", entries), indices, indptr), shape)
                A.check_format(full_check=True)  # the kernels trust the indices
            else:
                A = _read(group, "A", wanted)
            rows = Rows(A, _read(group, "row_lower", wanted), _read(group, "b", wanted))
            if A.shape != shape or not len(rows.lower) == len(rows.upper) == shape[0]:
                raise ValueError("its arrays do not have the stated shape")
            return rows


def _extras(problem: Problem) -> dict[str, Any]:
    """The attributes of version 2. A store holds no code, so a user's functions are refused."""
    extras: dict[str, Any] = {}
    if own := [name_of(metric) for metric in problem.metrics if metric is not image_error]:
        raise InputError(
            f"a problem store cannot hold the metric {own[0]}; take it out of problem.metrics, "
            "and pass it to solve in `metrics`"
        )
    if problem.truth is not None:
        extras["truth_shape"] = problem.truth.shape
    for name, kind in BUILT_IN.items():
        if isinstance(problem.target, kind) and type(problem.target) is kind:
            extras["target"] = {"name": name, "settings": asdict(problem.target)}
    if problem.target is not None and "target" not in extras:
        raise InputError(
            f"a problem store cannot hold the target {problem.target!r}; save the problem with c "
            "or a built-in target, and use open_problem(...).with_target(...)"
        )
    return extras


def _write_rows(problem: Problem, group: zarr.Group) -> int:
    """Returns the size of the matrix in memory."""
    rows, cols = problem.shape
    if problem.sparse:
        index_type = "int32" if cols < 2**31 else "int64"
        data = _create(group, "data", (0,), chunks=(_ENTRIES_PER_CHUNK,))
        indices = _create(group, "indices", (0,), index_type, chunks=(_ENTRIES_PER_CHUNK,))
        counts = np.zeros(rows + 1, np.int64)
        step = max(1, rows * 8 * _ENTRIES_PER_CHUNK * _CHUNKS_PER_WRITE // max(problem.nbytes, 1))
    else:
        rows_per_chunk = max(1, min(rows, _ENTRIES_PER_CHUNK // cols))
        matrix = _create(group, "A", (rows, cols), chunks=(rows_per_chunk, cols))
        step = rows_per_chunk * _CHUNKS_PER_WRITE
    lower, upper = np.empty(rows), np.empty(rows)
    for start in range(0, rows, step):
        stop = min(start + step, rows)
        A, lower[start:stop], upper[start:stop] = problem.rows(start, stop)
        if not problem.sparse:
            matrix[start:stop] = A
        elif A.nnz:
            data.append(A.data[: A.nnz])
            indices.append(A.indices[: A.nnz].astype(index_type, copy=False))
            counts[start + 1 : stop + 1] = np.diff(A.indptr)
    _create(group, "row_lower", (rows,))[:] = lower
    _create(group, "b", (rows,))[:] = upper
    if not problem.sparse:
        return 8 * int(rows) * int(cols)
    _create(group, "indptr", (rows + 1,), "int64")[:] = np.cumsum(counts)
    return int(data.nbytes + indices.nbytes + indices.dtype.itemsize * (rows + 1))


def _create(
    group: zarr.Group,
    name: str,
    shape: tuple[int, ...],
    dtype: str = "float64",
    chunks: tuple[int, ...] | None = None,
) -> Any:
    return group.create_array(
        name,
        shape=shape,
        dtype=dtype,
        chunks=chunks or (max(1, min(shape[0], _ENTRIES_PER_CHUNK // 8)),),
        fill_value=_FILL[dtype],
        compressors=Crc32cCodec(),  # checksums only: random entries do not compress
    )


def _read(group: zarr.Group, name: str, part: slice = slice(None)) -> NDArray[Any]:
    array: Any = group[name]
    values: NDArray[Any] = array[part]
    if values.dtype.kind == "f":
        lost = np.isnan(values.min(initial=0.0))
    elif values.dtype.kind == "i":
        lost = values.min(initial=0) < 0
    else:
        lost = _FILL["str"] in values.tolist()
    if lost:
        raise ValueError(f"part of {name} is missing")
    return values


def _make_room(problem: Problem, url: str, overwrite: bool) -> None:
    old = _find(url)
    if old is None:
        files, path = fsspec.url_to_fs(url, **_storage_options(url))
        if files.exists(path) and (not files.isdir(path) or files.ls(path)):
            raise InputError(f"{url} exists and is not a problem store; choose another path")
    elif isinstance(problem.source, StoredRows) and problem.source.id == old.attrs.get("id"):
        raise InputError(f"this problem reads its rows from {url}; save it to another path")
    elif old.attrs.get("complete") and not overwrite:
        raise InputError(f"{url} already holds a problem; pass overwrite=True to replace it")


def _open_complete(url: str) -> zarr.Group:
    group = _find(url)
    if group is None:
        raise InputError(
            f"there is no problem store at {url}; write one with save_problem, "
            "at a path or URL that every worker can read"
        )
    if group.attrs.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{url} was written by a newer linsup-dist; upgrade the package")
    if not group.attrs.get("complete"):
        raise InputError(f"the writing of {url} did not finish; save the problem again")
    return group


def _find(url: str) -> zarr.Group | None:
    try:
        group = _open_group(url, "r")
    except (FileNotFoundError, NotADirectoryError, zarr.errors.ContainsArrayError):
        return None
    return group if group.attrs.get("format") == FORMAT else None


def _open_group(url: str, mode: Any, **keywords: Any) -> zarr.Group:
    options = _storage_options(url) or None
    return zarr.open_group(url, mode=mode, zarr_format=3, storage_options=options, **keywords)


def _storage_options(url: str) -> dict[str, Any]:
    return {"use_listings_cache": False} if "://" in url else {}


def _absolute(url: object) -> str:
    """Workers have their own working folders, so a path must not depend on ours."""
    if not isinstance(url, str | os.PathLike):
        raise InputError(f"a problem store is named by a path or URL, not {type(url).__name__}")
    text = str(os.fspath(url)).removeprefix("file://")
    return text if "://" in text else os.path.abspath(os.path.expanduser(text))


def _reading(url: str) -> Any:
    return _explained(f"cannot read the problem store {url}", "if it is damaged, save it again")


@contextmanager
def _explained(what: str, fix: str) -> Iterator[None]:
    """Zarr, its codecs and each file system have their own kinds of error."""
    try:
        yield
    except (LinSupError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise LinSupError(f"{what} ({cause}); {fix}") from error
