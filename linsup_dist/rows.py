"""Constraint rows, and sources that make any range of them on demand."""

import copy
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Matrix: TypeAlias = Any  # a C-ordered float64 ndarray, or a scipy.sparse.csr_array


class Bounds(NamedTuple):
    lower: Vector
    upper: Vector


class Rows(NamedTuple):
    """The constraints lower ≤ A x ≤ upper. A missing side is infinite."""

    A: Matrix
    lower: Vector
    upper: Vector

    @property
    def sparse(self) -> bool:
        return not isinstance(self.A, np.ndarray)

    def read_only(self) -> "Rows":
        A: Matrix = copy.copy(self.A) if self.sparse else read_only(self.A)
        if self.sparse:
            A.data, A.indices, A.indptr = map(read_only, (A.data, A.indices, A.indptr))
        return Rows(A, read_only(self.lower), read_only(self.upper))

    def squared_norms(self) -> Vector:
        if not self.sparse:
            return np.asarray(np.einsum("ij,ij->i", self.A, self.A))
        squares = type(self.A)((self.A.data**2, self.A.indices, self.A.indptr), self.A.shape)
        return np.asarray(squares @ np.ones(self.A.shape[1]))

    def norms_for_distances(self) -> Vector:
        """‖aᵢ‖, or 1 for a row of zeros: its violation stands in, so that it is never hidden."""
        squares = self.squared_norms()
        return np.sqrt(np.where(squares > 0, squares, 1.0))

    def violations(self, x: Vector) -> Vector:
        return excess(self.A @ x, self.lower, self.upper)

    def measure(self, x: Vector, norms: Vector | None = None) -> tuple[float, float]:
        """The sum of squared distances from x to the rows, and the largest violation."""
        violations = self.violations(x)
        distances = violations / (self.norms_for_distances() if norms is None else norms)
        return float(distances @ distances), float(violations.max(initial=0.0))

    def squared_violation_at_origin(self, chosen: NDArray[np.bool_]) -> float:
        """The chosen rows' sum of squared violations at x = 0; for rows of zeros, at any x."""
        violations = excess(np.zeros(chosen.sum()), self.lower[chosen], self.upper[chosen])
        return float(violations @ violations)

    def margins_at_origin(self, scale: Vector) -> Vector:
        """Each row's slack at x = 0, times its scale; infinite where the scale is 0."""
        margins = np.full(scale.size, np.inf)
        np.multiply(np.minimum(self.upper, -self.lower), scale, out=margins, where=scale > 0)
        return margins


class RowSource(Protocol):
    """A small, picklable recipe for a matrix and its row bounds."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def nbytes(self) -> int:
        """The size of the whole matrix once it is made."""

    @property
    def sparse(self) -> bool: ...

    def read(self, start: int, stop: int) -> Rows: ...


def excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """How far each value lies outside its bounds."""
    outside: Vector = np.maximum(np.maximum(values - upper, lower - values), 0.0)
    return outside


def proximity_of(squared_distances: float, count: int) -> float:
    """Half the mean: what `count` rows, or bounds, add to the proximity."""
    return squared_distances / (2 * max(count, 1))


def with_bounds(
    measured: tuple[float, float], rows: int, x: Vector, lower: Vector, upper: Vector
) -> tuple[float, float]:
    """The proximity and the largest violation, from `Rows.measure` over all rows."""
    outside = excess(x, lower, upper)
    proximity = proximity_of(measured[0], rows) + proximity_of(float(outside @ outside), x.size)
    return proximity, float(outside.max(initial=measured[1]))


def matrix_bytes(A: Matrix) -> int:
    parts = [A] if isinstance(A, np.ndarray) else [A.data, A.indices, A.indptr]
    return sum(int(part.nbytes) for part in parts)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A read-only view. Callers' arrays may be either, and numba would compile for each."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
