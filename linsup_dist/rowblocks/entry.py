"""Solve with rows on a cluster, with a checkpoint, or with both."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, TypeGuard

from linsup_dist.errors import InputError
from linsup_dist.projections.parallel.grouped import Grouped
from linsup_dist.solvers.dispatch import solve_locally
from linsup_dist.solvers.hildreth import Hildreth
from linsup_dist.solvers.methods import LinSup
from linsup_dist.solvers.verdicts import checked

if TYPE_CHECKING:
    from distributed import Client

    from linsup_dist.problems.problem import Problem
    from linsup_dist.runs.options import RunOptions
    from linsup_dist.runs.result import Result
    from linsup_dist.solvers.methods import Method


def runs_in_passes(method: Method) -> TypeGuard[Hildreth]:
    """Such a method needs no room on the workers for its rows, and has no checkpoint."""
    return isinstance(method, Hildreth)


def check_method(method: Method, *, distributed: bool, checkpoint: bool = False) -> None:
    """Refuse a method that cannot run in this way, before anything is started."""
    distributed = distributed and not runs_in_passes(method)  # it always can
    if not (distributed or checkpoint):
        return
    wish, other = (
        ("spread its rows over workers", "run it in one process")
        if distributed
        else ("resume from a checkpoint", "run it without one")
    )
    if not isinstance(method, LinSup):
        able = "LinSup or Hildreth" if distributed else "LinSup"
        raise InputError(f"only {able} can {wish}; choose {able}, or {other}")
    for name in ("polish", "adaptive", "scaling"):
        if getattr(method, name):
            raise InputError(f"LinSup with {name} cannot {wish}; turn {name} off, or {other}")
    if distributed and not isinstance(method.basic, Grouped):
        raise InputError(
            f"the basic algorithm {method.algorithm.name} needs all rows in one process, so "
            f"workers cannot share them; choose SAP or BIP, or {other}"
        )


def solve_distributed(
    problem: Problem,
    method: Method,
    options: RunOptions,
    *,
    client: Client | None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Without a client, the run is local."""
    check_method(method, distributed=client is not None, checkpoint=checkpoint is not None)
    if client is not None:
        from linsup_dist.cluster import check_client

        check_client(client)
    if client is not None and runs_in_passes(method):
        from linsup_dist.rowblocks.passes import solve_in_passes

        return checked(problem, solve_in_passes(problem, method, options, client), options)
    if not isinstance(method, LinSup) or (client is None and checkpoint is None):
        return solve_locally(problem, method, options)
    from linsup_dist.rowblocks.long_run import run_long  # Dask is slow to load

    method.check(problem)
    return checked(problem, run_long(problem, method, options, client, checkpoint), options)
