"""LinSup beside a simplex stopped early: where each run ended, and who had a good point first."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from linsup_dist.report.estimates import INTERVAL_NOTE, estimate, number_text
from linsup_dist.report.method_results import groups
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.reproduce.evidence import (
    FEASIBLE,
    SMALLEST_LARGE,
    Finding,
    Verdict,
    beyond_chance,
    faster,
    near_the_margin,
    size_text,
)
from linsup_dist.reproduce.experiments import STOPPED_SIMPLEXES, linsup_name
from linsup_dist.reproduce.measurements import PROBLEM, Measurements, row_count
from linsup_dist.statuses import FAILED, NOT_RUN

LINSUP = linsup_name("suboptimal")
_MEASURES = ["sweeps", "seconds", "objective", "proximity"]


@dataclass(frozen=True)
class Course:
    """A run's measured points, up to its last."""

    name: str
    status: str
    points: pd.DataFrame

    @classmethod
    def of(cls, data: Measurements, trial: Mapping[str, Any]) -> "Course":
        trace = data.methods[trial["method"]].trace(trial)[_MEASURES]
        values = np.vstack([trace, [trial[measure] for measure in _MEASURES]])
        points = pd.DataFrame(values[np.isfinite(values).all(axis=1)], columns=_MEASURES)
        return cls(trial["run"], trial["status"], points.drop_duplicates(ignore_index=True))

    @property
    def iterated(self) -> bool:
        return bool((self.points["sweeps"] > 0).any())

    @property
    def arrival(self) -> tuple[float, float]:
        """The seconds and objective from which the run stays feasible; infinite if it does not."""
        stays = (self.points["proximity"] <= FEASIBLE)[::-1].cummin()[::-1]
        if not stays.any():
            return math.inf, math.inf
        first = self.points[stays].iloc[0]
        return first["seconds"], first["objective"]

    def ahead_of(self, objective: float) -> pd.Series:
        """Whether each point is feasible and that good."""
        points = self.points
        ahead = (points["proximity"] <= FEASIBLE) & (points["objective"] <= objective)
        if self.status == "optimal" and len(points):  # whatever rounding says
            ahead.iloc[-1] = True
        return ahead

    def overtakes(self, objective: float) -> tuple[float, float]:
        """The times between which the run first got ahead of that objective."""
        ahead, seconds = self.ahead_of(objective), self.points["seconds"]
        return max(seconds[~ahead.cummax()], default=0.0), min(seconds[ahead], default=math.inf)


def runs_of(data: Measurements, simplexes: Mapping[str, str]) -> pd.DataFrame:
    """LinSup's trials and theirs, smallest size first, each with its `method` and a `run` name."""
    linsup = data.linsup("suboptimal")
    frames = [linsup.assign(method=LINSUP, run=[f"LinSup, α = {a:g}" for a in linsup["alpha"]])]
    frames += [
        data.methods[method].frame.assign(method=method, run=name)
        for method, name in simplexes.items()
        if method in data.methods
    ]
    return pd.concat(frames, ignore_index=True).sort_values("rows", kind="stable")


@dataclass(frozen=True)
class Comparison:
    """The runs on one problem."""

    problem: dict[str, Any]
    linsup: list[Course]
    simplex: list[Course]

    @property
    def iterated(self) -> bool:
        return all(course.iterated for course in self.simplex)

    @property
    def lead(self) -> tuple[float, float]:
        """Bounds on simplex's time to match LinSup over LinSup's, in the pair worst for LinSup."""
        ratios = [
            np.divide(simplex.overtakes(objective), seconds) if seconds < math.inf else np.zeros(2)
            for seconds, objective in (course.arrival for course in self.linsup)
            for simplex in self.simplex
        ]
        least, most = np.min(ratios, axis=0)
        return least, most


