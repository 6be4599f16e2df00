"""Differences between plans that no dimension can hold. Plans run from the oldest to the newest."""

import json
from collections.abc import Collection, Iterator, Sequence

from linsup_dist.store import keys
from linsup_dist.store.grid_union import clash, has_effect, merged_defaults
from linsup_dist.store.plan import Grid, Plan, Value
from linsup_dist.store.union import Union

Difference = tuple[str, Value, Value]  # what, the value held, and the value added


def contradictions(
    held: Sequence[Plan], added: Sequence[Plan], *, edited: bool, redone: Collection[str] = ()
) -> list[Difference]:
    """With `edited`, newer code replaces the held one, and so whatever was run with that.

    The methods in `redone` may change in any way.
    """
    if not held or not added:
        return []
    return list(dict.fromkeys(_Comparison(held, added, edited).differences(redone)))


def version_differences(held: Sequence[Plan], added: Sequence[Plan]) -> list[str]:
    """The code, and what else results depend on, that is not the same on both sides."""
    first, second = Union(held), Union(added)
    needed = {
        name
        for union in (first, second)
        for grids in (union.problems, *union.methods.values())
        for layer in grids.layers
        for needs in layer.grid.needs
        for name in needs
    }
    for plan in (*held, *added):
        needed.update(n for m in plan.methods.values() for each in m.metrics.values() for n in each)
    shared = needed & first.versions.keys() & second.versions.keys()
    changed = [name for name in shared if first.versions[name] != second.versions[name]]
    return sorted(changed, key=lambda name: (":" not in name, name))


def changed_files(held: Sequence[Plan], added: Sequence[Plan]) -> list[str]:
    if any(plan.family for plan in (*held, *added)):
        return []
    before, after = (
        {label: source.content for plan in plans for label, source in plan.sources.items()}
        for plans in (held, added)
    )
    return [label for label, content in after.items() if before.get(label, content) != content]


def describe(differences: list[Difference], held_by: str, added_by: str) -> str:
    def shown(value: Value) -> str:
        return json.dumps("none" if value is None else value, ensure_ascii=False)

    return "; ".join(
        f"{what} is {shown(held)} in {held_by} but {shown(added)} in {added_by}"
        for what, held, added in differences
    )


class _Comparison:
    def __init__(self, held: Sequence[Plan], added: Sequence[Plan], edited: bool) -> None:
        self._held, self._added, self._edited = held, added, edited
        self._versions = {n: v for plan in (*held, *added) for n, v in plan.versions.items()}

    def differences(self, redone: Collection[str]) -> Iterator[Difference]:
        old, new = self._held[-1], self._added[-1]
        if old.seed != new.seed:
            yield "seed", old.seed, new.seed
        if old.family == new.family:
            before, after = (
                [(plan, plan.parameters) for plan in plans if plan.family == new.family]
                for plans in (self._held, self._added)
            )
            yield from self._clashes("problems", before, after)
        elif not self._is_edit(old.family, new.family):
            yield "problems.family", old.family or "files", new.family or "files"

        names = dict.fromkeys(name for plan in self._added for name in plan.methods)
        in_methods = [each for name in names if name not in redone for each in self._method(name)]
        yield from in_methods
        for other in {name for plan in self._held for name in plan.methods} - names.keys():
            for name in names:
                if other.casefold() == name.casefold():  # one folder on some file systems
                    yield "a method's name", other, name
        first, second = (
            next((plan.reference for plan in reversed(plans) if plan.reference), "")
            for plans in (self._held, self._added)
        )
        if first and second and first != second:
            yield "reference", first, second
        elif first and second and first not in redone and not in_methods:
            yield from self._reference(first)

    def _method(self, name: str) -> Iterator[Difference]:
        held, added = (
            [(plan, plan.methods[name]) for plan in plans if name in plan.methods]
            for plans in (self._held, self._added)
        )
        if not held:
            return
        old, new = held[-1][1].solver, added[-1][1].solver
        if old == new:
            before, after = (
                [(plan, method.settings) for plan, method in side if method.solver == new]
                for side in (held, added)
            )
            yield from self._clashes(f"methods.{name}", before, after)
        elif not self._is_edit(old, new):
            yield f"methods.{name}.solver", old, new

    def _reference(self, name: str) -> Iterator[Difference]:
        """It can differ without a clash, where another spec had one of its settings as a list."""
        old, new = (
            next(plan for plan in reversed(plans) if plan.reference)
            for plans in (self._held, self._added)
        )
        ours, theirs = old.methods[name], new.methods[name]
        differs = keys.base_of(ours.cases[0]) != keys.base_of(theirs.cases[0])
        if differs and not (self._edited and ours.settings.needs):
            shown = (json.dumps(method.settings.points()[0]) for method in (ours, theirs))
            yield "the reference", next(shown), next(shown)

    def _clashes(
        self, table: str, held: list[tuple[Plan, Grid]], added: list[tuple[Plan, Grid]]
    ) -> list[Difference]:
        grids = [grid for _, grid in held + added]
        defaults = merged_defaults(grids)
        varied = {name for grid in grids for name in grid.varied}
        found: list[Difference] = []
        for name in dict.fromkeys(n for grid in grids for n in grid.names if n not in varied):
            before, after = (
                [(plan, grid) for plan, grid in side if has_effect(grid, name, defaults)]
                for side in (held, added)
            )
            if not before or not after or (self._edited and self._is_outdated(*before[-1])):
                continue
            if values := clash(before[-1][1], after[-1][1], name, defaults):
                if self._is_edit(*values):
                    return []
                found.append((f"{table}.{name}", *values))
        return found

    def _is_edit(self, old: Value, new: Value) -> bool:
        """One user's function in the place of another."""
        known = old in self._versions and new in self._versions
        return self._edited and known and ":" in str(old) and ":" in str(new)

    def _is_outdated(self, plan: Plan, grid: Grid) -> bool:
        return bool(grid.needs) and all(
            any(plan.versions[name] != self._versions[name] for name in needs)
            for needs in grid.needs
        )
