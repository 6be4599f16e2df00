"""The form of SciPy's and MATLAB's linprog: A_ub x ≤ b_ub, A_eq x = b_eq, and bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from linsup_dist.errors import InputError
from linsup_dist.problems.arrays import as_bound, as_matrix, as_vector
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Matrix, Vector


def from_standard_form(
    c: Any,
    A_ub: Any,
    b_ub: Any,
    A_eq: Any,
    b_eq: Any,
    *,
    row_lower: Any = None,
    make: Callable[..., Problem] = Problem,
    **keywords: Any,
) -> Problem:
    """The inequalities come first, then the equalities. A lone matrix is not copied."""
    c = _flat("c", c)
    if c.size == 0:
        raise InputError("c is empty; give one cost for each variable")
    A_ub, b_ub = _block("A_ub", A_ub, "b_ub", b_ub, c.size)
    A_eq, b_eq = _block("A_eq", A_eq, "b_eq", b_eq, c.size)
    b_eq = as_vector("b_eq", b_eq, b_eq.size, per="row")
    row_lower = as_bound("row_lower", row_lower, b_ub.size, per="row", absent=-np.inf)
    if b_ub.size == 0 or b_eq.size == 0:
        A = A_eq if b_eq.size else A_ub
    elif sparse.issparse(A_ub) or sparse.issparse(A_eq):
        A = sparse.vstack([sparse.csr_array(A_ub), sparse.csr_array(A_eq)], format="csr")
    else:
        A = np.vstack([A_ub, A_eq])
    upper, lower = np.concatenate([b_ub, b_eq]), np.concatenate([row_lower, b_eq])
    return make(A, upper, c, row_lower=lower, **keywords)


def split_bounds(bounds: Any, count: int) -> tuple[Vector, Vector]:
    """SciPy's `bounds` as lower and upper: one (min, max) for all, or one for each variable."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    pairs = as_numbers("bounds", [] if bounds is None else bounds)
    if pairs.size == 0:
        pairs = np.array([0.0, np.inf])
    if pairs.shape in [(2,), (1, 2), (2, 1)]:
        pairs = np.tile(pairs.ravel(), (count, 1))
    if pairs.shape != (count, 2):
        raise InputError(
            f"bounds has shape {pairs.shape}; give one (min, max) pair, or {count} of them"
        )
    # None became NaN, and both mean "no bound" to SciPy.
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def as_numbers(name: str, values: Any) -> Vector:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")


def _flat(name: str, values: Any) -> Vector:
    if sparse.issparse(values) and sum(length > 1 for length in values.shape) <= 1:
        values = values.toarray()
    vector = as_numbers(name, values)
    if vector.squeeze().ndim > 1:
        raise InputError(f"{name} must be a vector, but its shape is {vector.shape}")
    return vector.ravel()


def _block(A_name: str, A: Any, b_name: str, b: Any, count: int) -> tuple[Matrix, Vector]:
    b = _flat(b_name, [] if b is None else b)
    if not sparse.issparse(A):
        A = as_numbers(A_name, [] if A is None else A)
    if 0 in A.shape and b.size == 0:
        return np.empty((0, count)), b
    if A.shape != (b.size, count):
        fix = "; transpose it" if A.shape == (count, b.size) else ""
        raise InputError(
            f"{A_name} has shape {A.shape}, but {b_name} has {b.size} entries and c has {count}, "
            f"so it must be {(b.size, count)}{fix}"
        )
    try:
        return as_matrix(A), b
    except InputError as error:
        raise InputError(f"in {A_name}, {error}") from None