def comparisons(data: Measurements, simplexes: Mapping[str, str]) -> list[Comparison]:
    """For each problem on which all the runs have ended, smallest first."""
    found = []
    for problem, runs in groups(runs_of(data, simplexes), PROBLEM):
        complete = set(runs["method"]) == {LINSUP, *simplexes}
        if complete and not runs["status"].isin([FAILED, NOT_RUN]).any():
            linsup, simplex = (
                [Course.of(data, trial) for trial in runs[part].to_dict("records")]
                for part in (runs["method"] == LINSUP, runs["method"] != LINSUP)
            )
            found.append(Comparison(problem, linsup, simplex))
    return found


def _lead_text(size: str, leads: pd.DataFrame) -> str:
    least, most = leads.median()
    bounds = f"over {least:.2g}" if most == math.inf else f"{least:.2g} to {most:.2g}"
    return f"At {size_text(size)} simplex needs {bounds} times LinSup's time to match it"


def beats_stopped_simplex(data: Measurements) -> Finding:
    every = comparisons(data, STOPPED_SIMPLEXES)
    rows = [(each.problem["size"], *each.lead) for each in every if each.iterated]
    table = pd.DataFrame(rows, columns=["size", "least", "most"]).set_index("size")
    leads = dict(list(table.groupby(level="size", sort=False)))
    details = [
        f"{_lead_text(size, part)} (the median); LinSup is known to be first on "
        f"{(part['least'] > 1).sum()} of {len(part)}."
        for size, part in leads.items()
    ]
    idle = list(dict.fromkeys(each.problem["size"] for each in every if not each.iterated))
    if idle:
        details.append(
            f"On {len(every) - len(rows)} of {len(every)} problems, at "
            f"{', '.join(map(size_text, idle))}, a simplex was stopped before its first "
            "iteration, which is no evidence."
        )
    judged = [
        size
        for size, part in leads.items()
        if row_count(size) >= row_count(SMALLEST_LARGE) and beyond_chance(len(part), len(part))
    ]
    if not judged:
        summary = f"It is about large problems, and takes six from {size_text(SMALLEST_LARGE)} up."
        if not leads and idle:
            summary += " A simplex made no iteration here."
        return Finding(Verdict.UNDECIDED, [], summary, " ".join(details))

    size = judged[-1]
    least, most = leads[size]["least"], leads[size]["most"]
    verdict, summary = faster(least, most), f"{_lead_text(size, leads[size])}."
    larger = table[table.index.map(row_count) > row_count(size)]
    contrary = larger["most"] < 1 if verdict == Verdict.HOLDS else larger["least"] > 1
    if verdict != Verdict.UNDECIDED and contrary.any():
        verdict, summary = Verdict.UNDECIDED, f"{summary} A larger problem disagrees."
    elif near_the_margin(least, most):
        summary += " That is near the margin: a rerun may differ."
    elif idle and idle[-1] not in leads:
        summary += f" At {size_text(idle[-1])} a simplex made no iteration: no evidence."
    return Finding(verdict, [size], summary, " ".join(details))


def end_points_table(data: Measurements) -> Table:
    cells = []
    for place, runs in groups(runs_of(data, STOPPED_SIMPLEXES), ["size", "run", "status"]):
        worst = runs["proximity"].max()
        cells.append(
            [
                Shown(place["size"], size_text(place["size"])),
                place["run"],
                place["status"],
                len(runs),
                *(estimate(runs[variable]) for variable in ("seconds", "sweeps", "objective")),
                Shown(worst, number_text(worst)),
            ]
        )
    columns = [
        text_column("size", "Size"),
        text_column("run", "Run"),
        text_column("status", "Status"),
        Column("problems", "n"),
        Column("seconds", "Seconds"),
        Column("sweeps", "Iterations"),
        Column("objective", "Objective"),
        Column("worst_proximity", "Largest proximity"),
    ]
    notes = [
        "Each simplex is stopped at 1.25 times the slower LinSup run's time on that problem. "
        "One with no iterations was still setting up.",
        "An objective means little unless the proximity is near 0.",
        INTERVAL_NOTE,
    ]
    title = "Where LinSup and the stopped simplex runs ended"
    return Table.from_cells("stopped-early", title, columns, cells, notes)
