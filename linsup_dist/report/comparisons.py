"""Plots across methods: where runs ended, such as error against time, and performance profiles."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.method_results import dim_text, finished, groups, label
from linsup_dist.report.study import Series, Study, fitting_dims, in_batches
from linsup_dist.statuses import NOT_RUN
from linsup_dist.store.outcomes import CONVERGED

_MOST_NAMED = 36
_MOST_KINDS, _ROWS_PER_FIGURE = 24, 4
_PROFILES_PER_FIGURE, _MOST_FIGURES = 12, 4
_ACCURATE = 0.01


def nameable_series(study: Study) -> tuple[list[Series], list[str]]:
    """A series for each configuration, or for as many settings as a legend can hold, and notes."""
    if len(study.configurations) <= _MOST_NAMED:
        return study.configurations, []
    series, notes = [], []
    share = max(_MOST_NAMED // len(study.methods), 4)
    for method in study.methods.values():
        dims = fitting_dims(method.frame, method.varying_settings, share)
        series += study.series(method, dims)
        if unnamed := [dim_text(dim) for dim in method.varying_settings if dim not in dims]:
            notes.append(f"{method.name} has an unnamed point for each {' and '.join(unnamed)}.")
    return series, notes


def draw_end_points(
    axes: Axes, study: Study, series: Sequence[Series], kind: Mapping[str, Any], x: str, y: str
) -> list[str]:
    """For each configuration and outcome, and each file, the mean of x and y. Returns notes."""
    per_file = ["problem"] if "problem" in study.problem_dims else []
    points = []
    for each in series:
        runs = finished(each.frame).reindex(columns=[*dict.fromkeys([*each.frame, x, y])])
        runs = runs[drawing.drawable(runs[x]).notna() & drawing.drawable(runs[y]).notna()]
        here = each.on(kind).frame.index.intersection(runs.index)
        if each.method.name == study.reference and y == "relative_error":
            # The reference has no error, so only its time is shown.
            times = runs.loc[here].query("converged")[x]
            if len(times) and x == "seconds" and not per_file:
                name = drawing.legend_text(f"time of {each.name} (the reference){each.warnings}")
                axes.axvline(times.mean(), color=each.style["color"], ls="--", lw=1, label=name)
            else:
                drawing.name_in_legend(axes, f"{each.name} is the reference", linestyle="none")
        elif runs.empty:
            drawing.name_in_legend(axes, f"{each.name} (no value to draw)", linestyle="none")
        else:
            by = [*each.method.varying_settings, *per_file]
            for place, part in groups(runs.loc[here], ["outcome"]):
                values = pd.DataFrame({"x": part[x], "y": part[y]})
                means = values.groupby([part[dim] for dim in by] or (lambda _: 0)).mean()
                points.append((each, place["outcome"], means))
    notes, floors = [], {}
    for which, variable in (("x", x), ("y", y)):
        values = np.concatenate([[], *(means[which] for _, _, means in points)])
        floors[which] = drawing.scale_axis(axes, which, variable, values)
        notes += drawing.floor_note(variable, values, floors[which])
    named = set()
    for each, outcome, means in sorted(points, key=lambda point: point[1] != CONVERGED):
        xs, ys = (drawing.drawable(means[which], floors[which]) for which in "xy")
        style = drawing.outcome_style(each.style | {"linestyle": "none"}, outcome)
        name = "" if id(each) in named else drawing.legend_text(each.name + each.warnings)
        named.add(id(each))
        axes.plot(xs, ys, label=name, **style)
        drawing.mark_outcome(axes, xs, ys, style["color"], outcome)
    axes.set(xlabel=drawing.literal(study.title(x)), ylabel=drawing.literal(study.title(y), 30))
    axes.set_title(drawing.literal(label(kind), 40))
    axes.margins(0.08)
    return notes


def end_point_plots(study: Study, x: str, y: str, name: str) -> list[Plot]:
    """A panel for each kind of problem."""
    if not study.runs[[x, y]].notna().all(axis=1).any():
        return []
    series, notes = nameable_series(study)
    kinds = study.places(study.kind_dims)
    shown = kinds[-_MOST_KINDS:]
    if len(shown) < len(kinds):
        notes.append(f"Only the last {len(shown)} of {len(kinds)} kinds of problem are drawn.")
    each = " and each file." if "problem" in study.problem_dims else ", the mean over problems."
    title = f"{study.title(y)} against {'time' if x == 'seconds' else study.words(x)}"
    plots = []
    # A row of panels should not mix sizes when a family's parameter varies too.
    last_values = len(study.places(study.kind_dims[-1:]))
    columns = 3 if last_values % 3 == 0 else 2
    for start in range(0, len(shown), columns * _ROWS_PER_FIGURE):
        batch = shown[start : start + columns * _ROWS_PER_FIGURE]
        height = 3.4 if len(batch) == 1 else 2.1
        figure, panels = drawing.panels(len(batch), columns=columns, height=height)
        caption = [f"One point for each combination of settings{each}"]
        if not study.runs["converged"].all():
            caption.append("Runs that are infeasible or did not converge are averaged apart.")
        for axes, kind in zip(panels, batch, strict=True):
            caption += draw_end_points(axes, study, series, kind, x, y)
        for index, axes in enumerate(panels):
            axes.set_ylabel("" if index % columns else axes.get_ylabel())
            axes.set_title(drawing.literal(label(batch[index]), 78 // columns))
        drawing.gather_legend(figure, [each.name + each.warnings for each in series])
        plots.append(Plot(name, title, " ".join(dict.fromkeys(caption + notes)), figure))
    return plots


def performance_ratios(study: Study, error: float | None, cost: str = "seconds") -> pd.DataFrame:
    """Dolan and Moré's ratios: cost over the least cost, on each problem that all have tried.

    There is a column for each configuration that has run, by its place in the study. A run that
    did not converge or missed `error` has an infinite ratio.
    """
    columns = {}
    for number, series in enumerate(study.configurations):
        runs = series.frame[series.frame["outcome"] != NOT_RUN].set_index(study.problem_dims)
        solved = runs["converged"] & (True if error is None else runs["relative_error"] <= error)
        if len(runs):
            columns[number] = runs[cost].clip(lower=1e-9).where(solved, np.inf).fillna(np.inf)
    costs = pd.concat(columns, axis=1, join="inner")
    return costs.div(costs.min(axis=1), axis=0).fillna(np.inf)


def draw_profiles(axes: Axes, study: Study, ratios: pd.DataFrame, cost: str = "seconds") -> None:
    values = ratios.to_numpy()
    end = max(1.3 * values[np.isfinite(values)].max(initial=1), 2)
    for index, number in enumerate(ratios.columns):
        series, reached = study.configurations[number], np.sort(ratios[number].to_numpy())
        x = np.r_[1, reached[np.isfinite(reached)], end]
        y = np.searchsorted(reached, x, side="right") / len(ratios)
        name = drawing.legend_text(series.name + series.warnings)
        # At corners, since marks placed by distance would float off the steps.
        every = max(len(x) // 4, 1)
        marks = [*range(1 + index % every, len(x) - 1, every), len(x) - 1]
        axes.step(x, y, where="post", markevery=marks, label=name, **series.style)
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.03, 1.03), ylabel="Share of problems")
    other = drawing.literal(f"{study.title(cost)} over the least")
    axes.set_xlabel("Time over the fastest run's" if cost == "seconds" else other)


def profile_title(error: float | None) -> str:
    return "To converge" + ("" if error is None else f" within {100 * error:g}% of the reference")


def performance_profiles(study: Study) -> list[Plot] | list[str]:
    errors = [None, _ACCURATE] if study.runs["relative_error"].notna().any() else [None]
    profiles = {error: performance_ratios(study, error) for error in errors}
    problems, configurations = profiles[None].shape
    if configurations < 2:
        return []
    if not problems:
        return ["There is no performance profile: no problem has been tried by every method."]
    if not np.isfinite(profiles[None]).any(axis=None):
        return ["There is no performance profile: no run converged on the problems that all tried."]
    every = len(study.runs[study.problem_dims].drop_duplicates())
    caption = (
        f"Over the {problems}{f' of {every}' if every > problems else ''} problems that every "
        "method has tried: the share solved within a factor of the fastest. A run that failed, "
        "is infeasible or did not converge never counts as solved."
    )
    owners = [series.method.name for series in study.configurations]
    others = [number for number in profiles[None] if owners[number] != study.reference]
    if _ACCURATE in profiles and not np.isfinite(profiles[_ACCURATE][others]).any(axis=None):
        caption += f" No converged run came within {_ACCURATE:.0%} of the reference."
        del profiles[_ACCURATE]
    shown = _best(owners, pd.concat(profiles.values()), _PROFILES_PER_FIGURE * _MOST_FIGURES)
    if len(shown) < configurations:
        caption += f" Of {configurations} configurations, the best {len(shown)} are drawn, "
        caption += "each method's own best first."
    if len(shown) > _PROFILES_PER_FIGURE:
        caption += " They are spread over several plots; the fastest is taken among all."
    plots = []
    for batch in in_batches(shown, _PROFILES_PER_FIGURE, owners.__getitem__):
        figure, panels = drawing.panels(len(profiles), height=2.8)
        for axes, (error, ratios) in zip(panels, profiles.items(), strict=True):
            draw_profiles(axes, study, ratios[batch])
            axes.set_title(profile_title(error))
        drawing.gather_legend(figure)
        plots.append(Plot("performance-profiles", "Performance profiles", caption, figure))
    return plots


def _best(owners: list[str], ratios: pd.DataFrame, count: int) -> list[int]:
    ranking = np.log(ratios.clip(upper=1e9)).mean().sort_values(kind="stable").index.to_series()
    later = ranking.map(owners.__getitem__).duplicated()
    return sorted([*ranking[~later], *ranking[later]][:count])
