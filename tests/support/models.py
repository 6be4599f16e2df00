"""Small models as text, and a comparison of problems."""

from pathlib import Path

import numpy as np
from scipy import sparse

from linsup_dist.problems.files import parse_problem

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
MPS = (SAMPLES / "plain.mps").read_text()
LP = (SAMPLES / "plain.lp").read_text()


def parse(text, name="model", **keywords):
    return parse_problem(text.encode(), name, **keywords)


def edited(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def numbers(problem):
    """Everything that makes the LP, as plain lists."""
    vectors = ("c", "row_lower", "b", "lower", "upper")
    return {
        "A": sparse.csr_array(problem.A).toarray().tolist(),
        **{name: np.asarray(getattr(problem, name)).tolist() for name in vectors},
        "maximize": problem.maximize,
        "offset": problem.offset,
    }
