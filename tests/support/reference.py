"""The paper's algorithm in plain NumPy, step by step, for the fast paths to be held against."""

import numpy as np

from linsup_dist.runs.randomness import Purpose, uniforms


def plain_proximity(A, b, x, row_lower=None):
    total = 0.0
    for i, row in enumerate(A):
        excess = max(row @ x - b[i], 0.0 if row_lower is None else row_lower[i] - row @ x, 0.0)
        total += excess**2 / (row @ row or 1.0)
    return total / (2 * len(A)) + np.sum(np.maximum(-x, 0) ** 2) / (2 * len(x))


def plain_iterates(
    A,
    b,
    c,
    x0,
    sweeps,
    *,
    alpha=0.99,
    N=30,
    schedule="atl2",
    restart=None,
    relaxation=1.0,
    seed=0,
    step=1.0,
    N_growth=0.0,
    row_lower=None,
    lower=0.0,
    upper=np.inf,
    row_order=None,
):
    """Yield x after each iteration. Only the random numbers are shared with the product."""
    draws = uniforms(seed, Purpose.SCHEDULE, 0, sweeps)
    direction = c / np.linalg.norm(c) if c.any() else c
    x, ell = np.array(x0, dtype=float), 0
    for k in range(sweeps):
        ell = first_ell(k, ell, draws[k], schedule, restart)
        for _ in range(N + int(np.floor(N_growth * k))):
            x = x - step * alpha**ell * direction
            ell += 1
        for i in range(len(A)) if row_order is None else row_order(k):
            row = A[i]
            value = row @ x
            if value > b[i] and row.any():
                x = x - relaxation * (value - b[i]) * row / (row @ row)
            elif row_lower is not None and value < row_lower[i] and row.any():
                x = x - relaxation * (value - row_lower[i]) * row / (row @ row)
        x = np.clip(x, lower, upper)
        yield x


def plain_steps(sweeps, **settings):
    """Each iteration's whole step."""
    lengths, ell = np.zeros(sweeps), 0
    alpha, draws = (
        settings.get("alpha", 0.99),
        uniforms(settings.get("seed", 0), Purpose.SCHEDULE, 0, sweeps),
    )
    for k in range(sweeps):
        ell = first_ell(k, ell, draws[k], settings.get("schedule", "atl2"), settings.get("restart"))
        for _ in range(settings.get("N", 30)):
            lengths[k] += alpha**ell
            ell += 1
    return lengths


def first_ell(k, ell, draw, schedule, restart=None):
    if schedule == "atl2":
        choices = range(min(k, ell), max(k, ell) + 1)
        return choices[int(draw * len(choices))]
    return k // restart if schedule == "restart" and k % restart == 0 else ell
