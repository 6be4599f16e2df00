"""The named arrays in a NumPy .npz or a MATLAB .mat file. A pickle in a file is refused."""

import io
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from linsup_dist.errors import InputError
from linsup_dist.problems.files.source import check_size

_CSR_PARTS = ("data", "indices", "indptr", "shape")
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
_PIECE_BYTES = 2**16  # at most about 64 MiB once decompressed
_LOAD_MAT_SCRIPT = """
import io, pickle, sys
from scipy.io import loadmat
pickle.dump(loadmat(io.BytesIO(sys.stdin.buffer.read())), sys.stdout.buffer, protocol=5)
"""


def load_npz(data: bytes, max_bytes: int) -> dict[str, Any]:
    with _damage_explained(".npz"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError("it is a zip archive of other files than arrays; unpack it first")
        check_size(sum(member.file_size for member in members), max_bytes)
        with np.load(io.BytesIO(data), allow_pickle=False) as stored:
            arrays = {name: _plain_array(stored, name) for name in stored.files}
        if "format" in arrays and "data" in arrays:
            raise InputError(
                "it holds one sparse matrix and no c or b; "
                "save A_data, A_indices, A_indptr and A_shape beside them"
            )
        for name in [key.removesuffix("_indptr") for key in arrays if key.endswith("_indptr")]:
            arrays[name] = _csr_from_parts(name, arrays)
    return arrays


def load_mat(data: bytes, max_bytes: int) -> dict[str, Any]:
    """A struct comes back as a dict."""
    from scipy.io import loadmat

    if data.startswith(b"#"):
        raise InputError("it is in Octave's text format; save it with the option -v7")
    with _damage_explained(".mat"):
        if data.startswith(b"MATLAB 7.3"):
            return _load_hdf5(data, max_bytes)
        intact = data.startswith(b"MATLAB") and _proven_intact(data, max_bytes)
        stored = loadmat(io.BytesIO(data)) if intact else _load_in_child_process(data)
        return {name: _unwrapped(value) for name, value in stored.items() if name[:2] != "__"}


def _plain_array(stored: Any, name: str) -> Any:
    try:
        return stored[name]
    except ValueError as error:
        if "allow_pickle" not in str(error):
            raise
        raise InputError(
            f"{name} is a pickled object, which is unsafe to load; save numbers only: inf for "
            f"None, and a sparse matrix as {name}_data, {name}_indices, {name}_indptr, {name}_shape"
        ) from None


def _csr_from_parts(name: str, arrays: dict[str, Any]) -> Any:
    keys = [f"{name}_{part}" for part in _CSR_PARTS]
    if missing := [key for key in keys if key not in arrays]:
        raise InputError(f"the sparse matrix {name} also needs {' and '.join(missing)}")
    values, indices, starts, shape = (arrays.pop(key) for key in keys)
    try:
        return _checked(sparse.csr_array((values, indices, starts), tuple(shape)))
    except (ValueError, TypeError) as error:
        raise InputError(f"{', '.join(keys)} are no CSR matrix: {error}") from None


def _checked(matrix: Any) -> Any:
    """An index out of range would be read without a check by compiled code."""
    if matrix.format != "coo":
        matrix.check_format(full_check=True)
    return matrix


def _proven_intact(data: bytes, max_bytes: int) -> bool:
    """Check the size and the checksums. Only compressed variables have a checksum."""
    tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
    position, total, all_compressed = _MAT_HEADER_BYTES, 0, True
    while position + tag.size <= len(data):
        kind, size = tag.unpack_from(data, position)
        start, position = position + tag.size, position + tag.size + size
        if position > len(data):
            raise EOFError("it is cut short")
        if kind != _MAT_COMPRESSED:
            all_compressed = False
            continue
        stream = zlib.decompressobj()
        for offset in range(start, position, _PIECE_BYTES):
            total += len(stream.decompress(data[offset : min(offset + _PIECE_BYTES, position)]))
            check_size(total, max_bytes)
    return all_compressed


def _load_in_child_process(data: bytes) -> Any:
    """One damaged byte can crash SciPy's reader, and the process with it."""
    command = [sys.executable, "-P", "-c", _LOAD_MAT_SCRIPT]
    finished = subprocess.run(command, input=data, capture_output=True, check=False)
    if finished.returncode != 0:
        complaint = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ValueError(complaint if finished.returncode == 1 else "it crashed SciPy's reader")
    return pickle.loads(finished.stdout)  # our own child's arrays, not the file's bytes


def _unwrapped(value: Any) -> Any:
    if sparse.issparse(value):
        return _checked(value)
    if value.dtype.names and value.size == 1:
        return {name: _unwrapped(value.flat[0][name]) for name in value.dtype.names}
    return value


def _load_hdf5(data: bytes, max_bytes: int) -> dict[str, Any]:
    import h5py

    total = 0

    def load(node: Any) -> Any:
        nonlocal total
        if isinstance(node, h5py.Dataset):
            total += node.nbytes
            check_size(total, max_bytes)
            # MATLAB stores the transpose, and for an empty array its shape.
            return np.empty(0) if node.attrs.get("MATLAB_empty") else np.asarray(node).T
        parts = {name: load(child) for name, child in node.items() if name[0] != "#"}
        if "MATLAB_sparse" not in node.attrs:
            return parts
        shape = (int(node.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1)
        indices = np.asarray(parts.get("ir", []), dtype=np.int64)
        starts = parts["jc"].astype(np.int64)
        return _checked(sparse.csc_array((parts.get("data", []), indices, starts), shape))

    with h5py.File(io.BytesIO(data), "r") as file:
        return dict(load(file))


@contextmanager
def _damage_explained(kind: str) -> Iterator[None]:
    """These libraries raise errors of a dozen types on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"it is damaged, or no {kind} file ({reason}); save it again") from None
