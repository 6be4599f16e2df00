"""Linear superiorization (LinSup), with a distributed experiment runner."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from linsup_dist import plots as plots
    from linsup_dist.api import solve as solve
    from linsup_dist.errors import InputError as InputError
    from linsup_dist.errors import LinSupError as LinSupError
    from linsup_dist.problems.files import read_problem as read_problem
    from linsup_dist.problems.generate import generate as generate
    from linsup_dist.problems.problem import Problem as Problem
    from linsup_dist.problems.targets import TotalVariation as TotalVariation
    from linsup_dist.projections.ams import AMS as AMS
    from linsup_dist.projections.arm import ARM as ARM
    from linsup_dist.projections.art3 import ART3 as ART3
    from linsup_dist.projections.bip import BIP as BIP
    from linsup_dist.projections.drop import DROP as DROP
    from linsup_dist.projections.sap import SAP as SAP
    from linsup_dist.report.pairs import compare as compare
    from linsup_dist.report.sweep_report import write_report as write_report
    from linsup_dist.runs.result import Result as Result
    from linsup_dist.runs.result import Trace as Trace
    from linsup_dist.solvers.hildreth import Hildreth as Hildreth
    from linsup_dist.solvers.linprog import linprog as linprog
    from linsup_dist.solvers.methods import Highs as Highs
    from linsup_dist.solvers.methods import LinSup as LinSup
    from linsup_dist.statuses import Status as Status
    from linsup_dist.store.merging import merge_stores as merge_stores
    from linsup_dist.store.problem_store import open_problem as open_problem
    from linsup_dist.store.problem_store import save_problem as save_problem
    from linsup_dist.store.results import open_results as open_results
    from linsup_dist.sweep.runner import run as run

# Names load on first use, so that `linsup --help` does not wait for numba, Dask and xarray.
_HOMES = {
    "AMS": "projections.ams",
    "ARM": "projections.arm",
    "ART3": "projections.art3",
    "BIP": "projections.bip",
    "DROP": "projections.drop",
    "Hildreth": "solvers.hildreth",
    "Highs": "solvers.methods",
    "InputError": "errors",
    "LinSup": "solvers.methods",
    "LinSupError": "errors",
    "Problem": "problems.problem",
    "Result": "runs.result",
    "SAP": "projections.sap",
    "Status": "statuses",
    "TotalVariation": "problems.targets",
    "Trace": "runs.result",
    "compare": "report.pairs",
    "generate": "problems.generate",
    "linprog": "solvers.linprog",
    "merge_stores": "store.merging",
    "open_problem": "store.problem_store",
    "open_results": "store.results",
    "read_problem": "problems.files",
    "run": "sweep.runner",
    "save_problem": "store.problem_store",
    "solve": "api",
    "write_report": "report.sweep_report",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module(f"{__name__}.plots")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*_HOMES, "plots", "__version__"]
