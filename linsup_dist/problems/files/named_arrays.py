"""A Problem from arrays named as in this package, SciPy's linprog or MATLAB's."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from linsup_dist.errors import InputError
from linsup_dist.problems.files.crossed_bounds import uncrossed_problem
from linsup_dist.problems.files.standard_form import as_numbers, from_standard_form, split_bounds
from linsup_dist.problems.files.text import nearest, some_names
from linsup_dist.problems.files.variables import QUADRATIC, RELAX_HINT
from linsup_dist.problems.problem import Problem

_SPELLINGS = {
    "c": ("c", "f"),
    "A_ub": ("A", "A_ub", "Aineq"),
    "b_ub": ("b", "b_ub", "bineq"),
    "A_eq": ("A_eq", "Aeq"),
    "b_eq": ("b_eq", "beq"),
    "row_lower": ("row_lower",),
    "lower": ("lower", "lb", "lo"),
    "upper": ("upper", "ub", "hi"),
    "bounds": ("bounds",),
    "maximize": ("maximize", "maximise"),
    "offset": ("offset", "z0"),
    "integrality": ("integrality", "intcon"),
    "quadratic": ("H", "Q", "P"),
}
_MEANINGS = {name.lower(): meaning for meaning, names in _SPELLINGS.items() for name in names}


def to_problem(arrays: dict[str, Any], relax: bool, notes: list[str]) -> Problem:
    arrays = _without_struct(arrays)
    if "K" in arrays:
        raise InputError("it holds K, so it is a conic model in SeDuMi's form; export it as MPS")
    given = _by_meaning(arrays, notes)
    if "quadratic" in given and abs(given["quadratic"]).sum() != 0:
        raise InputError(f"it holds H, Q or P: {QUADRATIC}")
    if "integrality" in given and not relax and np.any(given["integrality"]):
        raise InputError(f"the model has integer variables; {RELAX_HINT}")
    if "c" not in given or not given.keys() & {"A_ub", "A_eq"}:
        found = some_names(list(arrays)) or "nothing"
        raise InputError(f"it needs arrays named A, b and c, but holds {found}")

    # MATLAB saves one number as a 1 x 1 matrix.
    row_lower, lower, upper = (
        limit.ravel()[0] if isinstance(limit, np.ndarray) and limit.size == 1 else limit
        for limit in map(given.get, ("row_lower", "lower", "upper"))
    )
    if "bounds" in given:
        if lower is not None or upper is not None:
            raise InputError("it holds both bounds and lower or upper; keep one form")
        lower, upper = split_bounds(given["bounds"], int(np.prod(given["c"].shape)))
    elif lower is None and "f" in arrays:
        notes.append("it has MATLAB's f and no lb, so the variables are free, as in MATLAB")
    elif lower is None:
        lower = 0.0
    if "integrality" in arrays:  # SciPy's codes 2 and 3: the variable may also be 0
        semicontinuous = np.ravel(arrays["integrality"]) >= 2
        if semicontinuous.any():
            raise InputError("the model has semi-continuous variables; export it as MPS")
    return from_standard_form(
        given["c"],
        *(given.get(name) for name in ("A_ub", "b_ub", "A_eq", "b_eq")),
        make=partial(uncrossed_problem, notes),
        row_lower=row_lower,
        lower=lower,
        upper=upper,
        maximize=bool(_scalar("maximize", given, allowed=(0, 1))),
        offset=_scalar("offset", given),
    )


def _without_struct(arrays: dict[str, Any]) -> dict[str, Any]:
    """Look inside a lone struct: MATLAB's `problem`, or one of the SuiteSparse collection."""
    if len(arrays) != 1 or not isinstance(inner := next(iter(arrays.values())), dict):
        return arrays
    if isinstance(inner.get("aux"), dict) and "A" in inner and "b" in inner:
        return {"A_eq": inner["A"], "b_eq": inner["b"], **inner["aux"]}  # there, A x = b
    return {name: value for name, value in inner.items() if name not in ("solver", "options")}


def _by_meaning(arrays: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    given: dict[str, Any] = {}
    spelt: dict[str, str] = {}
    ignored = []
    for name, value in arrays.items():
        meaning = _MEANINGS.get(name.lower())
        if meaning is None or (meaning == "quadratic" and name.islower()):
            ignored.append(name)
        elif meaning in spelt:
            raise InputError(f"{spelt[meaning]} and {name} mean the same; keep one")
        else:
            value = value if sparse.issparse(value) else as_numbers(name, value)
            if 0 not in value.shape:  # MATLAB writes [] for "none"
                given[meaning], spelt[meaning] = value, name
    if ignored:
        known = (name for names in _SPELLINGS.values() for name in names)
        notes.append(f"ignored {some_names(ignored)}{nearest(ignored[0], known)}")
    return given


def _scalar(name: str, given: dict[str, Any], allowed: tuple[int, ...] = ()) -> float:
    value = np.ravel(given.get(name, 0.0))
    if value.size != 1 or (allowed and value[0] not in allowed):
        raise InputError(f"{name} must be {'true or false' if allowed else 'one number'}")
    return float(value[0])
