"""linsup report"""

from typing import Annotated

import typer

from linsup_dist.report.output import check_folder, local_path


def report(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A sweep's store, or its NetCDF export.")
    ],
    out: Annotated[
        str, typer.Option(metavar="DIR", help="Where the page, tables and plots go.")
    ] = "results/report",
) -> None:
    """Write the HTML report of a sweep, finished or not, with its tables and plots as files."""
    folder = local_path(out)
    check_folder(folder)

    from linsup_dist.report.opening import open_source

    results = open_source(store)

    from linsup_dist.report.document import write_report
    from linsup_dist.report.sweep_report import sweep_report

    # Only the last part: the page is for sharing, and a URL can hold a password.
    name = store.split("?")[0].replace("\\", "/").rstrip("/").rpartition("/")[2].rpartition("@")[2]
    document = sweep_report(results, name)
    page = write_report(document, folder)
    typer.echo(document.lead[0])
    typer.echo(f"Report: {page}")
