"""Several plans as one: what contradicts, and the grid that holds them all.

Lists of plans and grids run from the oldest to the newest.
"""

import json
import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from linsup_dist.errors import InputError
from linsup_dist.store.plan import Grid, Plan, Settings, Source, Value

MOST_CELLS = 2_000_000

Axes = dict[str, list[Value]]


def contradictions(held: Sequence[Plan], added: Sequence[Plan]) -> list[tuple[str, Value, Value]]:
    """Each difference that no dimension can hold, as (what, held value, added value)."""
    return list(dict.fromkeys(_contradictions(held, added))) if held and added else []


def _contradictions(
    held: Sequence[Plan], added: Sequence[Plan]
) -> Iterator[tuple[str, Value, Value]]:
    old, new = held[-1], added[-1]
    if old.seed != new.seed:
        yield "seed", old.seed, new.seed
    if old.family != new.family:
        yield "problems.family", old.family or "files", new.family or "files"
    else:
        yield from _clashes("problems", [p.parameters for p in held], [p.parameters for p in added])
    clash_in_method = False
    for name in method_names(added):
        before = [plan.methods[name] for plan in held if name in plan.methods]
        after = [plan.methods[name] for plan in added if name in plan.methods]
        if not before:
            for other in method_names(held):
                if other.casefold() == name.casefold():  # one folder on some file systems
                    yield "a method's name", other, name
        elif before[-1].solver != after[-1].solver:
            clash_in_method = True
            yield f"methods.{name}.solver", before[-1].solver, after[-1].solver
        else:
            grids = [m.settings for m in before], [m.settings for m in after]
            for clash in _clashes(f"methods.{name}", *grids):
                clash_in_method = True
                yield clash
    first, second = with_reference(held), with_reference(added)
    if first and second and first.reference != second.reference:
        yield "reference", first.reference, second.reference
    elif first and second and first.reference_case != second.reference_case and not clash_in_method:
        ours, theirs = (plan.methods[plan.reference].settings.fixed for plan in (first, second))
        yield "the reference", json.dumps(ours), json.dumps(theirs)


def _clashes(table: str, held: list[Grid], added: list[Grid]) -> Iterator[tuple[str, Value, Value]]:
    grids = held + added
    defaults = _defaults(grids)
    for name in dict.fromkeys(name for grid in grids for name in grid.fixed):
        if any(name in grid.varied for grid in grids):
            continue
        before, after = (
            [value for grid in side for value in _values(grid, name, defaults)]
            for side in (held, added)
        )
        if before and after and before[-1] != after[-1]:
            yield f"{table}.{name}", before[-1], after[-1]


def describe(differences: list[tuple[str, Value, Value]], held_by: str, added_by: str) -> str:
    def shown(value: Value) -> str:
        return json.dumps("none" if value is None else value, ensure_ascii=False)

    return "; ".join(
        f"{what} is {shown(held)} in {held_by} but {shown(added)} in {added_by}"
        for what, held, added in differences
    )


def check_size(plans: Sequence[Plan]) -> None:
    """Small plans can still span a huge grid together."""
    cells = sum(math.prod(shape(plans, name)) for name in method_names(plans))
    if cells > MOST_CELLS:
        raise InputError(
            f"the store's grid would have {cells:,} cells, and the limit is {MOST_CELLS:,}; "
            "use a separate store"
        )


def shape(plans: Sequence[Plan], name: str) -> tuple[int, int, int, int]:
    """A method's count of sources, replicates, family points and setting points."""
    methods = [plan.methods[name] for plan in plans if name in plan.methods]
    return (
        len({label for method in methods for label in method.replicates}),
        max(max(method.replicates.values()) for method in methods),
        math.prod(map(len, axes([plan.parameters for plan in plans]).values())),
        math.prod(map(len, axes([method.settings for method in methods]).values())),
    )


def method_names(plans: Sequence[Plan]) -> list[str]:
    return list(dict.fromkeys(name for plan in reversed(plans) for name in plan.methods))


def with_reference(plans: Sequence[Plan]) -> Plan | None:
    return next((plan for plan in reversed(plans) if plan.reference), None)


def sources(plans: Sequence[Plan]) -> dict[str, Source]:
    """Sizes from small to large, or files by name. A file counts as it was last seen."""
    newest = {label: source for plan in plans for label, source in plan.sources.items()}
    if plans and plans[-1].family:
        return dict(sorted(newest.items(), key=lambda s: (s[1].rows * s[1].cols, s[1].rows)))
    return dict(sorted(newest.items()))


def changed_files(held: Sequence[Plan], added: Sequence[Plan]) -> list[str]:
    if any(plan.family for plan in (*held, *added)):
        return []
    before = sources(held)
    return [
        label
        for label, source in sources(added).items()
        if label in before and before[label].instances != source.instances
    ]


def axes(grids: Sequence[Grid]) -> Axes:
    """Numbers are sorted; other values keep the newest spec's order."""
    defaults = _defaults(grids)
    found: Axes = {}
    for name in dict.fromkeys(name for grid in reversed(grids) for name in grid.varied):
        values = list(dict.fromkeys(v for g in reversed(grids) for v in _values(g, name, defaults)))
        numbers = [value for value in values if isinstance(value, int | float)]
        found[name] = [*sorted(numbers)] if len(numbers) == len(values) else values
    return found


def fixed_settings(grids: Sequence[Grid]) -> Settings:
    varied = {name for grid in grids for name in grid.varied}
    return {name: v for grid in grids for name, v in grid.fixed.items() if name not in varied}


def placement(grid: Grid, grids: Sequence[Grid]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Flat positions in the union of the grids, and the grid's own point for each."""
    defaults = _defaults(grids)
    strides, stride = {}, 1
    for name, values in reversed(grid.varied.items()):
        strides[name] = stride
        stride *= len(values)
    there, here = np.zeros(1, np.intp), np.zeros(1, np.intp)
    for name, axis in axes(grids).items():
        position = {value: index for index, value in enumerate(axis)}
        # A setting without effect fills the whole axis.
        steps = np.array([position[value] for value in _values(grid, name, defaults) or axis])
        there = np.add.outer(there * len(axis), steps).ravel()
        here = np.add.outer(here, np.arange(len(steps)) * strides.get(name, 0)).ravel()
    return there, here


def _values(grid: Grid, name: str, defaults: Settings) -> list[Value]:
    if name in grid.varied:
        return grid.varied[name]
    if name in grid.unused:
        return []
    # A plan from before the setting existed ran with its default.
    return [grid.fixed.get(name, defaults.get(name))]


def _defaults(grids: Sequence[Grid]) -> Settings:
    return {name: value for grid in grids for name, value in grid.defaults.items()}
