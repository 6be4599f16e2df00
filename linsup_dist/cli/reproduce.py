"""linsup reproduce"""

from typing import Annotated

import typer

from linsup_dist.cli import cluster_flags
from linsup_dist.errors import InputError, LinSupError
from linsup_dist.report.output import check_folder, local_path, make_folder
from linsup_dist.reproduce.experiments import EXPERIMENTS, choose_experiments, paper_spec

_STORE = "results.zarr"


def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help=f"Any of {', '.join(EXPERIMENTS)}. All four by default.",
            show_default=False,
        ),
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="quick|full",
            help="quick (the default) goes up to 800x1000. full goes up to 8000x10000, "
            "where simplex needs about 9 GB.",
            show_default=False,
        ),
    ] = None,
    up_to: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="Stop at another of the paper's sizes, as in 2000x2500."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="DIR",
            help="Where the store, report, tables and plots go. By default "
            "results/paper, or results/shipped with --shipped.",
            show_default=False,
        ),
    ] = None,
    shipped: Annotated[
        bool,
        typer.Option("--shipped", help="Run nothing: draw the full-scale results that we ship."),
    ] = False,
    tables: Annotated[
        bool, typer.Option("--tables", help="Print the tables too, before the findings.")
    ] = False,
    workers: cluster_flags.Workers = None,
    scheduler: cluster_flags.Scheduler = None,
    cluster: cluster_flags.ClusterFile = None,
    tls_ca: cluster_flags.TlsCa = None,
    tls_cert: cluster_flags.TlsCert = None,
    tls_key: cluster_flags.TlsKey = None,
    memory_limit: cluster_flags.MemoryLimit = None,
) -> None:
    """Run the paper's experiments, judge its claims, and write a report.

    The same command resumes an interrupted run.
    """
    chosen = choose_experiments(experiments or [])
    spec = paper_spec(chosen, scale or "quick", up_to)
    default = "results/shipped" if shipped else "results/paper"
    folder = local_path(default if out is None else out)
    check_folder(folder)
    flags = (workers, scheduler, cluster, tls_ca, tls_cert, tls_key, memory_limit)
    failed = 0
    if shipped:
        if scale == "quick" or any(flag is not None for flag in (up_to, *flags)):
            raise InputError("--shipped runs nothing; drop it, or the size and cluster flags")

        from linsup_dist.reproduce.shipped import open_shipped

        results = open_shipped()
    else:
        from linsup_dist.cluster import ClusterChoice

        choice = ClusterChoice(*flags)

        from linsup_dist.store.results import open_results
        from linsup_dist.sweep.runner import run

        make_folder(folder)
        failed = run(spec, str(folder / _STORE), cluster=choice).failed
        results = open_results(str(folder / _STORE))

    from rich.console import Console

    from linsup_dist.report.document import write_report
    from linsup_dist.reproduce.paper_report import paper_report, print_findings, print_tables

    if tables:
        print_tables(results, chosen, Console())
    print_findings(results, chosen, Console())
    # A store's report covers all that it holds, also from earlier commands.
    page = write_report(paper_report(results, chosen if shipped else EXPERIMENTS), folder)
    typer.echo(f"Report: {page}")
    if failed:
        raise LinSupError(
            f"{failed} trials failed; the report says why, and the same command retries them"
        )
