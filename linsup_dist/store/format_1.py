"""Plans and records of format 1, read as format 2. The files stay as they are.

Their keys left out users' code and defaults, and what `stop_after` waits for. Of the code they
kept each plug-in file's hash. That stands in for a version until a later plan has seen the same
file, and so tells the real one. An imported module is taken to be as the first later plan saw it.
"""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import TopologicalSorter

from linsup_dist.store import keys
from linsup_dist.store.journal import Entry
from linsup_dist.store.plan import Grid, MethodPlan, Plan, Settings, Versions

_OPTIONS_OF_OWN_SOLVERS = ("tol", "max_sweeps", "time_limit", "stop_after")
_ONLY_UNDER = {"strings": "sap", "blocks": "bip", "extrapolate": "bip"}
_LATER_AND_IDLE = ["restart", "refill"]  # they could have had no effect on such a plan


class Upgrade:
    def __init__(self, later: Sequence[Plan]) -> None:
        """`later` has the plans of format 2, from the oldest to the newest."""
        self._later = later
        self._renamed: dict[str, list[tuple[int, str]]] = {}  # each old key's new ones, by time

    def plan(self, entry: Entry) -> Plan:
        """Call it for the oldest plan first. Format 1 showed results of any version."""
        old = Plan.from_json(entry["plan"])
        plan = replace(old, methods={}, versions={}, keep_stale=True, format_version=1)
        if ":" in old.family:
            plan = self._with_own_family(plan)
        waits = {name: _awaited(old, method) for name, method in old.methods.items()}
        for name in TopologicalSorter(waits).static_order():
            if name in old.methods:  # or else it was dropped
                plan.methods[name] = self._method(plan, name, old.methods[name])
        pairs = [(old.sources[n].instances, plan.sources[n].instances) for n in old.sources]
        pairs += [(old.methods[n].cases, plan.methods[n].cases) for n in old.methods]
        for before, after in pairs:
            for key, new_key in zip(before, after, strict=True):
                if key != new_key:
                    self._renamed.setdefault(key, []).append((entry["time"], new_key))
        return replace(plan, methods={name: plan.methods[name] for name in old.methods})

    def batch(self, batch: Entry) -> Entry:
        """A record belongs to the last plan before it that asked for its key."""
        if not self._renamed:
            return batch

        def renamed(key: str) -> str:
            choices = self._renamed.get(key, [(0, key)])
            return next((k for time, k in choices[::-1] if time <= batch["time"]), choices[0][1])

        cases = list(map(renamed, batch["columns"]["case"]))
        columns = batch["columns"] | {"case": cases}
        return batch | {"instance": renamed(batch["instance"]), "columns": columns}

    def _with_own_family(self, plan: Plan) -> Plan:
        grid = self._own_grid(plan, plan.family, plan.parameters, plan.spec["problems"], ())
        sources = {}
        for label, source in plan.sources.items():
            problem = plan.seed, plan.family, (source.rows, source.cols)
            instances = [
                keys.instance_key(*problem, point, {}, [plan.family], plan.versions)
                for point in grid.points()
            ]
            sources[label] = replace(source, instances=instances)
        return replace(plan, parameters=grid, sources=sources)

    def _method(self, plan: Plan, name: str, method: MethodPlan) -> MethodPlan:
        solver, grid = method.solver, method.settings
        code = [solver] if ":" in solver else []
        table = plan.spec["methods"][name]
        if code:
            grid = self._own_grid(plan, solver, grid, table, _OPTIONS_OF_OWN_SOLVERS)
        else:
            implicit = [setting for setting in grid.fixed if setting not in table]
            grid = replace(grid, unused=grid.unused + _LATER_AND_IDLE, implicit=implicit)
        if not code and not _awaited(plan, method):
            return replace(method, settings=grid)

        cases, needs = [], []
        for point in grid.points():
            if not code:
                basic = point.get("basic")
                point = {k: v for k, v in point.items() if _ONLY_UNDER.get(k, basic) == basic}
            needs.append((grid.needs[0] if code else []) + _waiting_needs(plan, point))
            cases.append(keys.case_key(solver, point, grid.defaults, code, plan.versions))
        return replace(method, settings=replace(grid, needs=needs), cases=cases)

    def _own_grid(
        self, plan: Plan, function: str, grid: Grid, table: Settings, options: Sequence[str]
    ) -> Grid:
        own = {name: value for name, value in grid.defaults.items() if name not in options}
        plan.versions.update(keys.default_versions(function, own) | self._version(plan, function))
        implicit = [name for name in own if name not in table]
        return replace(
            grid,
            defaults={name: value for name, value in grid.defaults.items() if name in options},
            implicit=implicit,
            own=list(own),
            needs=[keys.function_needs(function, implicit, plan.versions)] * grid.size,
        )

    def _version(self, plan: Plan, function: str) -> Versions:
        modules = list(plan.plugins)
        module = function.partition(":")[0]
        # A plug-in may import those before it.
        seen = modules[: modules.index(module) + 1] if module in modules else []
        for later in self._later:
            same = all(later.plugins.get(name) == plan.plugins[name] for name in seen)
            if function in later.versions and (same if seen else later.follows_format_1):
                return {function: later.versions[function]}
        return {function: keys.key_of([plan.plugins[name] for name in seen])}


def _awaited(plan: Plan, method: MethodPlan) -> set[str]:
    grid = method.settings
    tols, names = (
        grid.column(name) if name in grid.names and name in grid.defaults else []
        for name in ("tol", "stop_after")
    )
    return {str(name) for name in names if name} | (
        {plan.reference} if "reference" in tols else set()
    )


def _waiting_needs(plan: Plan, point: Settings) -> list[str]:
    waits = {keys.REFERENCE: plan.reference} if point.get("tol") == "reference" else {}
    if name := point.get("stop_after"):
        waits[keys.stop_after_name(str(name))] = str(name)
    needs = list(waits)
    for need, name in waits.items():
        method = plan.methods.get(name)
        plan.versions[need] = keys.awaited_version(need, method.cases if method else [""])
        needs += [n for each in (method.settings.needs if method else []) for n in each]
    return list(dict.fromkeys(needs))
