"""The paper's figures and claims, as a report and in the terminal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import median

import pandas as pd
import xarray as xr
from rich.console import Console

from linsup_dist.report.document import Report, Section
from linsup_dist.report.drawing import Plot, plot_style
from linsup_dist.report.formats import print_table
from linsup_dist.report.method_results import value_text
from linsup_dist.report.run_tables import (
    failures_section,
    methods_table,
    progress_sentence,
    provenance_section,
)
from linsup_dist.report.tables import Table
from linsup_dist.reproduce import figures
from linsup_dist.reproduce import paper_tables as tables
from linsup_dist.reproduce.best_n import best_n_plot, best_n_table
from linsup_dist.reproduce.claims import caveats, claims_table, findings, rules_table
from linsup_dist.reproduce.courses import course_items
from linsup_dist.reproduce.experiments import REFERENCE
from linsup_dist.reproduce.measurements import TRANSCRIPTION_NOTE, Measurements, values_of
from linsup_dist.reproduce.screen import print_screen
from linsup_dist.reproduce.stopped_early import end_points_table

_INTRODUCTIONS = {
    "n-table": (
        "The choice of N",
        "LinSup with α = 0.99 runs until the proximity is at most 1e-10. The relative error is "
        "the distance of its objective from simplex's, over the size of simplex's.",
    ),
    "task1": (
        "With and without superiorization",
        "LinSup with α = 0.99 and N = 30, and plain feasibility seeking (N = 0), run until the "
        "proximity is at most 1e-20.",
    ),
    "task2": (
        "LinSup against simplex",
        "LinSup with N = 30 runs until it reaches the proximity of simplex's solution, or a floor "
        "where that is lower. Errors and ratios are taken on each problem, then averaged.",
    ),
    "suboptimal": (
        "Simplex stopped early",
        "LinSup with N = 30 runs until its point changes by at most 1e-16 of its length. HiGHS's "
        "primal and dual simplex then get a little more time than the slower LinSup run took. "
        "On one problem of each smaller size they also run to their end, for Figures 12 and 13.",
    ),
}
_TABLES = {
    "n-table": [tables.figure1, best_n_table],
    "task1": [tables.figure3],
    "task2": [tables.figure5, tables.figure6],
    "suboptimal": [end_points_table],
}
_PLOTS = {
    "n-table": [figures.figure2, best_n_plot],
    "task1": [figures.figure4],
    "task2": [
        figures.figure7,
        figures.figure8,
        figures.figure9,
        figures.figure10,
        figures.figure11,
    ],
}


def paper_report(results: xr.DataTree, experiments: Sequence[str]) -> Report:
    data = Measurements(results)
    present = [experiment for experiment in experiments if data.has(experiment)]
    sizes = values_of(data.methods[REFERENCE].frame, "size")
    lead = [
        "The experiments of Y. Censor, “Can linear superiorization be useful for linear "
        "optimization problems?” (arXiv 1610.01935), run again on new random problems up to "
        f"{value_text('size', sizes[-1])}, with HiGHS as the simplex. {TRANSCRIPTION_NOTE}",
        progress_sentence(data.methods),
    ]
    if "suboptimal" in present:
        lead[-1] += " The simplex runs that are stopped early on purpose count as not converged."
    with plot_style():
        sections = [
            Section("Verdicts", [claims_table(data, present)]),
            *(_experiment_section(data, experiment) for experiment in present),
            Section("Rules and trials", [rules_table(present), methods_table(data.methods)]),
            failures_section(data.methods),
            provenance_section(results, data.methods),
        ]
    return Report("Linear superiorization: the paper, reproduced", lead, sections)


def _experiment_section(data: Measurements, experiment: str) -> Section:
    title, introduction = _INTRODUCTIONS[experiment]
    items: list[str | Table | Plot] = [introduction]
    items += [make(data) for make in _TABLES[experiment]]
    if experiment == "suboptimal":
        items += course_items(data)
    else:
        items += [make(data) for make in _PLOTS[experiment]]
    return Section(title, items)


def print_tables(results: xr.DataTree, experiments: Sequence[str], console: Console) -> None:
    """The tables and the evidence in full. A note that several tables share is printed once."""
    data = Measurements(results)
    present = [experiment for experiment in experiments if data.has(experiment)]
    shown = [tables.stacked(make(data)) for experiment in present for make in _TABLES[experiment]]
    said: set[str] = set()
    for table in [*shown, claims_table(data, present)]:
        print_table(replace(table, notes=[n for n in table.notes if n not in said]), console)
        said.update(table.notes)


def print_findings(results: xr.DataTree, experiments: Sequence[str], console: Console) -> None:
    data = Measurements(results)
    present = [experiment for experiment in experiments if data.has(experiment)]
    found = {claim.statement: finding for claim, finding in findings(data, present).items()}
    remarks = [*_agreement(data, present)]
    if present:
        remarks += caveats(pd.concat(map(data.linsup, present), ignore_index=True))
    print_screen(console, "The paper's claims, with HiGHS as the simplex", found, remarks)


def _agreement(data: Measurements, experiments: Sequence[str]) -> Iterator[str]:
    makers = {"n-table": tables.figure1, "task2": tables.figure5}
    cells = [make(data).data for experiment, make in makers.items() if experiment in experiments]
    ratios = [
        r for c in cells for r in (c["relative_error"] / c["published_relative_error"]).dropna()
    ]
    if ratios:
        yield (
            f"Our {len(ratios)} mean errors are {min(ratios):.2f} to {max(ratios):.2f} times the "
            f"paper's (model-transcribed), and {median(ratios):.2f} times in the median."
        )
