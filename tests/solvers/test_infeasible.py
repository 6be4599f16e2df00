import numpy as np
import pytest
import scipy.optimize

import linsup_dist as ld


def least_proximity(problem):
    """By L-BFGS-B over all of space, with the proximity written out afresh."""
    rows, cols = problem.shape
    norms = np.linalg.norm(problem.A, axis=1)
    A, b = problem.A / norms[:, None], problem.b / norms

    def value_and_gradient(x):
        over, outside = np.maximum(A @ x - b, 0), x - np.clip(x, problem.lower, problem.upper)
        value = over @ over / (2 * rows) + outside @ outside / (2 * cols)
        return value, A.T @ over / rows + outside / cols

    options = {"ftol": 1e-16, "gtol": 1e-13}
    return scipy.optimize.minimize(
        value_and_gradient, np.ones(cols), jac=True, method="L-BFGS-B", options=options
    ).fun


@pytest.mark.parametrize(("seed", "gap"), [(0, 1.0), (1, 0.1), (2, 3.0)])
def test_cimmino_reaches_the_least_proximity_with_a_lower_objective(seed, gap):
    problem = ld.generate("infeasible", rows=40, cols=50, seed=seed, gap=gap)
    cimmino = ld.BIP(blocks=1, extrapolate=False)
    steered, plain = (
        ld.solve(problem, ld.LinSup(N=N, basic=cimmino), relative_change=1e-10) for N in (30, 0)
    )
    for result in (steered, plain):
        assert result.status == "stopped moving"
        assert result.proximity == pytest.approx(least_proximity(problem), rel=1e-6)
        assert result.max_violation > gap
    assert steered.objective < plain.objective - 10
