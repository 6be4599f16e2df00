import numpy as np

import linsup_dist as ld

CAP = 2.0


def box(rows, cols, seed, floor=0.1):
    random = np.random.default_rng(seed)
    return ld.Problem(random.uniform(floor, 1, (rows, cols)), np.full(rows, CAP), -np.ones(cols))


def halving(k, every=2):
    return 0.5 ** (k / every)


def support(problem, x, threshold=1e-3):
    return int((x > threshold).sum())


def level(problem, height=0.01, time_limit=None):
    return np.full(problem.shape[1], 2 * height)
