"""A sweep's methods together: selecting from them, and the series that plots draw."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.report import palette
from linsup_dist.report.method_results import (
    MethodTrials,
    column_name,
    dim_text,
    finished,
    groups,
    json_attribute,
    label,
    read_methods,
    value_text,
)
from linsup_dist.store.outcomes import INFEASIBLE

TITLES = {
    "objective": "Objective",
    "relative_error": "Relative error",
    "seconds": "Seconds",
    "time_ratio": "Time ratio",
    "sweeps": "Sweeps",
    "proximity": "Proximity",
    "max_violation": "Violation",
    "unspent": "Steps unspent",
}
COSTS = ("seconds", "time_ratio", "sweeps")
SAME_PROXIMITY = 1e-3  # proximities within this share of each other count as equal
MOST_METRICS = 4  # in a report's plots

T = TypeVar("T")


@dataclass(frozen=True)
class Series:
    """Trials of one method that a plot draws in one style."""

    method: MethodTrials
    place: dict[str, Any]
    frame: pd.DataFrame
    style: dict[str, Any]
    held: dict[str, Any] = field(default_factory=dict)  # what a caption must name

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.method.name, label(self.place)]))

    @property
    def warnings(self) -> str:
        """What a legend must add to the name, so that nobody takes these runs at face value."""
        runs = finished(self.frame)
        flags = {"infeasible": runs["outcome"] == INFEASIBLE, "stale": runs["stale"]}
        words = [
            word if flag.all() else f"{flag.sum()} of {len(runs)} {word}"
            for word, flag in flags.items()
            if flag.any()
        ]
        return f" ({'; '.join(words)})" if words else ""

    def on(self, place: Mapping[str, Any], *, named: bool = False) -> "Series":
        frame = self.frame[matching(self.frame, place)]
        return replace(self, frame=frame, held=dict(place) if named else self.held)


@dataclass(frozen=True)
class Study:
    methods: dict[str, MethodTrials]
    whole: dict[str, MethodTrials]  # before any selection
    reference: str
    target: str  # the name of a non-linear target

    @classmethod
    def of(cls, results: xr.DataTree) -> "Study":
        methods = read_methods(results)
        family = json_attribute(results, "spec", {}).get("problems", {}).get("family")
        target = json_attribute(results, "problem_settings", {}).get("target") or ""
        if family == "tomography" and "target" not in json_attribute(results, "problem_dims", []):
            target = target or "total variation"
        return cls(methods, methods, results.attrs.get("reference", ""), target)

    @property
    def colours(self) -> dict[str, str]:
        return palette.method_colours(self.whole, self.reference)

    @property
    def problem_dims(self) -> list[str]:
        return next((method.problem_dims for method in self.methods.values()), [])

    @property
    def kind_dims(self) -> list[str]:
        """What tells kinds of problem apart. Replicates and files are samples of one kind."""
        return [dim for dim in self.problem_dims if dim not in ("replicate", "problem")]

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for m in self.methods.values() for name in m.metrics))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """Every finished trial, without its settings."""
        frames = [m.finished.drop(columns=m.setting_dims) for m in self.methods.values()]
        return pd.concat(frames or [pd.DataFrame()], ignore_index=True)

    @property
    def quality(self) -> str:
        """The relative error, unless there is no reference or these are its own trials."""
        return "relative_error" if (self.runs["relative_error"] > 0).any() else "objective"

    @property
    def plotted(self) -> list[str]:
        """The variables that a report plots. Where nothing is feasible, proximity comes first."""
        first = [] if self.runs["feasible"].any() else ["proximity"]
        names = [*first, self.quality, *self.metrics[:MOST_METRICS], "seconds"]
        return [name for name in names if self.runs[name].notna().any()]

    def title(self, variable: str) -> str:
        if variable == "objective" and self.target:
            return f"Objective ({self.target.rpartition(':')[2]})"
        return TITLES.get(variable) or dim_text(variable)

    def words(self, variable: str) -> str:
        """The title in mid-sentence. A user's name for a metric keeps its case."""
        return TITLES[variable].lower() if variable in TITLES else dim_text(variable)

    def variable(self, name: str | None) -> str:
        """The column that a user means, if some run has a value for it."""
        if self.runs.empty:
            raise InputError("no run has finished among these results; run the sweep first")
        if name is None:
            return self.quality
        choices = [*(title for title in TITLES if title in self.runs), *self.metrics]
        if not isinstance(name, str) or (column := column_name(name)) not in choices:
            raise InputError(f"these results have no {name!r}; {did_you_mean(name, choices)}")
        if self.runs[column].isna().all():
            fix = "choose another variable"
            if name in ("relative_error", "time_ratio"):
                instead = "objective" if name == "relative_error" else "seconds"
                fix = f"it needs a reference that solved the problem, so use {instead!r}"
            raise InputError(f"no run here has a value of {name}; {fix}")
        return column

    def method(self, name: str) -> MethodTrials:
        if not isinstance(name, str) or name not in self.methods:
            raise InputError(f"there is no method {name!r:.60}; {did_you_mean(name, self.methods)}")
        return self.methods[name]

    def with_methods(self, methods: dict[str, MethodTrials]) -> "Study":
        return replace(self, methods=methods)

    def only(self, names: str | Iterable[str] | None) -> "Study":
        if names is None:
            return self
        names = [names] if isinstance(names, str) else list(names)
        if not names:
            raise InputError("the list of methods is empty; name one, or leave it out for all")
        return self.with_methods({method.name: method for method in map(self.method, names)})

    def select(self, selection: Mapping[str, Any]) -> "Study":
        """Keep one value or a list of values of each dimension, in the methods that have it."""
        methods = dict(self.methods)
        for given, wanted in selection.items():
            dim = column_name(given)
            having = {name: m for name, m in methods.items() if dim in selectable(m)}
            if not having:
                dims = dict.fromkeys(dim for m in methods.values() for dim in selectable(m))
                raise InputError(f"there is no dimension {given!r}; {did_you_mean(given, dims)}")
            kept = dict.fromkeys(having, False)
            for value in wanted if np.ndim(wanted) else [wanted]:
                found = {name: _equal(method, dim, value) for name, method in having.items()}
                if not any(rows.any() for rows in found.values()):
                    known = [value_text(dim, v) for m in having.values() for v in m.frame[dim]]
                    hint = did_you_mean("", dict.fromkeys(known))
                    raise InputError(f"no trial has {given} = {value!r}; {hint:.300}")
                kept = {name: kept[name] | rows for name, rows in found.items()}
            if not np.size(wanted):
                raise InputError(f"the list for {given} is empty; give a value, or leave it out")
            methods |= {name: having[name].where(rows) for name, rows in kept.items()}
        return self.with_methods(methods)

    def on(self, place: Mapping[str, Any]) -> "Study":
        """Like `select`, for values that come from the frames themselves."""
        methods = {name: m.where(matching(m.frame, place)) for name, m in self.methods.items()}
        return self.with_methods(methods)

    def places(self, dims: list[str]) -> list[dict[str, Any]]:
        """The values of these problem dimensions at which some run has finished, small to large."""
        runs = self.runs
        if "size" in dims:
            runs = runs.iloc[np.argsort((runs["rows"] * runs["cols"]).to_numpy(), kind="stable")]
        return [place for place, _ in groups(runs[dims], dims)]

    def fullest(self, dims: list[str]) -> dict[str, Any]:
        """The place with the most configurations: the last such kind, and its first replicate."""

        def rank(place: dict[str, Any]) -> tuple[int, int]:
            count = sum(
                len(m.finished[matching(m.finished, place)].drop_duplicates(m.setting_dims or dims))
                for m in self.methods.values()
            )
            return count, -place.get("replicate", 0)

        return max(reversed(self.places(dims)), key=rank, default={}) if dims else {}

    def series(self, method: MethodTrials, dims: list[str] | None = None) -> list[Series]:
        """One for each combination of `dims`; by default for each configuration."""
        dims = method.varying_settings if dims is None else dims
        parts = list(groups(method.frame, dims))
        styles = palette.styles(self.colours[method.name], [place for place, _ in parts])
        return [Series(method, *part, style) for part, style in zip(parts, styles, strict=True)]

    @cached_property
    def configurations(self) -> list[Series]:
        return [series for method in self.methods.values() for series in self.series(method)]


