"""Our own full-scale results, kept in data/ so that the report can be drawn without a run.

To renew them: python -m linsup_dist.reproduce.shipped STORE
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
import xarray as xr

from linsup_dist.errors import InputError, LinSupError
from linsup_dist.report.drawing import plot_style
from linsup_dist.report.exports import export_results, read_netcdf
from linsup_dist.report.formats import markdown
from linsup_dist.report.method_results import json_attribute, read_methods
from linsup_dist.report.opening import open_source
from linsup_dist.report.output import writing
from linsup_dist.reproduce.claims import claims_table
from linsup_dist.reproduce.conjecture.conjecture_report import (
    crossovers_table,
    growth_table,
    verdicts_table,
)
from linsup_dist.reproduce.conjecture.times_plot import times_figure
from linsup_dist.reproduce.conjecture.timings import Timings, recorded_cap
from linsup_dist.reproduce.experiments import (
    CONJECTURE,
    CONJECTURE_SIZES,
    EXPERIMENTS,
    paper_spec,
    project_file,
    sizes_of,
)
from linsup_dist.reproduce.figures import headline
from linsup_dist.reproduce.measurements import Measurements

_PAPER = "full-scale"


def open_shipped(name: str = _PAPER) -> xr.DataTree:
    path = project_file("data", f"{name}.nc")
    if not path.is_file():
        raise LinSupError(
            f"this copy has no data/{path.name}; use --scale full to compute the results"
        )
    return read_netcdf(path)


def ship(results: xr.DataTree, folder: Path, up_to: str | None = None) -> str:
    """Write a finished run's trials, without its hosts' names, and its headline plot.

    Returns the name that the two files share: the paper's experiments and its conjecture differ.
    """
    cap = recorded_cap(results)
    if cap is None:
        _check_complete(results, up_to)
    elif Timings.of(results, sizes_of("full", up_to, CONJECTURE_SIZES)).steps:
        raise InputError(
            f"trials are missing or failed; finish `linsup reproduce {CONJECTURE} --scale full`"
        )
    name = _PAPER if cap is None else CONJECTURE
    export_results(_without_host_names(results), folder / f"{name}.nc")
    with writing(folder), plot_style():
        kept = read_netcdf(folder / f"{name}.nc")
        figure = headline(Measurements(kept)) if cap is None else times_figure(Timings.of(kept))
        figure.savefig(folder / f"{name}.png", dpi=130)
    return name


def _check_complete(results: xr.DataTree, up_to: str | None) -> None:
    spec, methods = paper_spec(EXPERIMENTS, "full", up_to), read_methods(results)
    for name, settings in spec["methods"].items():
        method = methods.get(name)
        for size, count in zip(spec["problems"]["size"], settings["replicates"], strict=True):
            if (
                method is None
                or len(method.finished) < len(method.frame)
                or method.frame.loc[method.frame["size"] == size, "replicate"].nunique() < count
            ):
                raise InputError(
                    f"{name} has trials missing or failed; finish `linsup reproduce --scale full`"
                )


def _without_host_names(results: xr.DataTree) -> xr.DataTree:
    machines = json_attribute(results, "provenance", [])
    hosts = dict.fromkeys(machine["host"] for machine in machines)
    aliases = {host: f"host-{number}" for number, host in enumerate(hosts, start=1)}
    alias = np.vectorize(lambda host: aliases.get(host, ""), otypes=[object])
    results = results.copy()
    results.attrs["provenance"] = json.dumps(
        [m | {"host": alias(m["host"]).item()} for m in machines]
    )
    for node in results.children.values():
        names = node.dataset["host"]
        node["host"] = names.copy(data=alias(names.to_numpy()))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description="Keep a finished full-scale run in data/.")
    parser.add_argument("store", help="results/paper/results.zarr, or the conjecture's store")
    parser.add_argument("--out", type=Path, default=project_file("data"), help="another folder")
    parser.add_argument("--up-to", metavar="SIZE", help="accept a run that stops at this size")
    arguments = parser.parse_args()
    try:
        results = open_source(arguments.store)
        name = ship(results, arguments.out, arguments.up_to)
    except LinSupError as error:
        sys.exit(f"error: {error}")
    if name == CONJECTURE:
        timings = Timings.of(results)
        for make in (verdicts_table, growth_table, crossovers_table):
            print(markdown(make(timings)))
    else:
        print(markdown(claims_table(Measurements(results), EXPERIMENTS)))
    print(f"Wrote {name}.nc and {name}.png in {arguments.out}")


if __name__ == "__main__":
    main()
