"""Solvers by name, with flat settings, as specs and the command line give them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.functions import check_keywords, keyword_defaults, load_function
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.basic import AMS, BasicAlgorithm
from linsup_dist.projections.parallel.settings import BIP, SAP
from linsup_dist.solvers.dispatch import OPTIONS_FOR_OWN_SOLVERS
from linsup_dist.solvers.methods import HIGHS_ALGORITHMS, Highs, LinSup, Method, OwnSolver

SOLVERS = ("linsup", "linsup-polish", *HIGHS_ALGORITHMS)

_LINSUP_DEFAULTS = {f.name: f.default for f in fields(LinSup) if f.name != "basic"}
_BASIC_DEFAULTS = {
    "relaxation": 1.0,
    "order": "cyclic",
    "strings": 8,
    "blocks": 8,
    "extrapolate": True,
}
_BASICS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "ams": (AMS, ("relaxation", "order")),
    "sap": (SAP, ("strings", "relaxation", "order")),
    "bip": (BIP, ("blocks", "extrapolate", "relaxation", "order")),
}


def solver_settings(solver: str) -> dict[str, Any]:
    """Every setting that the solver takes, with its default."""
    if isinstance(solver, str) and ":" in solver:
        defaults = keyword_defaults(load_function(solver), after=1)
        return {name: defaults[name] for name in defaults if name not in OPTIONS_FOR_OWN_SOLVERS}
    if checks.choice("solver", solver, SOLVERS) in HIGHS_ALGORITHMS:
        return {}
    polish = solver == "linsup-polish"
    return {**_LINSUP_DEFAULTS, "polish": polish, "basic": "ams", **_BASIC_DEFAULTS}


def make_method(solver: str, settings: Mapping[str, Any]) -> Method:
    defaults = solver_settings(solver)
    check_keywords(f"the solver {solver!r}", settings, defaults)
    values = {**defaults, **settings}
    if ":" in solver:
        return OwnSolver(solver, values)
    if solver in HIGHS_ALGORITHMS:
        return Highs(solver)
    if solver == "linsup-polish" and values["polish"] is False:
        raise InputError('"linsup-polish" always polishes; use the solver "linsup" instead')
    if values["settle"] == "none":  # TOML has no null
        values["settle"] = None
    return LinSup(basic=_make_basic(values), **{name: values[name] for name in _LINSUP_DEFAULTS})


def _make_basic(values: Mapping[str, Any]) -> BasicAlgorithm:
    kind, names = _BASICS[_basic_name(values["basic"])]
    basic: BasicAlgorithm = kind(**{name: values[name] for name in names})
    return basic


def _basic_name(name: object) -> str:
    return checks.choice("basic algorithm", str(name).lower(), _BASICS)


def canonical_settings(solver: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with defaults filled in, types cleaned, and other algorithms' left out."""
    method = make_method(solver, settings)
    if isinstance(method, OwnSolver):
        return method.settings
    if isinstance(method, Highs):
        return {}
    basic = _basic_name(settings.get("basic", "ams"))
    return {
        **{name: getattr(method, name) for name in _LINSUP_DEFAULTS},
        "basic": basic,
        **{name: getattr(method.basic, name) for name in _BASICS[basic][1]},
    }


def peak_bytes(method: Method, problem: Problem) -> int:
    """About the most memory that a solve takes, with the matrix and without the interpreter."""
    vectors = 8 * (16 * problem.shape[0] + 16 * problem.shape[1])
    if isinstance(method, Highs):
        return 15 * problem.nbytes + 8 * vectors
    if isinstance(method, OwnSolver):
        return 3 * problem.nbytes + vectors  # a guess: nothing is known of it
    copies = 2.0 if problem.sparse else 1.3
    if method.scaling or method.adaptive:
        copies += 3.0 if method.adaptive else 1.5
    if method.polish:
        # A dense problem's working LP is small; a sparse one's may be most of the problem.
        copies += 15.0 if problem.sparse else 1.8
    return int(copies * problem.nbytes) + vectors
