"""Run a sweep: whatever its spec asks for that its store does not hold."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from linsup_dist import checks
from linsup_dist.cluster import ClusterChoice, check_client, connect
from linsup_dist.errors import InputError
from linsup_dist.store.contents import Contents, plans_of, read_contents, read_plan_entries
from linsup_dist.store.folder import Folder, Location
from linsup_dist.store.journal import open_store
from linsup_dist.store.notices import notices, version_notices
from linsup_dist.store.plan import Plan
from linsup_dist.store.records import Records
from linsup_dist.store.writer import Writer
from linsup_dist.sweep import memory
from linsup_dist.sweep.backlog import Backlog
from linsup_dist.sweep.needed import Needed
from linsup_dist.sweep.planning import after, check_against_store, make_plan
from linsup_dist.sweep.progress import progress_display
from linsup_dist.sweep.spec import Spec, SpecLike, load_spec

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RunSummary:
    """Counts of trials. Cells with the same problem and settings are one trial.

    Attributes:
        done: Run and recorded by this call.
        skipped: Already in the store.
        failed: Recorded as failed.
        reasons: How many failed for each reason, commonest first.
        notices: What a reader of the store's results should know. They are also logged.
    """

    done: int
    skipped: int
    failed: int
    reasons: dict[str, int] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def run(
    spec: SpecLike,
    store: Location,
    client: Client | None = None,
    *,
    cluster: ClusterChoice | None = None,
    progress: bool = True,
    rerun: str | Iterable[str] = (),
    keep_stale: bool = False,
) -> RunSummary:
    """Run the spec's missing trials and record them in the store, a path or an fsspec URL.

    The spec is a TOML file or the same as a dict. With no client, a local cluster is started.
    A trial that fails is recorded and counted in the summary; the next run tries it again.

    Args:
        cluster: Without a client: the cluster to start or reach, as the command's flags choose it.
        progress: Show the trials done and the time left on standard error.
        rerun: Methods whose trials are run again, with all that stop by their results.
        keep_stale: Accept results from before an edit of your code; the variable `stale` marks
            them.
    """
    if client is not None:
        check_client(client)
        if cluster not in (None, ClusterChoice()):
            raise InputError("client and cluster both choose where to run; give only one")
    spec = load_spec(spec)
    rerun = _method_names(rerun, spec)
    plan, assignments = make_plan(spec)
    with Writer(store) as writer:
        plan = _in_store(writer.folder, plan, spec, keep_stale)
        contents = writer.read([plan])
        check_against_store(plan, contents.plans, writer.folder.name, rerun)
        needed = Needed(spec, plan, contents, rerun)
        backlog = Backlog(spec, assignments, needed)
        said = _announce(backlog, [] if rerun or not backlog.left else version_notices(contents))
        redone = needed.redone
        del contents, needed

        def begin() -> None:
            # Old records go at once, so that a rerun that is cut short goes on when it is resumed.
            if redone:
                writer.remove_records(redone.has)
            writer.add_plans([plan])

        if backlog.left:
            from linsup_dist.sweep.dispatcher import Dispatcher  # Dask is slow to import

            queues = [queue for queue in backlog.queues if queue.left]
            with (
                nullcontext(client)
                if client is not None
                else connect(memory.sized_for(cluster or ClusterChoice(), queues)) as connected,
                progress_display(backlog, enabled=progress) as show,
            ):
                Dispatcher(connected, backlog, writer).run(begin, show)
        else:
            begin()
            for entry in backlog.new_entries():
                writer.add_batch(entry)
    notes = notices(writer.written) if writer.written else []
    for note in notes:
        if note not in said:
            log.warning("%s", note)
    reasons = dict(backlog.reasons.most_common())
    return RunSummary(backlog.done, backlog.skipped, backlog.failed, reasons, notes)


def dry_run(
    spec: SpecLike,
    store: Location | None,
    *,
    rerun: str | Iterable[str] = (),
    keep_stale: bool = False,
) -> Backlog:
    """What `run` would do. Nothing is started or written."""
    spec = load_spec(spec)
    rerun = _method_names(rerun, spec)
    plan, assignments = make_plan(spec)
    contents, name = Contents([], Records([]), []), ""
    if store is not None:
        folder = open_store(store, may_be_new=True)
        plan = _in_store(folder, plan, spec, keep_stale)
        contents, name = read_contents(folder, [plan]), folder.name
    check_against_store(plan, contents.plans, name, rerun)
    for note in version_notices(contents):
        log.warning("%s", note)
    return Backlog(spec, assignments, Needed(spec, plan, contents, rerun))


def _method_names(rerun: str | Iterable[str] | None, spec: Spec) -> list[str]:
    if not isinstance(rerun, Iterable | None):
        raise InputError(f'rerun must name methods, as in rerun=["linsup"], not {rerun!r:.60}')
    names = [rerun] if isinstance(rerun, str) else rerun or ()
    return [checks.choice("method to rerun", name, spec.methods) for name in names]


def _in_store(folder: Folder, plan: Plan, spec: Spec, keep_stale: bool) -> Plan:
    held, _ = plans_of(read_plan_entries(folder)[0])
    return after(held, plan, spec, keep_stale=checks.flag("keep_stale", keep_stale))


def _announce(backlog: Backlog, notes: list[str]) -> list[str]:
    """Say why recorded trials are run again, where nobody asked for that."""
    counts = sum((queue.why for queue in backlog.queues), Counter[str]())
    for why, count in counts.items():
        if why.endswith(" changed"):
            notes.append(
                f"{why}, so {count:,} recorded trial{' is' if count == 1 else 's are'} run again"
            )
    for note in notes:
        log.warning("%s", note)
    return notes
