"""The family that scaling.toml sweeps over."""

import numpy as np

import linsup_dist as ld


def uneven_units(rows: int, cols: int, seed: int, *, spread: float = 1.0) -> ld.Problem:
    """The paper's problem, with each variable in its own unit. The optimal value is unchanged."""
    even = ld.generate("censor", rows=rows, cols=cols, seed=seed)
    units = 10 ** np.random.default_rng(seed).uniform(-spread, spread, cols)
    return ld.Problem(even.A * units, even.b, even.c * units)
