"""Turn what users pass as matrices and vectors into checked float64 arrays.

The caller's arrays are never changed, and a matrix that is already in the right form is not copied.
"""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from linsup_dist.errors import InputError
from linsup_dist.rows import Matrix, Vector

# Squares and sums of squares of these stay well inside float64's range.
LARGEST_ENTRY = 1e150
SMALLEST_ROW = 1e-150


def as_matrix(A: Any) -> Matrix:
    sparse = scipy.sparse.issparse(A)
    if not sparse:
        A = _as_floats("A", A)
    if A.ndim != 2:
        raise InputError(f"A must be a matrix (2 dimensions), but its shape is {A.shape}")
    if A.shape[1] == 0:
        raise InputError("A has no columns; a problem needs at least one variable")
    if sparse:
        A = _as_canonical_csr(A)
    _check_magnitudes(A, sparse)
    return A


def as_vector(name: str, values: Any, length: int, *, per: str) -> Vector:
    """A finite vector with one entry `per` row or column of A."""
    vector = _with_length(name, _as_floats(name, values), length, per)
    _refuse(name, vector, ~(np.abs(vector) <= LARGEST_ENTRY), "give a finite number below 1e150")
    return vector


def as_image(name: str, values: Any, length: int) -> Vector:
    """Finite numbers, one for each column of A, in the shape that they came in."""
    image = _as_floats(name, values)
    if image.size != length or not image.ndim:
        raise InputError(
            f"{name} has shape {image.shape}, but A has {length} columns; give one entry per column"
        )
    return as_vector(name, image.ravel(), length, per="column").reshape(image.shape)


def as_bound(name: str, values: Any, length: int, *, per: str, absent: float) -> Vector:
    """One bound for each row or column. None, or the infinity `absent`, means no bound."""
    if isinstance(values, list | tuple):
        values = [absent if value is None else value for value in values]
    bound = _as_floats(name, absent if values is None else values)
    bound = np.full(length, bound) if bound.ndim == 0 else _with_length(name, bound, length, per)
    _refuse(name, bound, np.isnan(bound) | (bound == -absent), f"give a number, or {absent}")
    return bound


def _as_floats(name: str, values: Any) -> Vector:
    if scipy.sparse.issparse(values):
        values = values.toarray()
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them with numbers")
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    raise InputError(f"{name} is complex; give real numbers")


def _with_length(name: str, vector: Vector, length: int, per: str) -> Vector:
    if vector.shape not in [(length,), (length, 1), (1, length)]:
        raise InputError(
            f"{name} has shape {vector.shape}, but A has {length} {per}s; give one entry per {per}"
        )
    return vector.reshape(length).copy()


def _refuse(name: str, vector: Vector, bad: NDArray[np.bool_], fix: str) -> None:
    if bad.any():
        index = int(bad.argmax())
        raise InputError(f"{name}[{index}] is {_spelled(vector[index])}; {fix}")


def _spelled(value: float) -> str:
    return "NaN" if np.isnan(value) else f"{value:g}"


def _as_canonical_csr(A: Any) -> Matrix:
    if A.dtype.kind == "c":
        raise InputError("A is complex; give real numbers")
    A = scipy.sparse.csr_array(A, dtype=np.float64)
    try:
        A.check_format(full_check=True)  # the kernels trust the indices
    except ValueError as error:
        raise InputError(f"A is not a valid sparse matrix ({error}); build it again") from None
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    return A


def _check_magnitudes(A: Matrix, sparse: bool) -> None:
    if sparse:
        largest = np.zeros(A.shape[0])
        filled = np.flatnonzero(np.diff(A.indptr))
        starts = A.indptr[filled]
        largest[filled] = np.maximum(
            np.maximum.reduceat(A.data, starts), -np.minimum.reduceat(A.data, starts)
        )
    else:
        largest = np.maximum(A.max(axis=1), -A.min(axis=1))
    too_large = ~(largest <= LARGEST_ENTRY)
    if too_large.any():
        index = int(too_large.argmax())
        row = A[[index]].toarray()[0] if sparse else A[index]
        column = int((~(np.abs(row) <= LARGEST_ENTRY)).argmax())
        raise InputError(
            f"A[{index}, {column}] is {_spelled(row[column])}; give a finite number below 1e150"
        )
    too_small = (largest > 0) & (largest < SMALLEST_ROW)
    if too_small.any():
        raise InputError(
            f"row {too_small.argmax()} of A has only entries below 1e-150; scale the row up"
        )
