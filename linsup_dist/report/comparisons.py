"""Plots across methods: error against time, and performance profiles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.method_results import CONVERGED, MethodTrials, groups, label
from linsup_dist.report.summaries import VARIABLE_TITLES, fitting_dims, quality_variable
from linsup_dist.statuses import FAILED, NOT_RUN

_MAX_PANELS = 8
_ACCURATE = 0.01


def configuration_names(method: MethodTrials, dims: list[str] | None = None) -> pd.Series:
    """For each trial, the method's name with the values of `dims` (all varying settings)."""
    if dims is None:
        dims = method.varying_settings
    names = pd.Series(method.name, index=method.frame.index, dtype=object)
    for coordinates, part in groups(method.frame[dims], dims) if dims else []:
        names[part.index] = f"{method.name}, {label(coordinates)}"
    return names


def _attempted(methods: Mapping[str, MethodTrials], series_limit: int = 1) -> pd.DataFrame:
    """All methods' trials that ran. A `series` splits a method by as many settings as fit."""
    frames = []
    for name, method in methods.items():
        series = fitting_dims(method.frame, method.varying_settings, series_limit)
        frame = method.frame[[*method.problem_dims, "status", *VARIABLE_TITLES]].assign(
            method=name,
            configuration=configuration_names(method),
            series=configuration_names(method, series),
            converged=method.frame["status"].isin(CONVERGED),
        )
        frames.append(frame[frame["status"] != NOT_RUN])
    return pd.concat(frames, ignore_index=True)


