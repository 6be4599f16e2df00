"""The field's published parts in plain NumPy, as a user would write them."""

import numpy as np
import scipy.sparse
from support.reference import first_ell

from linsup_dist.runs.randomness import Purpose, uniforms


def dense(problem):
    return problem.A.toarray() if scipy.sparse.issparse(problem.A) else problem.A


def residual(problem, i, row, x):
    return row @ x - np.clip(row @ x, problem.row_lower[i], problem.b[i]) if row.any() else 0.0


def slab(problem, i, row, x):
    """The signed distance from the middle, and the half-width."""
    norm, lower, upper = np.linalg.norm(row), problem.row_lower[i], problem.b[i]
    return (row @ x - (lower + upper) / 2) / norm, (upper - lower) / 2 / norm


def project(problem, x, rows, relaxation):
    A = dense(problem)
    for i in rows:
        if r := residual(problem, i, A[i], x):
            x = x - relaxation * r * A[i] / (A[i] @ A[i])
    return x


def greedy(problem, x, k, relaxation=1.0):
    A = dense(problem)
    for _ in A:
        far = [abs(residual(problem, i, a, x)) / (np.linalg.norm(a) or 1) for i, a in enumerate(A)]
        x = project(problem, x, [np.argmax(far)], relaxation)
    return x


def weighted(problem, x, k, relaxation=1.0, seed=0):
    squares = (dense(problem) ** 2).sum(axis=1)
    draws = uniforms(seed, Purpose.ORDER, k * len(squares), len(squares))
    rows = [np.argmax(np.cumsum(squares) > draw * squares.sum()) for draw in draws]
    return project(problem, x, rows, relaxation)


def arm(problem, x, k, relaxation=1.0):
    for i, row in enumerate(dense(problem)):
        if not residual(problem, i, row, x):
            continue
        if np.isinf(problem.b[i] - problem.row_lower[i]):
            x = project(problem, x, [i], relaxation)
        else:
            d, psi = slab(problem, i, row, x)
            x = x - relaxation * (d * d - psi * psi) / (2 * d) * row / np.linalg.norm(row)
    return x


class Art3:
    def __init__(self, refill):
        self.listed, self.stuck, self.refill = [], 0, refill

    def __call__(self, problem, x, k):
        A, violated = dense(problem), []
        for i in self.listed or range(len(A)):
            if not residual(problem, i, A[i], x):
                continue
            violated.append(i)
            one_sided = np.isinf(problem.b[i] - problem.row_lower[i])
            d, psi = (0, 1) if one_sided else slab(problem, i, A[i], x)
            if abs(d) > 2 * psi:
                x = x - d * A[i] / np.linalg.norm(A[i])
            else:
                x = project(problem, x, [i], 2.0)
        self.stuck = self.stuck + 1 if len(violated) == len(self.listed or A) else 0
        self.listed, self.stuck = (violated, self.stuck) if self.stuck < self.refill else ([], 0)
        return x


def drop(problem, x, k, relaxation=1.0):
    A = dense(problem)
    total = sum(project(problem, x, [i], 1.0) - x for i in range(len(A)))
    return x + relaxation * total / np.maximum((A != 0).sum(axis=0), 1)


def superiorized(
    problem, x, sweeps, basic, value, gradient, *, alpha, N, schedule="atl2", restart=None, seed=0
):
    draws, ell = uniforms(seed, Purpose.SCHEDULE, 0, sweeps), 0
    for k in range(sweeps):
        ell = first_ell(k, ell, draws[k], schedule, restart)
        for _ in range(N):
            if not (g := gradient(x)).any():
                break
            while True:
                trial, ell = x - alpha**ell * g / np.linalg.norm(g), ell + 1
                if value(trial) <= value(x):
                    break
            x = trial
        x = np.clip(basic(problem, x, k), problem.lower, problem.upper)
    return x
