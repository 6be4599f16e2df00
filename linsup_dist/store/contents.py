"""What a store holds, read from its journal."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from linsup_dist.store import journal
from linsup_dist.store.cells import Cells, Columns, method_cells
from linsup_dist.store.earlier import Lookup, earlier_keys
from linsup_dist.store.folder import Folder
from linsup_dist.store.format_1 import Upgrade
from linsup_dist.store.journal import Entry
from linsup_dist.store.plan import Plan
from linsup_dist.store.records import Records
from linsup_dist.store.union import Union


@dataclass(frozen=True)
class Contents:
    plans: list[Plan]  # from the oldest to the newest
    records: Records
    damaged: list[str]

    @cached_property
    def union(self) -> Union:
        return Union(self.plans)

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.records)

    @cached_property
    def cells(self) -> dict[str, Cells]:
        """By method."""
        union = self.union
        earlier = earlier_keys(self.plans[-1], self.plans[:-1]) if union.keep_stale else {}
        lookup = Lookup(self.records, earlier)
        return {name: method_cells(union, name, lookup) for name in union.methods}


def read_contents(folder: Folder, coming: Sequence[Plan] = ()) -> Contents:
    """Plans that are `coming` can tell the versions of the code behind records of format 1."""
    entries, damaged = read_plan_entries(folder)
    plans, upgrade = plans_of(entries, coming)
    found = journal.scan(folder, journal.RECORDS)
    return Contents(plans, Records(map(upgrade.batch, found.entries())), damaged + found.damaged)


def read_plan_entries(folder: Folder) -> tuple[list[Entry], list[str]]:
    """From the oldest to the newest, and the damaged files among them."""
    found = journal.scan(folder, journal.PLANS)
    entries = list(found.entries())
    for entry in entries:
        journal.check_version(folder, entry["format_version"])
    return sorted(entries, key=lambda entry: entry["time"]), found.damaged


def plans_of(entries: list[Entry], coming: Sequence[Plan] = ()) -> tuple[list[Plan], Upgrade]:
    """A plan that ran again counts as new."""
    later = [Plan.from_json(entry["plan"]) for entry in entries if entry["format_version"] > 1]
    upgrade, remaining = Upgrade([*later, *coming]), iter(later)
    plans: dict[bytes, Plan] = {}
    for entry in entries:
        text = journal.encode(entry["plan"])
        plans.pop(text, None)
        plans[text] = next(remaining) if entry["format_version"] > 1 else upgrade.plan(entry)
    return list(plans.values()), upgrade


def damage_notice(folder: Folder, damaged: list[str]) -> str:
    more = f" and {len(damaged) - 1} more" if len(damaged) > 1 else ""
    return f"{folder.name} is damaged in {damaged[0]}{more}; what fails its checksum is left out"
