"""Remove a method from a store, with its records."""

from typing import Any

from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.store import journal, keys
from linsup_dist.store.contents import Contents, read_plan_entries
from linsup_dist.store.folder import Location
from linsup_dist.store.writer import Writer


def drop_method(store: Location, method: str) -> None:
    """Trials that another method shares are kept. If this is cut short, do it again."""
    journal.open_store(store)
    with Writer(store) as writer:
        contents = writer.read()
        _check(contents, method, writer.folder.name)
        ours: set[str] = set()
        others: set[str] = set()
        for plan in contents.plans:
            for name, each in plan.methods.items():
                (ours if name == method else others).update(map(keys.base_of, each.cases))
        unshared = ours - others

        writer.refresh()  # so that the store knows which arrays of the group are its own
        writer.remove_records(lambda _instance, _replicate, case: keys.base_of(case) in unshared)
        entries, _ = read_plan_entries(writer.folder)
        remaining = [entry | {"plan": _without(entry["plan"], method)} for entry in entries]
        writer.replace_plans(remaining if others else [])


def _check(contents: Contents, method: str, store: str) -> None:
    union = contents.union
    if method not in union.methods:
        raise InputError(f"{store} has no method {method!r}; {did_you_mean(method, union.methods)}")
    for name, grids in union.methods.items():
        for layer in grids.layers if name != method else ():
            needs = {need for each in layer.grid.needs for need in each}
            as_reference = keys.REFERENCE in needs and layer.plan.reference == method
            if as_reference or keys.stop_after_name(method) in needs:
                raise InputError(
                    f"{name!r} stops by the results of {method!r}; drop that method first, "
                    f"or redo both with `linsup run --rerun`"
                )


def _without(plan: dict[str, Any], method: str) -> dict[str, Any]:
    """A plan as the journal has it, in either format."""

    def pruned(table: dict[str, Any]) -> dict[str, Any]:
        methods = {name: each for name, each in table["methods"].items() if name != method}
        return table | {"methods": methods}

    spec = pruned(plan["spec"])
    if plan["reference"] == method:
        del spec["reference"]
        plan = plan | {"reference": ""}
    return pruned(plan) | {"spec": spec}
