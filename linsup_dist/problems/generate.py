"""Problems made from a family's name and a seed."""

from collections.abc import Callable
from typing import Any

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.functions import check_keywords, keyword_defaults, load_function
from linsup_dist.problems.problem import Problem

FAMILIES = {
    "censor": "linsup_dist.problems.censor:censor",
    "sparse": "linsup_dist.problems.families:sparse",
    "conditioned": "linsup_dist.problems.families:conditioned",
    "infeasible": "linsup_dist.problems.families:infeasible",
    "tomography": "linsup_dist.problems.tomography:tomography",
}
MOST_ROWS = 2**31 - 1
MOST_COLS = 100_000_000


def generate(
    family: str = "censor", *, rows: int, cols: int, seed: int = 0, **parameters: Any
) -> Problem:
    """A problem of a built-in family, or of your own, named as "module:function".

    A built-in family's matrix is made on first use, and on a cluster only by the workers.
    """
    check_keywords(f"the family {family!r}", parameters, family_parameters(family))
    problem = _maker(family)(
        checks.integer("rows", rows, at_least=1, at_most=MOST_ROWS),
        checks.integer("cols", cols, at_least=1, at_most=MOST_COLS),
        checks.integer("seed", seed, at_least=0),
        **parameters,
    )
    if not isinstance(problem, Problem):
        raise InputError(f"{family} returned {type(problem).__name__}; it must return a Problem")
    return problem


def family_parameters(family: str) -> dict[str, Any]:
    """The family's own parameters, with their defaults."""
    return keyword_defaults(_maker(family), after=3)


def _maker(family: str) -> Callable[..., Any]:
    if isinstance(family, str) and ":" in family:
        return load_function(family)
    return load_function(FAMILIES[checks.choice("family", family, FAMILIES)])
