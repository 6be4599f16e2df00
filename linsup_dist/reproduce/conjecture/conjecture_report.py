"""The conjecture's tables and verdict, as a report and in the terminal."""

import math
from typing import Any

import pandas as pd
import xarray as xr
from rich.console import Console

from linsup_dist.cluster import size_in_words
from linsup_dist.report.document import Report, Section
from linsup_dist.report.drawing import Plot, plot_style
from linsup_dist.report.estimates import number_text
from linsup_dist.report.formats import print_table
from linsup_dist.report.method_results import read_methods
from linsup_dist.report.run_tables import failures_section, provenance_section
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.reproduce.conjecture.contenders import (
    LINSUP,
    PROBLEMS,
    TARGETS,
    Contender,
    memory_needed,
)
from linsup_dist.reproduce.conjecture.growth import (
    Contest,
    conjecture_finding,
    contests,
    growth_of,
    target_text,
)
from linsup_dist.reproduce.conjecture.times_plot import times_figure
from linsup_dist.reproduce.conjecture.timings import State, Timings
from linsup_dist.reproduce.evidence import NEAR_TIE, Verdict, size_text, span_text
from linsup_dist.reproduce.screen import print_screen

STATEMENT = "Above some size, LinSup beats LP algorithms"
_RIVALS = {"HiGHS": "HiGHS's fastest", "polish": "polish without LinSup"}
_METHOD = (
    f"Each size has {PROBLEMS} of the paper's problems. A run counts if its last point has a "
    "proximity of at most 1e-10 and is within the error of the proved optimum. Each problem's time "
    "is that of its quickest such run, on one thread. The search for the setting is not charged.",
    "LinSup is the paper's algorithm with N = 30, but does not stop at a feasible point while "
    "its steps are still long. SAP has 8 strings, and BIP 8 blocks and "
    "extrapolation. α is raised from below, in steps that shrink 1 − α by a factor of 1.4, so a "
    "time can exceed the best possible by about that factor. So can those of primal simplex and "
    "the interior point method, which are stopped at time limits that far apart. Dual simplex, "
    "PDLP and polish are feasible only at or near their end, and run to it. Hildreth, which is not "
    "superiorization, is given each error as its gap.",
    "A run that is stopped by the cap gives a lower bound, which never enters a mean or a fit. "
    "Costly settings are tried on the first problem before the others. A contender that hits the "
    "cap is not run to that error at larger sizes.",
)
_RULE = (
    "LinSup is taken under its fastest basic algorithm on each problem. A comparison is decided "
    f"at the largest size where all {PROBLEMS} problems give one: a side must be faster on each, "
    f"and by a factor of {NEAR_TIE:g} in the median. It is undecided if a larger size disagrees, "
    "or if the slower side is catching up (95% interval of the ratio's exponent). The conjecture "
    "holds if LinSup beats every rival at every error, and fails if at every error it loses to "
    "one. It takes sizes from 2000×2500 up, and says nothing of larger sizes or more cores."
)


def conjecture_report(results: xr.DataTree) -> Report:
    timings, methods = Timings.of(results), read_methods(results)
    finding = conjecture_finding(timings)
    scope = f" from {finding.scope}" if finding.sizes else ""
    lead = [
        "Y. Censor (arXiv 1610.01935) conjectures that above some size, LinSup performs better "
        "than linear optimization algorithms. This compares their times at equal accuracy.",
        f"Verdict{scope}: {finding.verdict}. {finding.summary}",
    ]
    caption = (
        f"Geometric means of {PROBLEMS} problems, with bars from the least to the most. A hollow "
        "marker is a run that the cap stopped: its time is longer, by an unknown amount."
    )
    with plot_style():
        plot = Plot("conjecture", "Time to each error against size", caption, times_figure(timings))
        sections = [
            Section("Verdict", [plot, verdicts_table(timings), _RULE]),
            Section("Growth and crossovers", [growth_table(timings), crossovers_table(timings)]),
            Section("Times", [*_METHOD, *(times_table(timings, target) for target in TARGETS)]),
            *([failures_section(methods)] if timings.steps else []),
            provenance_section(results, methods),
        ]
    return Report("Linear superiorization: the paper's conjecture", lead, sections)


def print_conjecture(results: xr.DataTree, console: Console, *, tables: bool) -> None:
    timings = Timings.of(results)
    if tables:
        for target in TARGETS:
            print_table(times_table(timings, target), console)
        print_table(growth_table(timings), console)
        print_table(crossovers_table(timings), console)
    print_table(verdicts_table(timings), console)
    title = "The paper's conjecture, at equal accuracy and on one thread"
    print_screen(console, title, {STATEMENT: conjecture_finding(timings)})


def verdicts_table(timings: Timings) -> Table:
    cells = []
    for group, by_target in contests(timings).items():
        for target, contest in by_target.items():
            doubt = contest.doubt or ("narrowly" if contest.narrow else "")
            cells.append(
                [
                    _RIVALS.get(group, group),
                    Shown(target, target_text(target)),
                    Shown(contest.size, size_text(contest.size or "–")),
                    str(contest.leads[contest.size]) if contest.size else None,
                    Shown(contest.verdict.value, ", ".join(filter(None, [contest.verdict, doubt]))),
                ]
            )
    headings = {"rival": "Rival", "error": "Error", "size": "Size", "lead": "LinSup is"}
    columns = [
        *(text_column(*pair) for pair in headings.items()),
        text_column("verdict", "Verdict"),
    ]
    return Table.from_cells("verdicts", "LinSup against each kind of rival", columns, cells)


