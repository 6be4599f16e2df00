"""Several plans as one: what a store shows of all the specs that it has run.

The newest plan to state a version says which is current. Points of older plans that need another
version are out of date. They are left out, or shown as stale if the last run asked for that.
"""

import math
from collections.abc import Iterable, Sequence

from linsup_dist.errors import InputError
from linsup_dist.store import keys
from linsup_dist.store.grid_union import CASE, GridUnion, Layer
from linsup_dist.store.plan import Grid, Plan, Source, Value, Versions

MOST_CELLS = 2_000_000


class Union:
    def __init__(self, plans: Sequence[Plan]) -> None:
        """The plans run from the oldest to the newest."""
        self.plans = plans
        self.family = plans[-1].family if plans else ""
        self.keep_stale = bool(plans) and plans[-1].keep_stale
        self.versions: Versions = {n: v for plan in plans for n, v in plan.versions.items()}
        self.sources = _sources(plans)
        self.problems = GridUnion(
            self._layers((plan, plan.parameters) for plan in plans if plan.family == self.family)
        )
        self.methods: dict[str, GridUnion] = {}
        self.outdated_methods: list[str] = []  # nothing of theirs is shown
        for name in dict.fromkeys(name for plan in reversed(plans) for name in plan.methods):
            newest = self.last_with(name)
            method = newest.methods[name]
            layers = self._layers(
                (layer.plan, layer.plan.methods[name].settings)
                for layer in self.problems.layers
                if name in layer.plan.methods and layer.plan.methods[name].solver == method.solver
            )
            if not layers:
                self.outdated_methods.append(name)
                layers = [Layer(newest, method.settings, range(len(method.cases)))]
            self.methods[name] = GridUnion(layers)
        self.referee = next((plan for plan in reversed(plans) if plan.reference), None)

    @property
    def problem_case(self) -> str:
        """The name of the dimension that zipped parameters of the problems have."""
        return "problem_case" if any(grids.linked for grids in self.methods.values()) else CASE

    @property
    def problem_dims(self) -> list[str]:
        first = "problem" if self.plans and not self.family else "size"
        return [first, "replicate", *self.problems.axes(self.problem_case)]

    def last_with(self, method: str) -> Plan:
        return next(plan for plan in reversed(self.plans) if method in plan.methods)

    def labels(self, method: str) -> list[str]:
        wanted = {label for layer in self.methods[method].layers for label in layer.plan.sources}
        return [label for label in self.sources if label in wanted]

    def shape(self, method: str) -> tuple[int, int, int, int]:
        """Its count of sources, replicates, family points and setting points."""
        grids = self.methods[method]
        most = max(max(layer.plan.methods[method].replicates.values()) for layer in grids.layers)
        return len(self.labels(method)), most, self.problems.size, grids.size

    def axes(self, method: str) -> dict[str, list[Value]]:
        return {
            self.problem_dims[0]: list(self.labels(method)),
            "replicate": list(range(self.shape(method)[1])),
            **self.problems.axes(self.problem_case),
            **self.methods[method].axes(),
        }

    def is_current(self, plan: Plan, needs: Iterable[str]) -> bool:
        return all(
            plan.versions[name] == self.versions[name] or keys.is_stop_after(name) for name in needs
        )

    def has_current_limits(self, layer: Layer, label: str) -> bool:
        """What `stop_after` waits for may differ between sizes, but not within one."""
        names = {name for needs in layer.grid.needs for name in needs if keys.is_stop_after(name)}
        last = {n: v for p in self.plans if label in p.sources for n, v in p.versions.items()}
        return all(layer.plan.versions[name] == last[name] for name in names)

    def check(self) -> None:
        """Small plans can still span a huge grid together, or give two dimensions one name."""
        cells = sum(math.prod(self.shape(name)) for name in self.methods)
        if cells > MOST_CELLS:
            raise InputError(
                f"the store's grid would have {cells:,} cells, and the limit is {MOST_CELLS:,}; "
                "use a separate store"
            )
        for method, grids in self.methods.items():
            names = [*self.problem_dims, *self.problems.linked, *grids.linked]
            names += [CASE if dim[0] in grids.linked else str(dim[0]) for dim in grids.dims]
            for name in names:
                if names.count(name) > 1:
                    raise InputError(f"{name} would name two dimensions of {method!r}; rename one")

    def _layers(self, grids: Iterable[tuple[Plan, Grid]]) -> list[Layer]:
        layers = []
        for plan, grid in grids:
            current = {needs: self.is_current(plan, needs) for needs in set(map(tuple, grid.needs))}
            outdated = {n for n, needs in enumerate(grid.needs) if not current[tuple(needs)]}
            if self.keep_stale or not outdated:
                layers.append(Layer(plan, grid, range(grid.size), frozenset(outdated)))
            elif points := [n for n in range(grid.size) if n not in outdated]:
                layers.append(Layer(plan, grid, points))
        return layers


def _sources(plans: Sequence[Plan]) -> dict[str, Source]:
    """Sizes from small to large, or files by name. A file counts as it was last seen."""
    newest = {label: source for plan in plans for label, source in plan.sources.items()}
    if plans and plans[-1].family:
        return dict(sorted(newest.items(), key=lambda s: (s[1].rows * s[1].cols, s[1].rows)))
    return dict(sorted(newest.items()))
