"""Run a sweep: whatever its spec asks for that its store does not hold."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from linsup_dist.cluster import ClusterChoice, check_client, connect
from linsup_dist.errors import InputError
from linsup_dist.store.contents import Contents, read_contents
from linsup_dist.store.folder import Location
from linsup_dist.store.journal import open_store
from linsup_dist.store.records import Records
from linsup_dist.store.writer import Writer
from linsup_dist.sweep import memory
from linsup_dist.sweep.backlog import Backlog
from linsup_dist.sweep.planning import check_against_store, make_plan
from linsup_dist.sweep.progress import progress_display
from linsup_dist.sweep.spec import SpecLike, load_spec

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class RunSummary:
    """Counts of trials. Cells with the same problem and settings are one trial."""

    done: int
    skipped: int  # already in the store
    failed: int
    reasons: dict[str, int] = field(default_factory=dict)  # of the failures, commonest first


def run(
    spec: SpecLike,
    store: Location,
    client: Client | None = None,
    *,
    cluster: ClusterChoice | None = None,
    progress: bool = True,
) -> RunSummary:
    """Run the spec's missing trials and record them in the store, a path or an fsspec URL.

    The spec is a TOML file or the same as a dict. With no client, a local cluster is started.
    A trial that fails is recorded and counted in the summary; the next run tries it again.
    """
    if client is not None:
        check_client(client)
        if cluster not in (None, ClusterChoice()):
            raise InputError("client and cluster both choose where to run; give only one")
    spec = load_spec(spec)
    plan, assignments = make_plan(spec)
    with Writer(store) as writer:
        contents = writer.read()
        check_against_store(plan, contents.plans, writer.folder.name)
        backlog = Backlog(spec, assignments, contents.records)
        del contents
        if backlog.left:
            from linsup_dist.sweep.dispatcher import Dispatcher  # Dask is slow to import

            queues = [queue for queue in backlog.queues if queue.left]
            with (
                nullcontext(client)
                if client is not None
                else connect(memory.sized_for(cluster or ClusterChoice(), queues)) as connected,
                progress_display(backlog, enabled=progress) as show,
            ):
                Dispatcher(connected, backlog, writer).run(lambda: writer.add_plans([plan]), show)
        else:
            writer.add_plans([plan])
            for entry in backlog.new_entries():
                writer.add_batch(entry)
    reasons = dict(backlog.reasons.most_common())
    return RunSummary(backlog.done, backlog.skipped, backlog.failed, reasons)


def dry_run(spec: SpecLike, store: Location | None) -> Backlog:
    """What `run` would do. Nothing is started or written."""
    spec = load_spec(spec)
    plan, assignments = make_plan(spec)
    contents = Contents([], Records([]), [])
    if store is not None:
        folder = open_store(store, may_be_new=True)
        contents = read_contents(folder)
        check_against_store(plan, contents.plans, folder.name)
    return Backlog(spec, assignments, contents.records)