def error_against_time(methods: Mapping[str, MethodTrials], reference: str) -> list[Plot]:
    # Methods that vary a setting share the colours that the others leave.
    varied = sum(bool(method.varying_settings) for method in methods.values())
    spare = drawing.MAX_SERIES - (len(methods.keys() - {reference}) - varied)
    trials = _attempted(methods, spare // max(varied, 1))
    trials = trials[(trials["status"] != FAILED) & (trials["seconds"] > 0)]
    variable = quality_variable(trials)
    trials = trials.dropna(subset=variable)
    if trials.empty:
        return []
    problem_dims = next(iter(methods.values())).problem_dims
    classes = [dim for dim in problem_dims if dim not in ("replicate", "problem")]
    parts = list(groups(trials, classes))
    shown = parts[-_MAX_PANELS:]
    per_file = [dim for dim in problem_dims if dim == "problem"]
    # The reference has no error, so only its time is shown.
    is_reference = (trials["method"] == reference) & (variable == "relative_error")
    names = trials.loc[~is_reference, "series"].unique()
    styles = {name: drawing.series_style(index) for index, name in enumerate(names)}
    entries = {name: drawing.key(linestyle="none", **style) for name, style in styles.items()}
    figure, panels = drawing.panels(len(shown), height=3.4 if len(shown) == 1 else 2.4)
    for axes, (coordinates, part) in zip(panels, shown, strict=True):
        by = ["series", "converged", "configuration", *per_file]
        points = part[~is_reference[part.index]].groupby(by)[["seconds", variable]].mean()
        if variable == "relative_error":
            points[variable] = points[variable].clip(lower=drawing.ERROR_FLOOR)
            axes.set_yscale("log" if points[variable].notna().any() else "linear")
        for (name, has_converged), dots in points.groupby(level=["series", "converged"]):
            style = styles[name] | ({} if has_converged else drawing.UNCONVERGED_MARK)
            axes.plot(dots["seconds"], dots[variable], **{"linestyle": "none", **style})
            if not has_converged:
                entries[drawing.UNCONVERGED_ENTRY] = drawing.unconverged_key()
        times = part.loc[is_reference[part.index] & part["converged"], "seconds"]
        if len(times) and not per_file:
            axes.axvline(times.mean(), color=drawing.GREY, linestyle="--")
            entries[f"time of {reference} (the reference)"] = drawing.key(linestyle="--")
        axes.set(xscale="log", xlabel="Seconds", ylabel=VARIABLE_TITLES[variable])
        axes.set_title(drawing.literal(label(coordinates), 40))
    drawing.add_legend(figure, list(entries.items()))
    caption = "One point for each combination of settings"
    caption += " and each file." if per_file else ", the mean over problems."
    caption += " Runs that did not converge are averaged apart."
    if (
        variable == "relative_error"
        and (trials[variable][~is_reference] < drawing.ERROR_FLOOR).any()
    ):
        caption += drawing.ERROR_FLOOR_NOTE
    if len(shown) < len(parts):
        caption += f" These are the last {len(shown)} of {len(parts)} kinds of problem."
    title = f"{VARIABLE_TITLES[variable]} against time"
    return [Plot("error-against-time", title, caption, figure)]


def performance_ratios(methods: Mapping[str, MethodTrials], error: float | None) -> pd.DataFrame:
    """Dolan and Moré's ratios: time over the best time, a row for each problem that all have tried.

    A run that failed, did not converge or missed `error` has an infinite ratio.
    """
    trials = _attempted(methods)
    solved = trials["converged"] & (True if error is None else trials["relative_error"] <= error)
    trials["cost"] = trials["seconds"].clip(lower=1e-9).where(solved, np.inf)
    problem_dims = next(iter(methods.values())).problem_dims
    costs = trials.pivot(index=problem_dims, columns="configuration", values="cost")
    costs = costs[trials["configuration"].unique()].dropna()
    return costs.div(costs.min(axis=1), axis=0).fillna(np.inf)


def performance_profiles(methods: Mapping[str, MethodTrials]) -> list[Plot]:
    profiles = {"To converge": performance_ratios(methods, None)}
    problems, configurations = profiles["To converge"].shape
    if configurations < 2 or not np.isfinite(profiles["To converge"]).any(axis=None):
        return []
    if any(method.frame["relative_error"].notna().any() for method in methods.values()):
        title = f"To converge within {_ACCURATE:.0%} of the reference"
        profiles[title] = performance_ratios(methods, _ACCURATE)
    shown = _best_configurations(methods, pd.concat(profiles.values()))
    figure, panels = drawing.panels(len(profiles), height=2.8)
    for axes, (title, ratios) in zip(panels, profiles.items(), strict=True):
        values = ratios[shown].to_numpy()
        end = max(1.3 * values[np.isfinite(values)].max(initial=1), 2)
        for index, name in enumerate(shown):
            reached = np.sort(ratios[name].to_numpy())
            x = np.r_[1, reached[np.isfinite(reached)], end]
            y = np.searchsorted(reached, x, side="right") / problems
            style = drawing.series_style(index)
            axes.step(x, y, where="post", markevery=(0.03 * index, 0.25), **style)
        axes.set(xscale="log", xlim=(1, end), ylim=(-0.03, 1.03), title=title)
        axes.set(xlabel="Time over the fastest run's", ylabel="Share of problems")
    entries = [(name, drawing.key(**drawing.series_style(i))) for i, name in enumerate(shown)]
    drawing.add_legend(figure, entries)
    caption = (
        f"Over the {problems} problems that every method has tried: the share solved within a "
        "factor of the fastest. A run that failed or did not converge never counts as solved."
    )
    if len(shown) < configurations:
        caption += f" Of {configurations} configurations, the best {len(shown)} are drawn, "
        caption += "each method's own best first."
    return [Plot("performance-profiles", "Performance profiles", caption, figure)]


def _best_configurations(methods: Mapping[str, MethodTrials], ratios: pd.DataFrame) -> list[str]:
    """As many as the palette has colours, in their original order."""
    owners = {c: name for name, m in methods.items() for c in configuration_names(m).unique()}
    ranking = np.log(ratios.clip(upper=1e9)).mean().sort_values(kind="stable").index.to_series()
    later = ranking.map(owners).duplicated()
    best = [*ranking[~later], *ranking[later]][: drawing.MAX_SERIES]
    return [name for name in ratios.columns if name in best]
