"""`linsup status`"""

from typing import Annotated

import typer

from linsup_dist.cli.columns import print_columns
from linsup_dist.errors import LinSupError

_MOST_FAILURES_SHOWN = 20


def status(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A sweep's folder or URL.")],
) -> None:
    """Show how far a sweep has come, why trials failed, and whether its store is sound."""
    from linsup_dist.statuses import FAILED, NOT_RUN
    from linsup_dist.store.overview import store_status

    found = store_status(store)
    rows, totals = [], [0, 0, 0, 0]
    for name, counts in found.methods.items():
        planned, failed = sum(counts.values()), counts.get(FAILED, 0)
        figures = [
            planned,
            planned - failed - counts.get(NOT_RUN, 0),
            failed,
            counts.get(NOT_RUN, 0),
        ]
        totals = [total + figure for total, figure in zip(totals, figures, strict=True)]
        endings = [f"{n:,} {how}" for how, n in counts.items() if how not in (FAILED, NOT_RUN)]
        rows.append([name, ", ".join(endings) or "-", *(f"{figure:,}" for figure in figures)])

    planned, done, failed, missing = totals
    if found.writer:
        state = f"being written by {found.writer}"
    else:
        state = "complete" if planned and done == planned else "not running; run it again to resume"
    print(f"{store}: {done:,} of {planned:,} done, {failed:,} failed, {missing:,} not run; {state}")
    if rows:
        print_columns(
            ["method", "ended as", "planned", "done", FAILED, NOT_RUN], rows, text_columns=(0, 1)
        )
    for failure in found.failures[:_MOST_FAILURES_SHOWN]:
        where = f"{failure.count:,} failed, first at {failure.first}"
        print(f"{failure.method}: {where}: {failure.reason}")
    if (more := len(found.failures) - _MOST_FAILURES_SHOWN) > 0:
        print(f"... and {more:,} other reasons, in the results' variable `reason`")
    if found.hosts:
        print("Hosts:", ", ".join(found.hosts))
    if found.ratios_across_hardware:
        print(f"Note: {found.ratios_across_hardware:,} time ratios compare different kinds of CPU")
    for notice in found.notices:
        print(f"Note: {notice}")
    if found.damaged:
        more = len(found.damaged) - 1
        raise LinSupError(
            f"{found.damaged[0]}{f' and {more} more' if more else ''} in {store} "
            f"{'are' if more else 'is'} damaged; run the sweep again to repair the store"
        )
