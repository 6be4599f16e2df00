"""linsup reproduce"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linsup_dist import checks
from linsup_dist.cli import cluster_flags
from linsup_dist.errors import InputError, LinSupError
from linsup_dist.report.output import check_folder, local_path, make_folder
from linsup_dist.reproduce.experiments import (
    CONJECTURE,
    CONJECTURE_SIZES,
    DEFAULT_CAP,
    EXPERIMENTS,
    SIZES,
    choose_experiments,
    paper_spec,
    sizes_of,
)

if TYPE_CHECKING:
    from linsup_dist.cluster import ClusterChoice

_STORE = "results.zarr"


def reproduce(
    experiments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[EXPERIMENT]...",
            help=f"Any of {', '.join(EXPERIMENTS)}: all four by default. Or {CONJECTURE} alone, "
            "which times LinSup against LP algorithms at equal accuracy.",
            show_default=False,
        ),
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option(
            metavar="quick|full",
            help="quick (the default) goes up to 800x1000. full goes up to 8000x10000, "
            f"where simplex needs about 9 GB, and for {CONJECTURE} to 16000x20000.",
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
            help="Where the store, report, tables and plots go. By default results/paper or "
            "results/conjecture; with --shipped, results/shipped or results/shipped-conjecture.",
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
    cap: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            help=f"For {CONJECTURE}: the longest that a run may take. {DEFAULT_CAP:g} by default.",
            show_default=False,
        ),
    ] = None,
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
    conjecture = chosen == [CONJECTURE]
    sizes = sizes_of(scale or "quick", up_to, CONJECTURE_SIZES if conjecture else SIZES)
    if cap is not None:
        checks.real("--cap", cap, above=0, at_most=1e6)
        if not conjecture:
            raise InputError(f"--cap is for `linsup reproduce {CONJECTURE}`; drop it")
    name = CONJECTURE if conjecture else "paper"
    if shipped:
        name = f"shipped-{CONJECTURE}" if conjecture else "shipped"
    folder = local_path(f"results/{name}" if out is None else out)
    check_folder(folder)
    flags = (workers, scheduler, cluster, tls_ca, tls_cert, tls_key, memory_limit)
    choice = None
    if not shipped:
        from linsup_dist.cluster import ClusterChoice

        choice = ClusterChoice(*flags)
        make_folder(folder)
    elif scale == "quick" or any(flag is not None for flag in (up_to, cap, *flags)):
        raise InputError("--shipped runs nothing; drop it, or the size, cap and cluster flags")
    if conjecture:
        _conjecture(sizes, cap or DEFAULT_CAP, folder, choice, tables)
    else:
        _paper(chosen, sizes[-1], folder, choice, tables)


def _paper(
    chosen: Sequence[str], largest: str, folder: Path, choice: ClusterChoice | None, tables: bool
) -> None:
    """Without a cluster, the shipped results are shown."""
    from rich.console import Console

    from linsup_dist.reproduce.paper_report import paper_report, print_findings, print_tables
    from linsup_dist.reproduce.shipped import open_shipped

    if choice is None:
        results, failed = open_shipped(), 0
    else:
        from linsup_dist.store.results import open_results
        from linsup_dist.sweep.runner import run

        failed = run(paper_spec(chosen, "full", largest), folder / _STORE, cluster=choice).failed
        results = open_results(folder / _STORE)
    if tables:
        print_tables(results, chosen, Console())
    print_findings(results, chosen, Console())
    # A store's report covers all that it holds, also from earlier commands.
    page = paper_report(results, chosen if choice is None else EXPERIMENTS).write(folder, tidy=True)
    typer.echo(f"Report: {page}" + ("" if tables else "  (--tables prints its tables here)"))
    if failed:
        raise LinSupError(
            f"{failed} trials failed; the report says why, and the same command retries them"
        )


def _conjecture(
    sizes: Sequence[str], cap: float, folder: Path, choice: ClusterChoice | None, tables: bool
) -> None:
    from rich.console import Console

    from linsup_dist.reproduce.conjecture.conjecture_report import (
        conjecture_report,
        print_conjecture,
    )
    from linsup_dist.reproduce.conjecture.search import run_conjecture
    from linsup_dist.reproduce.shipped import open_shipped
    from linsup_dist.store.results import open_results

    if choice is None:
        results, unfinished = open_shipped(CONJECTURE), []
    else:
        say = partial(typer.echo, err=True)
        unfinished = run_conjecture(folder / _STORE, sizes, cap, choice, say).steps
        results = open_results(folder / _STORE)
    print_conjecture(results, Console(), tables=tables)
    typer.echo(f"Report: {conjecture_report(results).write(folder, tidy=True)}")
    if unfinished:
        raise LinSupError(
            "some trials failed or have no proved optimum to compare with; "
            "the report says why, and the same command retries the failed ones"
        )
