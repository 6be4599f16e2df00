"""Which of a spec's trials must be run, and why."""

from collections.abc import Collection

from linsup_dist.store import keys
from linsup_dist.store.contents import Contents
from linsup_dist.store.earlier import Lookup, earlier_keys
from linsup_dist.store.plan import Plan, TrialKey
from linsup_dist.sweep.cases import Case
from linsup_dist.sweep.spec import Spec

NEW = "new"


class Redone(dict[tuple[str, str], int]):
    """How many replicates are run again on request, by instance and base."""

    def has(self, instance: str, replicate: int, case: str) -> bool:
        return replicate < self.get((instance, keys.base_of(case)), 0)


class Needed:
    def __init__(self, spec: Spec, plan: Plan, held: Contents, rerun: Collection[str]) -> None:
        self.records, self.keep_stale = held.records, plan.keep_stale
        self._lookup = Lookup(held.records, earlier_keys(plan, held.plans))
        self._reasons = _reasons_to_redo(spec, rerun)
        self._insisted: set[TrialKey] = set()
        self.redone = Redone()
        for method in plan.methods.values() if rerun else ():
            bases = self._reasons.keys() & map(keys.base_of, method.cases)
            for label, count in method.replicates.items():
                for key in (
                    (each, base) for each in plan.sources[label].instances for base in bases
                ):
                    self.redone[key] = max(count, self.redone.get(key, 0))

    def current_row(self, instance: str, replicate: int, case: Case) -> int | None:
        """That of a result which leaves nothing to run."""
        row = self._lookup.current(instance, replicate, case.key)
        if row is None or self._lacks(row, case) or self.redone.has(instance, replicate, case.key):
            return None
        return row

    def why(self, instance: str, replicate: int, case: Case) -> str:
        """Empty if the trial need not be run."""
        if not self.records.row_of:
            return NEW
        if self.redone and self.redone.has(instance, replicate, case.key):
            return self._reasons[keys.base_of(case.key)]
        if (row := self._lookup.current(instance, replicate, case.key)) is not None:
            return self._lacks(row, case)
        trial = instance, replicate, case.key
        if found := self._lookup.latest(*trial):
            if self.keep_stale and trial not in self._insisted and not self._lacks(found.row, case):
                return ""
            if trial not in self.records.row_of:
                return f"{' and '.join(dict.fromkeys(found.changes))} changed"
        if trial in self.records.row_of:
            return "failed before"
        if self._lookup.current(instance, replicate, keys.base_of(case.key)) is not None:
            asked = ["a metric"] * bool(case.metrics) + ["warm_up"] * case.warm_up
            return f"{' or '.join(asked)} is new"
        return NEW

    def insist_on(self, trials: set[TrialKey]) -> bool:
        """No new trial stops by a stale one. Whether any of these were not yet insisted on."""
        new = trials - self._insisted
        self._insisted |= new
        return bool(new)

    def _lacks(self, row: int, case: Case) -> str:
        if case.traced and self.records.numbers["traced"][row] != case.traced:
            return "trace is new"
        return "keep_x is new" if case.keep_x and not self.records.texts["x"][row] else ""


def _reasons_to_redo(spec: Spec, rerun: Collection[str]) -> dict[str, str]:
    """The bases of the methods' cases and of all that stop by them, each with the reason."""
    bases = {
        name: {keys.base_of(c.key) for c in m.cases} for name, m in spec.methods.items() if rerun
    }
    redone = {base: "rerun" for name in rerun for base in bases[name]}
    count = 0
    while count < len(redone):
        count = len(redone)
        touched = {name for name in bases if not bases[name].isdisjoint(redone)}
        for case in (case for method in spec.methods.values() for case in method.cases):
            for name in touched.intersection(spec.awaited(case)):
                redone.setdefault(keys.base_of(case.key), f"{name!r} is rerun")
    return redone
