"""Merge stores: the union of their plans and records."""

import logging
import os
from collections.abc import Iterable

from linsup_dist.errors import InputError
from linsup_dist.store import journal, union
from linsup_dist.store.contents import damage_notice, read_plans
from linsup_dist.store.folder import Folder, Location
from linsup_dist.store.plan import Plan
from linsup_dist.store.writer import Writer

log = logging.getLogger(__name__)


def merge_stores(sources: Iterable[Location], target: Location) -> None:
    """Add the sources' trials to the target, which may be new. The sources are only read."""
    locations = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not locations:
        raise InputError("name at least one store to merge")
    folders = [journal.open_store(location) for location in locations]
    with Writer(target) as writer:
        held = writer.read().plans
        stores = [(writer.folder, held)]
        for folder in folders:
            plans, damaged = read_plans(folder)
            _warn_of(folder, damaged)
            for other, other_plans in stores:
                _check_agreement(other, other_plans, folder, plans)
            stores.append((folder, plans))
        added = [plan for _, plans in stores[1:] for plan in plans if plan not in held]
        union.check_size(held + added)

        writer.add_plans(added)
        present = journal.scan(writer.folder, journal.RECORDS).lines
        for folder in folders:
            found = journal.scan(folder, journal.RECORDS)
            _warn_of(folder, found.damaged)
            for line in found.lines:
                if line not in present:
                    present[line] = None
                    writer.add_line(line)


def _check_agreement(first: Folder, held: list[Plan], second: Folder, added: list[Plan]) -> None:
    if differences := union.contradictions(held, added):
        raise InputError(
            f"cannot merge: {union.describe(differences, first.name, second.name)}; "
            "keep the stores apart, or for a setting, first run one of them with it as a list"
        )
    if changed := union.changed_files(held, added):
        raise InputError(
            f"cannot merge: the file {changed[0]!r} had other content in {first.name} than in "
            f"{second.name}; run the sweep again on the store with the old one"
        )


def _warn_of(folder: Folder, damaged: list[str]) -> None:
    if damaged:
        log.warning("%s", damage_notice(folder, damaged))
