"""Two methods compared on the same problems."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.report.method_results import MethodTrials, column_name, label
from linsup_dist.report.opening import Source, open_source
from linsup_dist.report.pair_scores import judge, score_pairs, tally
from linsup_dist.report.study import TITLES, Study

Side = str | tuple[str, Mapping[str, Any]]
_MOST_COMPARISONS = 5000


def compare(
    results: Source,
    a: Side,
    b: Side,
    on: str | None = None,
    *,
    by: str | Sequence[str] = (),
    better: str | None = None,
    feasibility: bool = True,
    **selection: Any,
) -> xr.Dataset:
    """Compare two methods problem by problem.

    A feasible run beats an infeasible or failed one whatever their values, and two infeasible
    runs are ordered by proximity first. Only pairs that their values decide enter the mean.

    Args:
        results: From `open_results`, or a store's path.
        a: A method's name, or a name and settings, like `("linsup", {"N": 30})`.
        b: The same for the other side.
        on: A variable or metric. By default the relative error, or without one the objective.
        by: `"size"` or `"problem"` keeps sizes or files apart; otherwise they are pooled.
        better: `"lower"` or `"higher"`. By default lower, but for a maximised objective.
        feasibility: If false, values are compared however infeasible their points are.
        **selection: One value or a list for any dimension, like `size="80x100"`.

    Returns:
        For each combination of settings and family parameters: the mean `difference` a − b with
        its 95% interval from `low` to `high`; a's `wins`, `losses` and `ties`; the `p_value` of
        Wilcoxon's signed-rank test; `p_adjusted` by Holm's method for all the comparisons in the
        dataset; and a `verdict` in words.
    """
    study = Study.of(open_source(results)).select(selection)
    comparison = Comparison.of(study, a, b, on, by, better, feasibility)
    return comparison.dataset(judge(comparison.tallies()))


@dataclass(frozen=True)
class Comparison:
    sides: tuple[MethodTrials, MethodTrials]
    names: tuple[str, str]
    kinds: list[str]  # the problem dimensions that are kept apart
    on: str
    better: str | None
    feasibility: bool

    @classmethod
    def of(
        cls,
        study: Study,
        a: Side,
        b: Side,
        on: str | None,
        by: str | Sequence[str] = (),
        better: str | None = None,
        feasibility: bool = True,
    ) -> "Comparison":
        (first, name_a), (second, name_b) = _side(study, a), _side(study, b)
        if name_a == name_b:
            raise InputError(
                f"both sides are {name_a!r}; to compare a method's own settings, "
                f"give each side like ({first.name!r}, {{'N': 30}})"
            )
        variable = study.variable(on or study.with_methods({"a": first, "b": second}).quality)
        for side in (first, second):
            # A side whose runs all failed has no values, and can still lose.
            if variable not in side.frame and len(side.finished):
                raise InputError(f"{side.name!r} has no {on}; choose a variable that both have")
        dims = [dim for dim in study.problem_dims if dim != "replicate"]
        kept = [column_name(d) for d in ([by] if isinstance(by, str) else by)]
        for dim in kept:
            checks.choice("dimension for by", dim, dims)
        # Every value of a family's parameter gets the same draws, so they are never pooled.
        kinds = [dim for dim in dims if dim in kept or dim not in ("size", "problem")]
        if better is not None:
            checks.choice("value of better", better, ("lower", "higher"))
        feasibility = checks.flag("feasibility", feasibility)
        return cls((first, second), (name_a, name_b), kinds, variable, better, feasibility)

    @cached_property
    def shared(self) -> list[str]:
        """Settings that both vary are compared at equal values, if they have any."""
        a, b = self.sides
        both = [dim for dim in a.varying_settings if dim in b.varying_settings]
        return [dim for dim in both if set(a.frame[dim]) & set(b.frame[dim])]

    @cached_property
    def own(self) -> list[dict[str, str]]:
        """For each side, its other varying settings, and their names in the result."""
        a, b = ([d for d in side.varying_settings if d not in self.shared] for side in self.sides)
        return [
            {dim: f"{dim}_{suffix}" if dim in others else dim for dim in dims}
            for dims, others, suffix in ((a, b, "a"), (b, a, "b"))
        ]

    @cached_property
    def axes(self) -> dict[str, list[Any]]:
        a, b = (side.frame for side in self.sides)
        axes = {dim: list(dict.fromkeys([*a[dim], *b[dim]])) for dim in [*self.kinds, *self.shared]}
        for frame, own in zip((a, b), self.own, strict=True):
            axes |= {name: list(dict.fromkeys(frame[dim])) for dim, name in own.items()}
        return axes

    @property
    def count(self) -> int:
        return math.prod(map(len, self.axes.values()))

    def tallies(self) -> pd.DataFrame:
        """A row for each point of `axes`. Columns that start with _ serve verdicts and labels."""
        if self.count > _MOST_COMPARISONS:
            raise InputError(
                f"that makes {self.count:,} comparisons, too many for any to be significant; "
                f"select values of {', '.join(self.axes)} with keywords"
            )
        keys, scores = self._scored_pairs()
        cells = (
            zip(*(keys[dim] for dim in self.axes), strict=True) if self.axes else [()] * len(keys)
        )
        members: dict[tuple[Any, ...], list[int]] = {}
        for row, cell in enumerate(cells):
            members.setdefault(cell, []).append(row)
        rows = []
        for cell in product(*self.axes.values()):
            here, place = members.get(cell, []), dict(zip(self.axes, cell, strict=True))
            part, sizes = scores.iloc[here], keys["size"].iloc[here] if "size" in keys else None
            if "problem" in keys and "problem" not in self.kinds:
                # A file's replicates are one problem, however often it was solved.
                part = part.groupby(keys["problem"].iloc[here].to_numpy()).mean()
            rows.append(tally(part, sizes) | self._labels(place))
        return pd.DataFrame(rows).assign(
            _on=self.on, _adjective=self._adjective, _feasibility=self.feasibility
        )

    def _scored_pairs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each pair's place in the problems and the axes, and its scores."""
        dims = [*self.sides[0].problem_dims, *self.shared]
        a, b = (
            side.frame[[*dims, *own]]
            .rename(columns=own)
            .astype(dict.fromkeys(dims, object))
            .assign(**{f"cell {index}": np.arange(len(side.frame))})
            for index, (side, own) in enumerate(zip(self.sides, self.own, strict=True))
        )
        keys = a.merge(b, on=dims)
        first, second = [
            side.frame.reindex(columns=[*dict.fromkeys([*side.frame, self.on])])
            .iloc[keys[f"cell {index}"]]
            .reset_index(drop=True)
            for index, side in enumerate(self.sides)
        ]
        rules: dict[str, Any] = {"better": self.better, "feasibility": self.feasibility}
        return keys, score_pairs(first, second, self.on, **rules)

    def _labels(self, place: dict[str, Any]) -> dict[str, str]:
        a, b = (
            ", ".join(filter(None, [name, label({dim: place[key] for dim, key in own.items()})]))
            for name, own in zip(self.names, self.own, strict=True)
        )
        common = [dim for dim in [*self.kinds, *self.shared] if len(self.axes[dim]) > 1]
        return {
            "_a": self.names[0],
            "_b": self.names[1],
            "_label_a": a,
            "_label_b": b,
            "_at": label({dim: place[dim] for dim in common}),
            "_method": self.sides[0].name,
        }

    @property
    def _adjective(self) -> str:
        """Where it is not known which way is better, a verdict only says which way it went."""
        if self.on == "objective" and not self.better:
            senses = self.sides[0].finished.get("maximize", pd.Series([np.nan]))
            return "better" if senses.notna().all() or senses.eq(1).any() else "lower"
        # Different solvers' sweeps are not equal work.
        known = self.on in TITLES and self.on not in ("sweeps", "unspent")
        return "better" if known or self.better else "lower"

    def dataset(self, judged: pd.DataFrame) -> xr.Dataset:
        shape = [len(values) for values in self.axes.values()]
        variables = {
            name: (list(self.axes), np.asarray(judged[name]).reshape(shape))
            for name in judged
            if not name.startswith("_")
        }
        # A setting cannot share its name with a variable.
        dims = {dim: f"{dim}_" if dim in variables else dim for dim in self.axes}
        variables = {name: (list(dims.values()), array) for name, (_, array) in variables.items()}
        coords: dict[str, Any] = {
            dims[dim]: [str(v) if isinstance(v, str) else v for v in values]
            for dim, values in self.axes.items()
        }
        for side, own in zip(self.sides, self.own, strict=True):
            for dim, names in side.linked.items():
                key = own.get(dim, dim)
                table = (
                    side.frame.drop_duplicates(dim).set_index(dim).reindex(self.axes.get(key, []))
                )
                for name in names if key in dims else []:
                    if name not in (*coords, *variables):
                        coords[name] = (dims[key], table[name].to_numpy())
        attrs = {"a": self.names[0], "b": self.names[1], "on": self.on}
        attrs["test"] = "Wilcoxon signed-rank, two-sided, with Holm's correction"
        return xr.Dataset(variables, coords, attrs).squeeze()


def _side(study: Study, side: Side) -> tuple[MethodTrials, str]:
    name, settings = side if isinstance(side, tuple | list) and len(side) == 2 else (side, {})
    if not isinstance(settings, Mapping):
        raise InputError(f"give a side as a method's name, or like ({name!r}, {{'N': 30}})")
    method = study.only([name]).select(settings).methods[name]
    chosen = {d: method.frame[column_name(d)].iat[0] for d, v in settings.items() if not np.ndim(v)}
    return method, ", ".join(filter(None, [method.name, label(chosen | _lists(settings))]))


def _lists(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {dim: np.asarray(values).tolist() for dim, values in settings.items() if np.ndim(values)}
