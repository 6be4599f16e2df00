"""`linsup run`"""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from linsup_dist.cli import cluster_flags as flags
from linsup_dist.errors import InputError, LinSupError

if TYPE_CHECKING:
    from linsup_dist.cluster import ClusterChoice
    from linsup_dist.sweep.backlog import Backlog


def run(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="The sweep, as a TOML file.")],
    store: Annotated[
        str | None,
        typer.Option("--store", metavar="STORE", help="A folder or URL, such as out.zarr."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the trials and their memory; run nothing.")
    ] = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    cluster_file: flags.ClusterFile = None,
    tls_ca: flags.TlsCa = None,
    tls_cert: flags.TlsCert = None,
    tls_key: flags.TlsKey = None,
    memory_limit: flags.MemoryLimit = None,
) -> None:
    """Run a sweep's missing trials. The same command resumes it, or widens it."""
    if store is None and not dry_run:
        raise InputError("say where the results go, as in --store out.zarr")

    from linsup_dist.cluster import ClusterChoice
    from linsup_dist.sweep import runner

    cluster = ClusterChoice(
        workers=workers,
        scheduler=scheduler,
        cluster_file=cluster_file,
        tls_ca=tls_ca,
        tls_cert=tls_cert,
        tls_key=tls_key,
        memory_limit=memory_limit,
    )
    if dry_run or store is None:
        _show(runner.dry_run(spec, store), cluster)
        return
    summary = runner.run(spec, store, cluster=cluster)
    print(
        f"{store}: {summary.done:,} trials done, {summary.skipped:,} already there, "
        f"{summary.failed:,} failed"
    )
    if summary.failed:
        raise LinSupError(
            f"{summary.failed:,} of the trials failed ({next(iter(summary.reasons))}); "
            "`linsup status` lists them, and the next run tries them again"
        )


def _show(backlog: Backlog, cluster: ClusterChoice) -> None:
    from linsup_dist.cli.columns import print_columns
    from linsup_dist.cluster import size_in_words
    from linsup_dist.sweep import memory

    queues = [queue for queue in backlog.queues if queue.left]
    trials: Counter[tuple[str, str]] = Counter()
    peaks: Counter[tuple[str, str]] = Counter()
    for queue in queues:
        row = queue.assignment.method, queue.assignment.instance.label
        trials[row] += queue.left
        peaks[row] = max(peaks[row], queue.assignment.peak_bytes)
    if queues:
        print_columns(
            ["method", "problem", "trials", "memory each"],
            [[*row, f"{count:,}", size_in_words(peaks[row])] for row, count in trials.items()],
            text_columns=2,
        )
    to_run = backlog.total - backlog.skipped
    print(f"{backlog.total:,} trials: {to_run:,} to run, {backlog.skipped:,} already in the store")
    if queues:
        print(f"The largest needs about {size_in_words(max(peaks.values()))} of memory")
        memory.sized_for(cluster, queues)
