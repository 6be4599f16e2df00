"""The report of any sweep, finished or not."""

import os
from pathlib import Path

import xarray as xr

from linsup_dist.report.comparisons import end_point_plots, performance_profiles
from linsup_dist.report.document import Item, Report, Section
from linsup_dist.report.drawing import plot_style
from linsup_dist.report.effects import problem_effects, setting_effects
from linsup_dist.report.heat_maps import heat_maps
from linsup_dist.report.images import image_plots
from linsup_dist.report.opening import Source, open_source
from linsup_dist.report.output import check_folder, local_path
from linsup_dist.report.pair_section import pairs_section
from linsup_dist.report.run_tables import (
    failures_section,
    methods_table,
    progress_sentence,
    provenance_section,
    warning_sentences,
)
from linsup_dist.report.study import MOST_METRICS, Study
from linsup_dist.report.summaries import infeasible_ranking, summary_table
from linsup_dist.report.traces import trace_plots


def write_report(store: Source, out: str | os.PathLike[str] = "results/report") -> Path:
    """Write a sweep's report: one HTML page, and each table and plot as files.

    Args:
        store: A store's path or URL, a NetCDF export, or the results of `open_results`.
        out: The folder to write in. It is made if need be.

    Returns:
        The path of the page.
    """
    folder = local_path(out)
    check_folder(folder)
    return sweep_report(open_source(store), source_name(store)).write(folder, tidy=True)


def source_name(source: Source) -> str:
    """Only the last part: the page is for sharing, and a URL can hold a password."""
    text = "" if isinstance(source, xr.DataTree) else os.fspath(source)
    return text.split("?")[0].replace("\\", "/").rstrip("/").rpartition("/")[2].rpartition("@")[2]


def sweep_report(results: xr.DataTree, name: str) -> Report:
    study = Study.of(results)
    methods = study.methods
    lead = [progress_sentence(methods), *warning_sentences(methods)]
    if study.reference:
        lead.append(f"Relative errors and time ratios are taken against {study.reference}.")
    elif len(study.runs):
        lead.append("There is no reference, so the objective stands in for the relative error.")
    if unplotted := study.metrics[MOST_METRICS:]:
        lead.append(f"Plots show {MOST_METRICS} metrics; tables also have {', '.join(unplotted)}.")
    overview: list[Item] = [methods_table(methods)]
    sections = [Section("Overview", overview)]
    with plot_style():
        if started := [method for method in methods.values() if len(method.finished)]:
            overview += _overview(study)
            sections += [Section("Images", image_plots(study)), pairs_section(study)]
        for method in started:
            plots = [*heat_maps(study, method), *setting_effects(study, method)]
            sections.append(Section(method.name, [summary_table(study, method), *plots]))
        no_traces = "No finished run has a trace. Set trace = true in a method's table to keep one."
        sections.append(Section("Convergence", [*trace_plots(study)] or [no_traces]))
    sections += [failures_section(methods), provenance_section(results, methods)]
    return Report(f"Sweep report: {name}" if name else "Sweep report", lead, sections)


def _overview(study: Study) -> list[Item]:
    items: list[Item] = [*infeasible_ranking(study)]
    if study.runs["feasible"].any():
        items += end_point_plots(study, "seconds", study.quality, "error-against-time")
    else:
        items += end_point_plots(study, "seconds", "proximity", "error-against-time")
        items += end_point_plots(study, "proximity", "objective", "objective-against-proximity")
    for metric in study.metrics[:MOST_METRICS]:
        items += end_point_plots(study, "seconds", metric, f"{metric}-against-time")
    return [*items, *performance_profiles(study), *problem_effects(study)]
