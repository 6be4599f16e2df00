"""Tables of means: each method's summary, and a ranking where no run is feasible."""

import numpy as np
import pandas as pd

from linsup_dist.report.estimates import INTERVAL_NOTE, estimate, number_text
from linsup_dist.report.method_results import (
    MethodTrials,
    dim_text,
    groups,
    label,
    sense,
    value_text,
)
from linsup_dist.report.study import SAME_PROXIMITY, Series, Study, matching
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.statuses import NOT_RUN
from linsup_dist.store.outcomes import CONVERGED

_MEANS = ("objective", "relative_error", "seconds", "time_ratio", "sweeps")
_WORST = ("proximity", "max_violation")


def summary_table(study: Study, method: MethodTrials) -> Table:
    """A row for each cell of the grid and each way of ending, so that no mean mixes them."""
    frame = method.frame
    dims = [name for dim in method.varying for name in method.linked.get(dim, [dim])]
    means = [name for name in (*_MEANS, *method.metrics) if frame[name].notna().any()]
    worst = [*_WORST, *(["unspent"] if frame["cut_short"].any() else [])]
    values = {variable: frame[variable].to_numpy(float) for variable in [*means, *worst]}
    endings = list(zip(frame["outcome"], frame["status"], frame["stale"], strict=True))
    any_stale, cells = frame["stale"].any(), []
    for coordinates, part in groups(frame[dims], dims):
        place = [Shown(value, value_text(dim, value)) for dim, value in coordinates.items()]
        ways: dict[tuple[str, str, bool], list[int]] = {}
        for row in part.index:
            ways.setdefault(endings[row], []).append(row)
        for outcome, status, stale in sorted(ways, key=lambda way: (way[0] != CONVERGED, way)):
            runs = ways[outcome, status, stale]
            count = f"{len(runs)} of {len(part)}" if len(runs) < len(part) else str(len(runs))
            largest = [float(np.fmax.reduce(values[variable][runs])) for variable in worst]
            cells.append(
                [
                    *place,
                    outcome,
                    Shown(status, "" if status == outcome else status),
                    *([Shown(stale, "stale" if stale else "")] if any_stale else []),
                    Shown(len(runs), count),
                    *(estimate(values[variable][runs]) for variable in means),
                    *(Shown(value, number_text(value)) for value in largest),
                ]
            )
    columns = [
        *(text_column(dim, dim_text(dim)) for dim in dims),
        text_column("outcome", "Outcome"),
        text_column("status", "Status"),
        *([text_column("stale", "Stale")] if any_stale else []),
        Column("runs", "Runs"),
        *(Column(variable, study.title(variable), "Mean") for variable in means),
        *(Column(f"worst_{variable}", study.title(variable), "Largest") for variable in worst),
    ]
    notes = ["Runs that ended differently have separate rows.", INTERVAL_NOTE]
    title = f"Summary of {method.name}"
    return Table.from_cells(f"summary-{method.name}", title, columns, cells, notes)


def infeasible_ranking(study: Study) -> list[Table]:
    """An objective can be bought with infeasibility, so it only orders equal proximities."""
    dims = study.problem_dims
    found = study.runs.groupby(dims, sort=False)
    unsolved = found["proximity"].min()[~found["feasible"].any()].dropna().rename("least")
    if unsolved.empty or len(study.configurations) < 2:
        return []
    variables = ["objective", *study.metrics, "seconds"]
    least, cells = unsolved.reset_index(), []
    for kind in study.places([dim for dim in dims if dim != "replicate"]):
        problems = least[matching(least, kind)]
        for rank, series, runs in _ranked(study, problems) if len(problems) else []:
            runs = runs.reindex(columns=[*dict.fromkeys([*runs, *variables])])
            stale = " (stale)" if runs["stale"].any() else ""
            means = [estimate(runs[variable]) for variable in ("proximity", *variables)]
            cells.append([label(kind), rank, series.name + stale, len(runs), *means])
    columns = [
        text_column("problems", "Problems"),
        Column("rank", "Rank"),
        text_column("configuration", "Configuration"),
        Column("runs", "Runs"),
        *(Column(name, study.title(name), "Mean") for name in ("proximity", *variables)),
    ]
    notes = [
        "Ranked by proximity, over the problems that each of them has tried. The objective only "
        f"orders proximities within {SAME_PROXIMITY:.1%} of each other. A configuration that "
        "ended without a point on one of them has no rank.",
        INTERVAL_NOTE,
    ]
    title = "Ranking on the problems where no run is feasible"
    return [Table.from_cells("ranking", title, columns, cells, notes)] if cells else []


def _ranked(study: Study, problems: pd.DataFrame) -> list[tuple[int | None, Series, pd.DataFrame]]:
    """`problems` has the `least` proximity that any run reached on each."""
    dims = study.problem_dims
    tried = [(each, each.frame[each.frame["outcome"] != NOT_RUN]) for each in study.configurations]
    tried = [(each, runs) for each, runs in tried if len(runs[dims].merge(problems))]
    for _, runs in tried:
        problems = problems.merge(runs[dims])
    if problems.empty:
        return []
    entries = [(each, problems[dims].merge(runs, on=dims)) for each, runs in tried]
    with np.errstate(all="ignore"):
        excess = [np.log(r["proximity"] / problems["least"]).mean(skipna=False) for _, r in entries]
    objective = [(sense(runs) * runs["objective"]).mean() for _, runs in entries]
    levels, level = {}, -np.inf
    for index in sorted(map(int, np.flatnonzero(np.isfinite(excess))), key=excess.__getitem__):
        levels[index] = level = excess[index] if excess[index] > level + SAME_PROXIMITY else level
    keys = {index: (level, objective[index]) for index, level in levels.items()}
    ranks = {index: 1 + sum(other < key for other in keys.values()) for index, key in keys.items()}
    order = sorted(range(len(entries)), key=lambda index: ranks.get(index, np.inf))
    return [(ranks.get(index), *entries[index]) for index in order]
