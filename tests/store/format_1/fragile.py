import numpy as np


def ones(problem, fail=False):
    if fail:
        raise ValueError("asked to fail")
    return np.ones(problem.shape[1])
