import numpy as np

import linsup_dist as ld


def box(rows, cols, seed, cap=2.0, floor=0.1):
    random = np.random.default_rng(seed)
    return ld.Problem(random.uniform(floor, 1, (rows, cols)), np.full(rows, cap), -np.ones(cols))


def level(problem, height=0.01, tilt=0.0):
    return height + tilt * np.arange(problem.shape[1])


def exact(problem, algorithm="dual-simplex"):
    return ld.solve(problem, ld.Highs(algorithm))


def timed(problem, time_limit=None, max_sweeps=None):
    return np.zeros(problem.shape[1])