def times_table(timings: Timings, target: float) -> Table:
    """Readers get a column for each size; the CSV has a row for each, with the setting."""
    records, rows = [], []
    for contender in timings.contenders:
        times, settings = [contender.label], [""]
        for size in timings.sizes:
            timing = timings(contender, size, target)
            tried = timing.state in (State.REACHED, State.CAPPED)
            times.append(_time_text(timings, contender, size, target))
            settings.append(contender.level_text(timing.level) if tried else "")
            records.append(
                {
                    "contender": contender.name,
                    "size": size,
                    "error": target,
                    "state": timing.state.value,
                    "setting": settings[-1],
                    "seconds": timing.mean,
                    "measured": len(timing.seconds),
                    "capped": len(timing.bounds) - len(timing.seconds),
                    "cap": timings.cap,
                }
            )
        rows += [times, settings] if contender.effort != "time_limit" else [times]
    columns = [text_column("contender", ""), *(Column(s, size_text(s)) for s in timings.sizes)]
    notes = [
        f"Geometric means of {PROBLEMS} problems, with the setting that sufficed for all. "
        f"“> {timings.cap:g}” is the cap, with the problems that hit it out of those timed. "
        "“–” was not run, after the cap at a smaller size. A size in GB is the memory that it "
        "would need, which the machine lacks."
    ]
    name, title = f"times-{target:g}", f"Seconds to {target_text(target)} error"
    return Table(name, title, columns, rows, pd.DataFrame(records), notes)


def _time_text(timings: Timings, contender: Contender, size: str, target: float) -> str:
    timing = timings(contender, size, target)
    match timing.state:
        case State.REACHED:
            return number_text(timing.mean)
        case State.CAPPED:
            count = len(timing.bounds)
            return f"> {timings.cap:g} ({count - len(timing.seconds)} of {count})"
        case State.TOO_LARGE:
            return size_in_words(memory_needed(contender.settings, size))
        case State.SKIPPED:
            return "–"
    return timing.state.value


def growth_table(timings: Timings) -> Table:
    cells: list[list[Any]] = []
    for contender in timings.contenders:
        for target in TARGETS:
            row: list[Any] = [contender.label, Shown(target, target_text(target))]
            law = growth_of(timings, contender, target)
            if law is None:
                cells.append([*row, math.nan, math.nan, math.nan, "fewer than three"])
                continue
            steeper = any(
                timings(contender, size, target).state is State.CAPPED
                and law.at(size) < timings.cap
                for size in timings.sizes
            )
            exponents = (law.exponent.value, law.exponent.low, law.exponent.high)
            sizes = span_text(law.sizes) + (" †" if steeper else "")
            cells.append([*row, *(Shown(value, f"{value:.2f}") for value in exponents), sizes])
    columns = [
        text_column("contender", "Contender"),
        text_column("error", "Error"),
        Column("exponent", "Exponent"),
        Column("exponent_low", "from", "95%"),
        Column("exponent_high", "to", "95%"),
        text_column("sizes", "Sizes fitted"),
    ]
    notes = [
        "Time ∝ rows to this power; the matrix grows with the power 2. Least squares on the "
        "geometric means of the four largest sizes at which no run hit the cap. † marks a fit that "
        "lies below a cap hit at a larger size, so the growth there is steeper."
    ]
    return Table.from_cells("growth", "Growth exponents", columns, cells, notes)


def crossovers_table(timings: Timings) -> Table:
    cells = []
    for rival in timings.contenders:
        for target in TARGETS if rival.group != LINSUP else ():
            contest = Contest(timings, [rival], target)
            beyond = contest.trend.rows_at_one if contest.trend and contest.closing else math.nan
            cells.append(
                [
                    rival.label,
                    Shown(target, target_text(target)),
                    _crossover_text(contest),
                    *(Shown(rows, _rows_text(rows)) for rows in (contest.crossover_rows, beyond)),
                ]
            )
    columns = [
        text_column("rival", "Rival"),
        text_column("error", "Error"),
        text_column("order", "LinSup is clearly"),
        Column("interpolated_rows", "measured", "Equal at rows"),
        Column("extrapolated_rows", "extrapolated", "Equal at rows"),
    ]
    notes = [
        f"Clearly means on every problem timed, and by a factor of {NEAR_TIE:g} in the median. The "
        "measured crossover is interpolated between two sizes. One is extrapolated only where the "
        "slower side is measurably catching up, and is a guess."
    ]
    return Table.from_cells("crossovers", "Crossover sizes", columns, cells, notes)


def _rows_text(rows: float) -> str:
    return number_text(float(f"{rows:.2g}"))


def _crossover_text(contest: Contest) -> str:
    last, since, reverse = contest.crossover
    if since is None:
        return "neither"
    now, before = ("faster", "slower") if last == Verdict.HOLDS else ("slower", "faster")
    sizes = [s for s, lead in contest.leads.items() if lead.verdict == last]
    text = f"{now} at {span_text(sizes[sizes.index(since) :])}"
    return f"{before} at {size_text(reverse)}, {text}" if reverse else text
