"""Our trials and the paper's tables, in the shapes that its figures need."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from linsup_dist.report.method_results import MethodTrials, converged, read_methods
from linsup_dist.reproduce.experiments import REFERENCE, SIZES, linsup_name, project_file
from linsup_dist.statuses import NOT_RUN

TRANSCRIPTION_NOTE = (
    "The paper's values are model-transcribed from a third party's images of its tables, "
    "and have not been compared with the journal's copy."
)
PROBLEM = ["size", "replicate"]


class Measurements:
    """The results of `linsup reproduce`, of any experiments at any scale."""

    def __init__(self, results: xr.DataTree) -> None:
        self.methods: dict[str, MethodTrials] = read_methods(results)

    def has(self, experiment: str) -> bool:
        method = self.methods.get(linsup_name(experiment))
        return method is not None and bool((method.frame["status"] != NOT_RUN).any())

    def linsup(self, experiment: str) -> pd.DataFrame:
        """An experiment's LinSup trials, smallest size first."""
        frame = self.methods[linsup_name(experiment)].frame
        return frame.sort_values(["rows", "cols"], kind="stable")

    def simplex(self, experiment: str) -> pd.DataFrame:
        """The reference's trials on just that experiment's problems."""
        problems = self.linsup(experiment)[PROBLEM].drop_duplicates()
        return problems.merge(self.methods[REFERENCE].frame, on=PROBLEM, how="left")


def published(figure: int) -> pd.DataFrame:
    """One of the paper's tables. Values stay text, so that they keep their printed digits."""
    table = pd.read_csv(project_file("data", "published", f"figure{figure}.csv"), dtype=str)
    return table.astype({key: float for key in ("alpha", "N") if key in table})


def published_text(table: pd.DataFrame, column: str, **place: Any) -> str | None:
    values = select(table, **place)[column]
    return str(values.iloc[0]) if len(values) else None


def select(frame: pd.DataFrame, **place: Any) -> pd.DataFrame:
    return frame[np.all([frame[key] == value for key, value in place.items()], axis=0)]


def values_of(frame: pd.DataFrame, column: str) -> list[Any]:
    """The distinct values in rising order."""
    values = list(frame[column].unique())
    return sorted(values, key=row_count) if column == "size" else sorted(values)


def row_count(size: str) -> int:
    return int(size.partition("x")[0])


def by_problem(trials: pd.DataFrame, variable: str, setting: str) -> pd.DataFrame:
    """A row for each problem and a column for each value of the setting; NaN unless converged."""
    counted = trials.assign(value=converged(trials)[variable])
    table = counted.pivot(index=PROBLEM, columns=setting, values="value")
    order = [size for size in SIZES if size in table.index]
    return table.loc[order]
