"""From a solver's rough ray to one that holds up to rounding, if there is one nearby."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, lsqr

from linsup_dist.rows import Matrix, Vector
from linsup_dist.solvers.certificates import ROUNDING, Certifier, term_sizes
from linsup_dist.solvers.equilibration import Pause
from linsup_dist.solvers.units import STANDS_FOR_NO_BOUND

_NOISE_LEVELS = (1e-11, 1e-7, 1e-4)
_MOST_CORRECTIONS = 8
_LARGEST_DIRECT = 250_000  # entries
_MOST_LSQR_STEPS = 1000


def ray_of_descent(certifier: Certifier, rough: Vector) -> Vector | None:
    """A direction near `rough` that proves the objective to have no end."""
    if certifier.proves_descent(rough):
        return rough
    unit = certifier.units.of_matrix[: certifier.cols]
    barred = np.isfinite([certifier.lower, certifier.upper])
    rays = _corrected(certifier.problem.A, rough, unit, barred, certifier.pause)
    return next(filter(certifier.proves_descent, rays), None)


def ray_of_infeasibility(certifier: Certifier, rough: Vector) -> Vector | None:
    """Weights for the rows near `rough` that prove the constraints to have no solution."""
    if certifier.proves_infeasible(rough):
        return rough
    cols, units = certifier.cols, certifier.units
    # A weight cannot lean on a missing bound, and noise on a distant one would spoil the proof.
    distant = np.array([certifier.upper, -certifier.lower]) >= (
        1e-4 * STANDS_FOR_NO_BOUND * units.of_matrix * units.bound
    )
    # The variables' weights are −Aᵀ y, so Aᵀ y has their signs barred the other way round.
    barred = np.hstack((distant[:, cols:], distant[::-1, :cols]))
    unit = 1 / (units.of_matrix * units.bound)[cols:]
    rays = _corrected(certifier.problem.A.T, rough, unit, barred, certifier.pause)
    return next(filter(certifier.proves_infeasible, rays), None)


def _corrected(
    M: Matrix, rough: Vector, unit: Vector, barred: NDArray[np.bool_], pause: Pause
) -> Iterator[Vector]:
    """Vectors v near `rough`, where (v, M v) is not negative on barred[0] or positive on barred[1].

    Entries below a level of noise become 0. The others change by the least relative amounts that
    bring the wrong entries of M v to 0, so none is likely to change its sign.
    """
    (not_down, not_up), (sums_not_down, sums_not_up) = np.hsplit(barred, [rough.size])
    if not np.isfinite(rough).all():
        return
    for noise in _NOISE_LEVELS:
        v, held = rough.copy(), sums_not_down & sums_not_up
        for _ in range(_MOST_CORRECTIONS):
            v[np.where(v > 0, not_up, not_down)] = 0.0
            v[np.abs(v) / unit < noise * np.abs(v / unit).max(initial=0.0)] = 0.0
            sums, terms = M @ v, term_sizes(M, v)
            wrong = np.where(sums > 0, sums_not_up, sums_not_down)
            wrong &= np.abs(sums) > 0.1 * ROUNDING * terms
            if not wrong.any():
                yield v
                break
            held = held | wrong | (sums_not_down | sums_not_up) & (np.abs(sums) < noise * terms)
            rows, cols = np.flatnonzero(held & (terms > 0)), np.flatnonzero(v)
            block = M[np.ix_(rows, cols)] * v[cols] * (1 / terms[rows, None])
            kept = 1 - _least_squares(block, sums[rows] / terms[rows], pause)
            v[cols] *= np.where(np.abs(kept) > 1e-6, kept, 0.0)


def _least_squares(B: Matrix, right: Vector, pause: Pause) -> Vector:
    pause()
    if B.shape[0] * B.shape[1] <= _LARGEST_DIRECT:
        dense = B.toarray() if scipy.sparse.issparse(B) else B
        return np.asarray(scipy.linalg.lstsq(dense, right, cond=0.1 * ROUNDING)[0])

    def times(u: Vector) -> Vector:
        pause()
        return np.asarray(B @ u)

    operator = LinearOperator(B.shape, times, B.T.dot, dtype=float)
    return np.asarray(lsqr(operator, right, atol=1e-8, btol=1e-8, iter_lim=_MOST_LSQR_STEPS)[0])
