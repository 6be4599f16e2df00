"""What a reader of a store's results should know of them."""

from collections import Counter

import numpy as np

import linsup_dist
from linsup_dist.statuses import LIMITS, MOSTLY_UNSPENT
from linsup_dist.store.contents import Contents


def notices(contents: Contents) -> list[str]:
    unspent: Counter[str] = Counter()
    stale: Counter[str] = Counter()
    for method, cells in contents.cells.items():
        shares = contents.columns.numbers["unspent"][cells.rows]
        at_limit = np.isin(contents.columns.texts["status"][cells.rows], LIMITS)
        unspent[method] = int(((shares > MOSTLY_UNSPENT) & ~at_limit).sum())
        stale[method] = int(cells.stale.sum())
    found = version_notices(contents)
    if stale.total():
        found.append(
            f"{_results(stale)} came from code or inputs that have changed since, as the variable "
            "`stale` shows; a run without --keep-stale replaces them"
        )
    if unspent.total():
        found.append(
            f"{_results(unspent)} ended with most of the steps unspent, as the variable `unspent` "
            "shows; with spend_steps = true, a feasible run goes on until they are spent"
        )
    for method in contents.union.outdated_methods:
        found.append(
            f"The results of {method!r} came from code that has changed since, and are not shown; "
            "run a spec that has this method, or `linsup drop` it"
        )
    return found


def version_notices(contents: Contents) -> list[str]:
    """Of results that another version of this package made."""
    running = linsup_dist.__version__
    versions = [each.get("linsup_dist", running) for each in contents.records.environments]
    found = []
    for version in sorted(set(versions) - {running}):
        made = (np.array([*versions, running]) == version)[contents.columns.environment]
        counts = Counter(
            {name: int(made[each.rows].sum()) for name, each in contents.cells.items()}
        )
        if counts.total():
            found.append(
                f"{_results(counts)} came from linsup-dist {version}, and this is {running}; "
                "`linsup run --rerun METHOD` redoes a method"
            )
    return found


def _results(counts: Counter[str]) -> str:
    methods = ", ".join(repr(method) for method, count in counts.items() if count)
    return f"{counts.total():,} result{'s' * (counts.total() > 1)} of {methods}"
