"""A file whose bounds cross holds a valid, infeasible LP. `Problem` refuses such bounds."""

from typing import Any

import numpy as np
from scipy import sparse

from linsup_dist.problems.arrays import as_bound, as_matrix
from linsup_dist.problems.files.text import some_names
from linsup_dist.problems.problem import Problem


def uncrossed_problem(notes: list[str], A: Any, b: Any, c: Any, **keywords: Any) -> Problem:
    """Each lower bound above its upper bound becomes a further row. The constraints are the same,
    so any solver can prove them infeasible in its usual way.
    """
    (rows, cols), names = A.shape, []
    low = as_bound("row_lower", keywords["row_lower"], rows, per="row", absent=-np.inf)
    high = as_bound("b", b, rows, per="row", absent=np.inf)
    lower = as_bound("lower", keywords["lower"], cols, per="column", absent=-np.inf)
    upper = as_bound("upper", keywords["upper"], cols, per="column", absent=np.inf)
    bad_rows, bad_cols = np.flatnonzero(low > high), np.flatnonzero(lower > upper)
    if not bad_rows.size and not bad_cols.size:
        return Problem(A, b, c, **keywords)

    for key, bad, letter in (("row_names", bad_rows, "row "), ("col_names", bad_cols, "x")):
        names += [keywords[key][i] if key in keywords else f"{letter}{i}" for i in bad]
    notes.append(
        f"{some_names(names)}: the lower bound is above the upper, so the model is infeasible"
    )
    if "row_names" in keywords:
        keywords["row_names"] = [*keywords["row_names"], *(f"{name}_lower" for name in names)]
    A = sparse.csr_array(as_matrix(A))
    A = sparse.vstack([A, A[bad_rows], sparse.eye_array(cols, format="csr")[bad_cols]])
    low = np.concatenate([low, low[bad_rows], lower[bad_cols]])
    low[bad_rows], lower[bad_cols] = -np.inf, -np.inf
    high = np.concatenate([high, np.full(len(names), np.inf)])
    keywords.update(row_lower=low, lower=lower)
    return Problem(A, high, c, **keywords)
