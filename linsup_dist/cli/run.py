"""`linsup run`"""

from __future__ import annotations

from collections import Counter, defaultdict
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
        bool, typer.Option("--dry-run", help="Show what would run, why, and its memory.")
    ] = False,
    rerun: Annotated[
        list[str] | None,
        typer.Option(
            "--rerun", metavar="METHOD", help="Run this method's trials again; repeatable."
        ),
    ] = None,
    keep_stale: Annotated[
        bool,
        typer.Option("--keep-stale", help="Accept results from before an edit, marked as stale."),
    ] = False,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    cluster_file: flags.ClusterFile = None,
    tls_ca: flags.TlsCa = None,
    tls_cert: flags.TlsCert = None,
    tls_key: flags.TlsKey = None,
    memory_limit: flags.MemoryLimit = None,
) -> None:
    """Run a sweep's missing trials. The same command resumes it, widens it or follows an edit."""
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
        _show(runner.dry_run(spec, store, rerun=rerun or (), keep_stale=keep_stale), cluster)
        return
    summary = runner.run(spec, store, cluster=cluster, rerun=rerun or (), keep_stale=keep_stale)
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
    trials: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    peaks: Counter[tuple[str, str]] = Counter()
    for queue in queues:
        row = queue.assignment.method, queue.assignment.instance.label
        trials[row] += queue.why
        peaks[row] = max(peaks[row], queue.assignment.peak_bytes)
    if queues:
        print_columns(
            ["method", "problem", "trials", "memory each", "why"],
            [
                [*row, f"{why.total():,}", size_in_words(peaks[row]), _in_words(why)]
                for row, why in trials.items()
            ],
            text_columns=(0, 1, 4),
        )
    to_run = backlog.total - backlog.skipped
    print(f"{backlog.total:,} trials: {to_run:,} to run, {backlog.skipped:,} already in the store")
    if queues:
        print(f"The largest needs about {size_in_words(max(peaks.values()))} of memory")
        memory.sized_for(cluster, queues)


def _in_words(reasons: Counter[str]) -> str:
    if len(reasons) == 1:
        return next(iter(reasons))
    return "; ".join(f"{why} ({count:,})" for why, count in reasons.most_common())
