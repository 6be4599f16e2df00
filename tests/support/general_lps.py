"""Small LPs with every kind of row and bound, and what SciPy's simplex makes of them."""

import numpy as np
import scipy.optimize
import scipy.sparse

from linsup_dist.problems.problem import Problem


def random_lp(seed, *, sparse=False, spread=0.0):
    """Degenerate, with empty rows and columns; feasible, infeasible or unbounded by chance.

    The rows and columns are scaled by up to 10^±spread, which changes no optimal value.
    """
    random = np.random.default_rng(seed)
    rows, cols = random.integers(1, 14, 2)
    A = random.integers(-4, 5, (rows, cols)) * (
        random.random((rows, cols)) < random.uniform(0.2, 1)
    )
    x = random.integers(-3, 4, cols)
    z = A @ x + (random.random() < 0.25) * random.integers(-3, 4, rows)
    missing = random.uniform(0, 0.7)

    def room(count):
        return np.where(random.random(count) < missing, np.inf, random.integers(0, 3, count))

    by_row, by_col = (10 ** random.uniform(-spread, spread, count) for count in (rows, cols))
    A = A * by_row[:, None] * by_col
    return Problem(
        scipy.sparse.csr_array(A) if sparse else A,
        (z + room(rows)) * by_row,
        random.integers(-3, 4, cols) * by_col,
        row_lower=(z - room(rows)) * by_row,
        lower=(x - room(cols)) / by_col,
        upper=(x + room(cols)) / by_col,
        maximize=bool(random.integers(2)),
        offset=2.5,
    )


def shifted(problem, seed, distance):
    """The same LP and optimal value, with its feasible set about this far from the origin."""
    shift = np.round(distance * np.random.default_rng(seed).normal(size=problem.shape[1]))
    return Problem(
        problem.A,
        problem.b + problem.A @ shift,
        problem.c,
        row_lower=problem.row_lower + problem.A @ shift,
        lower=problem.lower + shift,
        upper=problem.upper + shift,
        maximize=problem.maximize,
        offset=problem.offset - problem.c @ shift,
    )


def simplex_outcome(problem):
    """The optimal value, "infeasible" or "unbounded"."""

    def minimise(cost):
        return scipy.optimize.milp(
            cost,
            constraints=(problem.A, problem.row_lower, problem.b),
            bounds=(problem.lower, problem.upper),
        )

    if not minimise(0 * problem.cost).success:
        return "infeasible"
    found = minimise(problem.cost)
    return problem.objective(found.x) if found.success else "unbounded"
