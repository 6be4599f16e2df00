"""A plan: a spec as the store keeps it, with the key of every trial that it asks for.

A trial is (instance, replicate, case). An instance is a size with its family's parameters, or a
file's content. A case is a solver with all its settings. Keys are opaque here, so a store opens
without the spec's files, its plugins, or the version that made it.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, Self

Value = bool | int | float | str | None
Settings = dict[str, Value]
TrialKey = tuple[str, int, str]


@dataclass(frozen=True)
class Grid:
    """Settings, of which those given as lists span a grid."""

    fixed: Settings
    varied: dict[str, list[Value]]
    unused: list[str]  # without effect at any point of the grid, like strings under AMS
    defaults: Settings

    def points(self) -> Iterator[Settings]:
        for values in product(*self.varied.values()):
            yield self.fixed | dict(zip(self.varied, values, strict=True))


@dataclass(frozen=True)
class Source:
    """A size, or a file."""

    rows: int
    cols: int
    instances: list[str]  # one key for each point of the family's grid


@dataclass(frozen=True)
class MethodPlan:
    solver: str
    settings: Grid
    cases: list[str]  # one key for each point of the grid
    replicates: dict[str, int]  # by source


@dataclass(frozen=True)
class Plan:
    spec: dict[str, Any]
    seed: int
    family: str  # empty for files
    parameters: Grid
    sources: dict[str, Source]
    methods: dict[str, MethodPlan]
    reference: str  # a method's name, or empty
    time_ratios: bool  # whether the reference's time is one to compare with
    plugins: dict[str, str]  # each file's hash

    @property
    def reference_case(self) -> str:
        return self.methods[self.reference].cases[0] if self.reference else ""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        methods = {
            name: MethodPlan(**{**method, "settings": Grid(**method["settings"])})
            for name, method in data["methods"].items()
        }
        sources = {label: Source(**source) for label, source in data["sources"].items()}
        parameters = Grid(**data["parameters"])
        return cls(**{**data, "methods": methods, "sources": sources, "parameters": parameters})
