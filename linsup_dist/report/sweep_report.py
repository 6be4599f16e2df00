"""The report of any sweep, finished or not."""

import xarray as xr

from linsup_dist.report.comparisons import error_against_time, performance_profiles
from linsup_dist.report.document import Report, Section
from linsup_dist.report.drawing import Plot, plot_style
from linsup_dist.report.heat_maps import heat_maps
from linsup_dist.report.method_results import read_methods
from linsup_dist.report.run_tables import (
    failures_section,
    methods_table,
    progress_sentence,
    provenance_section,
)
from linsup_dist.report.summaries import effect_plots, summary_table
from linsup_dist.report.traces import trace_plots


def sweep_report(results: xr.DataTree, name: str) -> Report:
    methods = read_methods(results)
    started = {key: method for key, method in methods.items() if len(method.finished)}
    reference = results.attrs.get("reference", "")
    lead = [progress_sentence(methods)]
    if reference:
        lead.append(f"Relative errors and time ratios are taken against {reference}.")
    with plot_style():
        comparisons: list[Plot] = []
        if started:
            comparisons = error_against_time(started, reference) + performance_profiles(methods)
        traces: list[Plot] | list[str] = trace_plots(started, reference) or [
            "No finished run has a trace. Set trace = true in a method's table to record them."
        ]
        sections = [
            Section("Overview", [methods_table(methods), *comparisons]),
            *(
                Section(key, [summary_table(method), *heat_maps(method), *effect_plots(method)])
                for key, method in started.items()
            ),
            Section("Convergence", traces),
            failures_section(methods),
            provenance_section(results, methods),
        ]
    return Report(f"Sweep report: {name}", lead, sections)
