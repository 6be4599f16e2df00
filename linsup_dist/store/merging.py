"""Merge stores: the union of their plans and records."""

import logging
import os
from collections.abc import Iterable
from itertools import combinations

from linsup_dist.errors import InputError
from linsup_dist.store import agreement, journal
from linsup_dist.store.contents import damage_notice, plans_of, read_plan_entries
from linsup_dist.store.folder import Folder, Location
from linsup_dist.store.notices import version_notices
from linsup_dist.store.plan import Plan
from linsup_dist.store.union import Union
from linsup_dist.store.writer import Writer

log = logging.getLogger(__name__)


def merge_stores(sources: Iterable[Location], target: Location) -> None:
    """Add the sources' trials to the target, which may be new. The sources are only read."""
    locations = [sources] if isinstance(sources, str | os.PathLike) else list(sources)
    if not locations:
        raise InputError("name at least one store to merge")
    folders = [journal.open_store(location) for location in locations]
    with Writer(target) as writer:
        writer.read()
        entries = []
        for folder in (writer.folder, *folders):
            found_entries, damaged = read_plan_entries(folder)
            _warn_of(folder, damaged)
            entries.append(found_entries)
        later = [p for each in entries for p in plans_of(each)[0] if p.format_version > 1]
        held, *others = stores = [plans_of(each, later)[0] for each in entries]
        for first, second in combinations(zip((writer.folder, *folders), stores, strict=True), 2):
            _check_agreement(*first, *second)
        # All of a source's plans or none, so that its newest stays the newest.
        added = [plan for plans in others if any(p not in held for p in plans) for plan in plans]
        Union(held + added).check()

        # Records of format 1 are told apart by their plans' times.
        writer.add_plan_entries(e for each in entries[1:] for e in each if e["format_version"] == 1)
        writer.add_plans(plan for plan in added if plan.format_version > 1)
        present = journal.scan(writer.folder, journal.RECORDS).lines
        for folder in folders:
            found = journal.scan(folder, journal.RECORDS)
            _warn_of(folder, found.damaged)
            for line in found.lines:
                if line not in present:
                    present[line] = None
                    writer.add_line(line)
    for notice in version_notices(writer.written) if writer.written else ():
        log.warning("%s", notice)


def _check_agreement(first: Folder, held: list[Plan], second: Folder, added: list[Plan]) -> None:
    changed = agreement.version_differences(held, added)
    differences = agreement.contradictions(held, added, edited=False)
    if changed and (":" in changed[0] or not differences):  # code explains other differences
        raise InputError(
            f"cannot merge: {first.name} and {second.name} were last run with different versions "
            f"of {changed[0]}; run the sweep again on the store with the old one"
        )
    if differences:
        raise InputError(
            f"cannot merge: {agreement.describe(differences, first.name, second.name)}; "
            "keep the stores apart, or for a setting, first run one of them with it as a list"
        )
    if changed := agreement.changed_files(held, added):
        raise InputError(
            f"cannot merge: the file {changed[0]!r} had other content in {first.name} than in "
            f"{second.name}; run the sweep again on the store with the old one"
        )


def _warn_of(folder: Folder, damaged: list[str]) -> None:
    if damaged:
        log.warning("%s", damage_notice(folder, damaged))
