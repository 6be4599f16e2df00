"""A guess at the optimal basis of a dense LP in the paper's form, to start HiGHS from.

HiGHS pivots through a dense matrix with sparse code. A dozen of Mehrotra's interior point steps on
the working rows and columns run on BLAS instead, and show which of them end up active. Nothing
rests on the guess being right: HiGHS solves from it, and polish checks the whole problem.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Vector
from linsup_dist.solvers.equilibration import Pause
from linsup_dist.solvers.working_lp import best_absent

_SHORTEST_SIDE = 200  # below this HiGHS is quicker alone
_MOST_STEPS = 50
_GAP = 1e-6
_SPARE = 10  # near misses that join with each batch of rows or columns


class BasisGuess(NamedTuple):
    """The first `active` rows are tight, and as many columns are basic; the rest came near."""

    rows: Indices
    cols: Indices
    active: int


def guess_basis(
    problem: Problem, x: Vector, rows: Indices, cols: Indices, pause: Pause
) -> BasisGuess | None:
    """Start from x and these rows and columns. None if unsuited, or if the steps fail."""
    if problem.sparse or min(problem.shape) < _SHORTEST_SIDE or not _has_papers_form(problem):
        return None
    try:
        with np.errstate(all="raise", under="ignore"):
            path = _Path(problem, x, rows, cols)
            for _ in range(_MOST_STEPS):
                grew = path.take_in_misses()
                pause()
                if path.cols.size**2 > problem.A.size:
                    return None
                rising = path.step()
                if not grew and path.gap() < _GAP:
                    return _split(path, rising)
    except (FloatingPointError, np.linalg.LinAlgError):
        pass  # as when the working LP is infeasible or unbounded
    return None


def _has_papers_form(problem: Problem) -> bool:
    rows = np.isneginf(problem.row_lower).all() and np.isfinite(problem.b).all()
    return bool(rows and not problem.lower.any() and np.isposinf(problem.upper).all())


class _Path:
    """min c·x with B x + s = b. `primal` is (x, s), and `dual` their multipliers (z, y)."""

    def __init__(self, problem: Problem, x: Vector, rows: Indices, cols: Indices) -> None:
        self.problem, self.rows, self.cols = problem, rows, cols
        self.B = problem.A[np.ix_(rows, cols)]
        inside = x[cols] + (0.1 * x[cols].mean() or 1.0)
        slack = np.abs(problem.b[rows] - self.B @ x[cols])
        self.primal = np.concatenate([inside, slack + 0.3 * slack.mean()])
        self.dual = 0.3 * abs(problem.cost[cols] @ inside) / self.primal.size / self.primal

    def gap(self) -> float:
        objective = self.problem.cost[self.cols] @ self.primal[: self.cols.size]
        return float(self.primal @ self.dual / abs(objective))

    def take_in_misses(self) -> bool:
        """Add violated rows and attractive columns, each near the central path."""
        problem, A, rows, cols = self.problem, self.problem.A, self.rows, self.cols
        (x, s), (z, y) = np.split(self.primal, [cols.size]), np.split(self.dual, [cols.size])
        excess = A @ np.bincount(cols, x, A.shape[1]) - problem.b
        gain = -(problem.cost + np.bincount(rows, y, A.shape[0]) @ A)
        new_rows, new_cols = _misses(excess, rows), _misses(gain, cols)
        if new_rows.size == new_cols.size == 0:
            return False
        mu = self.primal @ self.dual / self.primal.size
        new_s = np.maximum(np.abs(excess[new_rows]), np.sqrt(mu * s.mean() / y.mean()))
        new_z = np.maximum(np.abs(gain[new_cols]), np.sqrt(mu * z.mean() / x.mean()))
        self.primal = np.concatenate([x, mu / new_z, s, new_s])
        self.dual = np.concatenate([z, new_z, y, mu / new_s])
        self.rows, self.cols = np.concatenate([rows, new_rows]), np.concatenate([cols, new_cols])
        self.B = np.block([[self.B, A[np.ix_(rows, new_cols)]], [A[np.ix_(new_rows, self.cols)]]])
        return True

    def step(self) -> Vector:
        """One predictor and corrector. Returns how much each primal gained on its multiplier."""
        B, primal, dual, count = self.B, self.primal, self.dual, self.cols.size
        (x, s), (z, y) = np.split(primal, [count]), np.split(dual, [count])
        row_residual = self.problem.b[self.rows] - B @ x - s
        col_residual = self.problem.cost[self.cols] + y @ B - z
        weighted = B * np.sqrt(y / s)[:, None]
        normal = weighted.T @ weighted
        normal[np.diag_indices(count)] += z / x
        factor = scipy.linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)

        def newton(change: Vector) -> tuple[Vector, Vector]:
            """The move that clears the residuals, and changes primal · dual by `change`."""
            right = change[:count] / x - col_residual - (change[count:] - y * row_residual) / s @ B
            dx = scipy.linalg.cho_solve(factor, right, check_finite=False)
            move = np.concatenate([dx, row_residual - B @ dx])
            return move, (change - dual * move) / primal

        products = primal * dual
        move, dual_move = newton(-products)
        shrinkage = _moved(primal, move) @ _moved(dual, dual_move) / products.sum()
        move, dual_move = newton(products.mean() * shrinkage**3 - products - move * dual_move)
        self.primal, self.dual = _moved(primal, move), _moved(dual, dual_move)
        return np.asarray((self.primal / primal) / (self.dual / dual))


def _moved(values: Vector, move: Vector) -> Vector:
    """The whole move, or 99% of the way to where the first value would reach 0."""
    return values + move / max(1.0, float((-move / values).max()) / 0.99)


def _misses(score: Vector, present: Indices) -> Indices:
    wanted = int(np.count_nonzero(np.delete(score, present) > 0))
    return best_absent(score, min(wanted, present.size // 4) + _SPARE if wanted else 0, present)


def _split(path: _Path, rising: Vector) -> BasisGuess:
    """Near the optimum, a basic variable holds its value while its multiplier falls."""
    count = path.cols.size
    order = np.argsort(-rising, kind="stable")
    active = int(np.count_nonzero(order[: path.rows.size] < count))
    cols, rows = order[order < count], order[order >= count][::-1] - count
    kept = active + 2 * _SPARE
    return BasisGuess(path.rows[rows[:kept]], path.cols[cols[:kept]], active)
