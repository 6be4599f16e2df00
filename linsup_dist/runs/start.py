"""Where LinSup starts."""

from collections.abc import Callable

import numpy as np

from linsup_dist.problems.arrays import as_vector
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.randomness import Purpose, uniforms

_MOST_TENFOLDS = 20


def starting_point(
    problem: Problem, options: RunOptions, proximity: Callable[[Vector], float]
) -> Vector:
    """A new vector: 10·1, 0, the paper's random start, or a copy of the user's."""
    cols = problem.shape[1]
    if options.x0 is not None and not isinstance(options.x0, str):
        return as_vector("x0", options.x0, cols, per="column")
    if options.x0 != "random":
        return np.full(cols, 0.0 if options.x0 == "zeros" else 10.0)
    draw = uniforms(options.seed, Purpose.START, 0, cols)
    for power in range(_MOST_TENFOLDS + 1):
        if proximity(start := draw * 10.0**power) > 0:
            return start
    return draw  # its whole ray is feasible
