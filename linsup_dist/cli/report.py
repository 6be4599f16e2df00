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

    from linsup_dist.report.sweep_report import source_name, sweep_report

    document = sweep_report(results, source_name(store))
    page = document.write(folder, tidy=True)
    for sentence in document.lead:
        typer.echo(sentence)
    typer.echo(f"Report: {page}")
