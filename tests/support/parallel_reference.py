"""SAP and BIP in plain NumPy, row by row, and problems to try them on."""

import numpy as np
import scipy.sparse

import linsup_dist as ld
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.runs.randomness import Purpose, random_key


def move_onto_row(a, low, high, x):
    """P x − x for the row low ≤ a·x ≤ high."""
    value = a @ x
    return (np.clip(value, low, high) - value) / (a @ a) * a if a.any() else np.zeros_like(x)


def arranged(items, basic, seed, sweep, stream=0):
    if basic.order == "cyclic":
        return items
    order = np.empty(len(items), np.int64)
    shuffle_for_sweep(order, random_key(seed, Purpose.ORDER) + stream, sweep)
    return [items[position] for position in order]


def sap_sweep(rows, basic, x, seed, sweep):
    ends = []
    for number, string in enumerate(np.array_split(np.arange(len(rows)), basic.strings)):
        y = x
        for i in arranged(string, basic, seed, sweep, number):
            y = y + basic.relaxation * move_onto_row(*rows[i], y)
        ends.append(y)
    return np.average(ends, axis=0, weights=basic.weights)


def bip_sweep(rows, basic, x, seed, sweep):
    weights = np.array(basic.weights or np.ones(len(rows)))
    for block in arranged(np.array_split(np.arange(len(rows)), basic.blocks), basic, seed, sweep):
        moves = np.array([move_onto_row(*rows[i], x) for i in block])
        step = np.average(moves, axis=0, weights=weights[block])
        if basic.extrapolate and step.any():
            step *= np.average((moves**2).sum(axis=1), weights=weights[block]) / (step @ step)
        x = x + basic.relaxation * step
    return x


def reference_iterates(problem, method, seed=0):
    """x after each sweep, from 10·1, under the consecutive schedule."""
    assert method.schedule == "consecutive"
    A = problem.A.toarray() if problem.sparse else problem.A
    rows = list(zip(A, problem.row_lower, problem.b, strict=True))
    one_sweep = sap_sweep if isinstance(method.basic, ld.SAP) else bip_sweep
    direction = problem.cost / (np.linalg.norm(problem.cost) or 1.0)
    x, ell, sweep = np.full(A.shape[1], 10.0), 0, 0
    while True:
        for _ in range(method.N):
            x, ell = x - method.alpha**ell * direction, ell + 1
        x = np.clip(one_sweep(rows, method.basic, x, seed, sweep), problem.lower, problem.upper)
        sweep += 1
        yield x


def reference_point(problem, method, sweeps, seed=0):
    iterates = reference_iterates(problem, method, seed)
    return [next(iterates) for _ in range(sweeps)][-1]


def general_problem(rows, cols, seed=0, sparse=False):
    """Feasible, with zero, equality, ranged, one-sided and badly scaled rows, and mixed bounds."""
    random = np.random.default_rng(seed)
    A = random.uniform(-1, 2, (rows, cols)) * (random.random((rows, cols)) < 0.6)
    A[random.random(rows) < 0.1] = 0
    scale = 10.0 ** random.integers(-6, 7, rows)
    A *= scale[:, None]
    inside = A @ random.uniform(0, 1, cols)
    below = random.choice([0, 0.5, np.inf], rows, p=[0.1, 0.4, 0.5])
    above = np.where(below == 0, 0, random.choice([0.5, np.inf], rows, p=[0.8, 0.2]))
    return ld.Problem(
        scipy.sparse.csr_array(A) if sparse else A,
        inside + above * scale,
        random.uniform(-2, 3, cols),
        row_lower=inside - below * scale,
        lower=random.choice([0, -1, -np.inf], cols),
        upper=random.choice([4, np.inf], cols),
        maximize=bool(seed % 2),
    )


def linsup(basic):
    return ld.LinSup(alpha=0.95, N=3, schedule="consecutive", basic=basic)


def assert_same_point(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-9 * max(1, np.abs(expected).max()))


def assert_same_result(actual, expected):
    assert (actual.status, actual.sweeps) == (expected.status, expected.sweeps)
    assert_same_point(actual.x, expected.x)
    np.testing.assert_allclose(actual.proximity, expected.proximity, rtol=1e-5, atol=1e-24)
