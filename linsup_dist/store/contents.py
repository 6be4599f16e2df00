"""What a store holds, read from its journal."""

from dataclasses import dataclass

from linsup_dist.store import journal
from linsup_dist.store.folder import Folder
from linsup_dist.store.plan import Plan
from linsup_dist.store.records import Records


@dataclass(frozen=True)
class Contents:
    plans: list[Plan]  # from the oldest to the newest
    records: Records
    damaged: list[str]


def read_contents(folder: Folder) -> Contents:
    plans, damaged = read_plans(folder)
    found = journal.scan(folder, journal.RECORDS)
    return Contents(plans, Records(found.entries()), damaged + found.damaged)


def read_plans(folder: Folder) -> tuple[list[Plan], list[str]]:
    """The plans, and the damaged files among them. A plan that ran again counts as new."""
    found = journal.scan(folder, journal.PLANS)
    entries = list(found.entries())
    for entry in entries:
        journal.check_version(folder, entry["format_version"])
    plans: dict[bytes, Plan] = {}
    for entry in sorted(entries, key=lambda entry: entry["time"]):
        text = journal.encode(entry["plan"])
        plans.pop(text, None)
        plans[text] = Plan.from_json(entry["plan"])
    return list(plans.values()), found.damaged


def damage_notice(folder: Folder, damaged: list[str]) -> str:
    more = f" and {len(damaged) - 1} more" if len(damaged) > 1 else ""
    return f"{folder.name} is damaged in {damaged[0]}{more}; what fails its checksum is left out"
