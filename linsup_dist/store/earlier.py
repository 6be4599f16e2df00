"""The keys that a plan's trials had before an edit, and the records that serve a trial."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from linsup_dist.store import keys
from linsup_dist.store.grid_union import column, merged_defaults
from linsup_dist.store.plan import Grid, Plan
from linsup_dist.store.records import Records

# For a key of an instance or a case: its earlier keys, the newest first, each with what changed.
Earlier = dict[str, dict[str, tuple[str, ...]]]


class Found(NamedTuple):
    row: int
    instance: str
    changes: tuple[str, ...]  # since it was recorded; it is stale if there are any


class Lookup:
    def __init__(self, records: Records, earlier: Earlier) -> None:
        self.records, self.earlier = records, earlier
        self._serving: dict[str, list[str]] = {}

    def current(self, instance: str, replicate: int, case: str) -> int | None:
        """The row of a result: the case's own, or else one with more metrics."""
        if case not in self._serving:
            self._serving[case] = self.records.cases_serving(case)
        for key in self._serving[case]:
            if (row := self.records.result_row((instance, replicate, key))) is not None:
                return row
        return None

    def latest(self, instance: str, replicate: int, case: str) -> Found | None:
        """The current result, or else the newest of an earlier version."""
        for old_instance, of_problem in {instance: (), **self.earlier.get(instance, {})}.items():
            for old_case, of_case in {case: (), **self.earlier.get(case, {})}.items():
                if (row := self.current(old_instance, replicate, old_case)) is not None:
                    return Found(row, old_instance, of_problem + of_case)
        return None


def earlier_keys(plan: Plan, held: Sequence[Plan]) -> Earlier:
    found: Earlier = defaultdict(dict)
    for old in reversed(held):
        for key, old_key, changes in (*_instances(plan, old), *_cases(plan, old)):
            if key and old_key and key != old_key and changes:
                found[key].setdefault(old_key, changes)
    return dict(found)


def _instances(plan: Plan, old: Plan) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    if plan.family != old.family:
        return
    for point, old_point in _counterparts(plan.parameters, old.parameters):
        needs = plan.parameters.needs[point] if plan.parameters.needs else []
        for label in plan.sources.keys() & old.sources.keys():
            changes = _changes(plan, old, needs)
            if not plan.family and plan.sources[label].content != old.sources[label].content:
                changes += (f"the file {label!r}",)
            ours, theirs = plan.sources[label].instances, old.sources[label].instances
            yield ours[point], theirs[old_point], changes


def _cases(plan: Plan, old: Plan) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    if not _changes(plan, old, list(plan.versions)):
        return
    for method in plan.methods.values():
        grid, of_metrics = method.settings, [n for each in method.metrics.values() for n in each]
        for before in old.methods.values():
            if before.solver != method.solver or not (grid.needs or of_metrics):
                continue
            if not _prefixes(method.cases[0]) <= _prefixes(before.cases[0]):
                continue  # its records lack a metric, or had no warm-up
            for point, old_point in _counterparts(grid, before.settings):
                needs = (grid.needs[point] if grid.needs else []) + of_metrics
                yield method.cases[point], before.cases[old_point], _changes(plan, old, needs)


def _changes(plan: Plan, old: Plan, needs: list[str]) -> tuple[str, ...]:
    """Code comes before what follows from it."""
    changed = [n for n in needs if old.versions.get(n, plan.versions[n]) != plan.versions[n]]
    return tuple([name for name in changed if ":" in name] or changed)


def _prefixes(key: str) -> set[str]:
    return set(map(keys.prefix_of, keys.tags_of(key)))


def _counterparts(grid: Grid, old: Grid) -> Iterator[tuple[int, int]]:
    """The pairs of points that are equal in all but functions' own defaults."""
    defaults = merged_defaults([old, grid])
    stated = {
        name
        for each in (grid, old)
        for name in each.names
        if name not in each.implicit or name not in (*grid.own, *old.own)
    }
    names = sorted(stated.difference(grid.unused, old.unused))
    ours, theirs = ([column(each, name, defaults) for name in names] for each in (grid, old))
    if all(ours) and all(theirs):
        position = {tuple(values[n] for values in theirs): n for n in range(old.size)}
        for point in range(grid.size):
            if (found := position.get(tuple(values[point] for values in ours))) is not None:
                yield point, found
