"""The defaults of `linsup solve` and `linprog`, which face any LP and not only the paper's."""

from collections.abc import Mapping
from typing import Any

from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers.methods import LinSup, Method
from linsup_dist.solvers.registry import make_method, own_parameters

LINSUP_SOLVERS = ("linsup", "linsup-polish")
_IMPLIED = {
    "strings": ("basic", "sap"),
    "blocks": ("basic", "bip"),
    "restart": ("schedule", "restart"),
}
_UNLIMITED_SWEEPS = 2**62


def choose_method(solver: str, settings: Mapping[str, Any]) -> Method:
    return make_method(solver, completed(solver, settings))


def completed(solver: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """LinSup adapts to the problem, unless the user sets something that it would choose."""
    chosen = dict(settings)
    if solver in LINSUP_SOLVERS:
        own = own_parameters(solver, chosen)
        for name in [name for name in _IMPLIED if name in chosen and name not in own]:
            chosen.setdefault(*_IMPLIED[name])
        asked = chosen.keys() - {"polish"}
        if str(chosen.get("basic")).lower() == "ams":
            asked -= {"basic"}
        chosen.setdefault("adaptive", not asked)
    return chosen


def default_max_sweeps(method: Method, time_limit: float | None) -> int:
    """An adaptive run keeps improving its point, so a time limit alone should end it."""
    if time_limit is not None and isinstance(method, LinSup) and method.adaptive:
        return _UNLIMITED_SWEEPS
    return RunOptions.max_sweeps