def selectable(method: MethodTrials) -> list[str]:
    return [*method.dims, *(name for names in method.linked.values() for name in names)]


def matching(frame: pd.DataFrame, place: Mapping[str, Any]) -> pd.Series:
    """The rows at this place. A dimension that the frame lacks excludes none."""
    kept = np.ones(len(frame), dtype=bool)
    for dim in place.keys() & set(frame.columns):
        kept &= frame[dim].to_numpy() == place[dim]
    return pd.Series(kept, index=frame.index)


def _equal(method: MethodTrials, dim: str, value: Any) -> pd.Series:
    """By the text that a report shows, so 3 * 0.1 finds 0.3, and 1e-10 a dimension of words."""
    values = method.frame[dim]
    if dim in method.linked and not isinstance(value, str):
        values = pd.Series([method.along(dim, {"cell": c}).item() for c in method.frame["cell"]])
    text = value_text(dim, "none" if value is None else np.asarray(value).item())
    return values.isin([each for each in values.unique() if value_text(dim, each) == text])


def fitting_dims(frame: pd.DataFrame, dims: list[str], limit: int) -> list[str]:
    """As many of the dimensions, in order, as make at most `limit` combinations."""
    chosen: list[str] = []
    for dim in dims:
        if len(frame[[*chosen, dim]].drop_duplicates()) <= limit:
            chosen.append(dim)
    return chosen


def fullest_slice(method: MethodTrials, dims: list[str]) -> dict[str, Any]:
    """Hold each dimension where most runs have finished: at the largest size, else the middle."""
    held: dict[str, Any] = {}
    runs = method.finished
    for dim in dims if len(runs) else []:
        parts = list(groups(runs, [dim]))
        most = max(len(part) for _, part in parts)
        fullest = [pair for pair in parts if len(pair[1]) == most]
        place, runs = fullest[-1 if dim == "size" else len(fullest) // 2]
        held |= place
    return held


def in_batches(
    items: Sequence[T], size: int, group: Callable[[T], object] | None = None
) -> list[list[T]]:
    """In order, at most `size` to a batch. A group is split, evenly, only if it must be."""
    batches: list[list[T]] = []
    for _, members in groupby(items, group or (lambda _: None)):
        whole = list(members)
        if batches and len(batches[-1]) + len(whole) <= size:
            batches[-1] += whole
        else:
            count = -(-len(whole) // size)
            edges = [len(whole) * index // count for index in range(count + 1)]
            batches += [whole[start:stop] for start, stop in pairwise(edges)]
    return batches
