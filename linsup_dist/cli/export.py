"""linsup export"""

from typing import Annotated

import typer

from linsup_dist.report.output import check_export_path, local_path


def export(
    store: Annotated[
        str, typer.Argument(metavar="STORE", help="A sweep's store, or its NetCDF export.")
    ],
    out: Annotated[
        str, typer.Option(metavar="FILE", help="The file to write: .csv, .parquet or .nc.")
    ],
    traces: Annotated[
        bool, typer.Option("--traces", help="In a table, a row for each traced point.")
    ] = False,
) -> None:
    """Write a sweep as a tidy table with a row for each trial (CSV, Parquet), or as NetCDF."""
    path = local_path(out)
    check_export_path(path)

    from linsup_dist.report.exports import export_results
    from linsup_dist.report.opening import open_source

    export_results(open_source(store), path, traces=traces)
    typer.echo(f"Wrote {path}")
