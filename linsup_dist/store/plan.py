"""A plan: a spec as the store keeps it, with the key of every trial that it asks for.

A trial is (instance, replicate, case). An instance is a size with its family's parameters, or a
file's content. A case is a solver with all its settings. A store opens without the spec's files
or code, since its plans hold the keys and the versions that went into them.
"""

import math
from dataclasses import dataclass, field
from typing import Any, Self

Value = bool | int | float | str | None
Settings = dict[str, Value]
TrialKey = tuple[str, int, str]
Versions = dict[str, str]  # of users' functions, their defaults, and the methods that others await


@dataclass(frozen=True)
class Grid:
    """Settings, of which those given as lists span a grid."""

    fixed: Settings
    varied: dict[str, list[Value]]
    unused: list[str]  # without effect at any point of the grid, like strings under AMS
    defaults: Settings  # of the built-in settings: what plans ran with before these existed
    linked: list[str] = field(default_factory=list)  # the lists that are zipped
    implicit: list[str] = field(default_factory=list)  # left at their defaults by the spec
    own: list[str] = field(default_factory=list)  # parameters of functions that the spec names
    mixed: dict[str, list[Value]] = field(default_factory=dict)  # defaults that differ by point
    needs: list[list[str]] = field(default_factory=list)  # names of versions, by point; or empty

    @property
    def names(self) -> list[str]:
        return [*self.fixed, *self.varied, *self.mixed]

    @property
    def size(self) -> int:
        return math.prod(self._lengths().values())

    def column(self, name: str) -> list[Value]:
        """The setting's value at each point. The last list varies fastest."""
        if name not in self.varied:
            return self.mixed.get(name) or [self.fixed[name]] * self.size
        lengths = self._lengths()
        position = list(lengths).index(self._leader(name))
        counts = list(lengths.values())
        outer, inner = math.prod(counts[:position]), math.prod(counts[position + 1 :])
        return [value for value in self.varied[name] for _ in range(inner)] * outer

    def points(self) -> list[Settings]:
        columns = {name: self.column(name) for name in self.names}
        return [{name: values[n] for name, values in columns.items()} for n in range(self.size)]

    def _lengths(self) -> dict[str, int]:
        return {self._leader(name): len(values) for name, values in self.varied.items()}

    def _leader(self, name: str) -> str:
        return self.linked[0] if name in self.linked else name


@dataclass(frozen=True)
class Source:
    """A size, or a file."""

    rows: int
    cols: int
    instances: list[str]  # a key for each point of the family's grid; "" if zipped to another size
    file: str = ""  # the key of a file's content

    @property
    def content(self) -> str:
        return self.file or self.instances[0]


@dataclass(frozen=True)
class MethodPlan:
    solver: str
    settings: Grid
    cases: list[str]  # one key for each point of the grid
    replicates: dict[str, int]  # by source
    metrics: dict[str, list[str]] = field(default_factory=dict)  # each with what it needs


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
    versions: Versions = field(default_factory=dict)
    keep_stale: bool = False
    follows_format_1: bool = False  # its store had such plans, which state no versions
    format_version: int = 2

    @property
    def reference_case(self) -> str:
        return self.methods[self.reference].cases[0] if self.reference else ""

    def to_json(self) -> dict[str, Any]:
        """It shares the plan's lists, which can be long."""
        return vars(self) | {
            "parameters": vars(self.parameters),
            "sources": {label: vars(source) for label, source in self.sources.items()},
            "methods": {
                name: vars(method) | {"settings": vars(method.settings)}
                for name, method in self.methods.items()
            },
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        methods = {
            name: MethodPlan(**{**method, "settings": Grid(**method["settings"])})
            for name, method in data["methods"].items()
        }
        sources = {label: Source(**source) for label, source in data["sources"].items()}
        parameters = Grid(**data["parameters"])
        return cls(**{**data, "methods": methods, "sources": sources, "parameters": parameters})


def rounded(number: Any) -> float:
    """Numbers lose their last digits, so that 3 * 0.1 and 0.3 are one value."""
    return float(f"{float(number):.14g}")
