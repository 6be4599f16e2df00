"""`linsup solve`: one linear program from a file."""

from __future__ import annotations

import os
import sys
import tomllib
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from linsup_dist.cli import cluster_flags, solve_output
from linsup_dist.cli.setting_flags import SETTINGS
from linsup_dist.cli.setting_flags import Command as Command
from linsup_dist.errors import InputError

if TYPE_CHECKING:
    from linsup_dist.cluster import ClusterChoice
    from linsup_dist.problems.problem import Problem
    from linsup_dist.runs.options import RunOptions
    from linsup_dist.runs.result import Result
    from linsup_dist.solvers.methods import Method


def _flag(name: str, description: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(
        name, help=description, rich_help_panel=panel, metavar=metavar, show_default=False
    )


_STOP = "Stopping"
_SOLVERS = (
    "linsup (the default), linsup-polish, dual-simplex, primal-simplex, interior-point, pdlp, "
    "hildreth, or module:function."
)


def solve(
    context: typer.Context,
    file: Annotated[
        str, typer.Argument(help="MPS, LP, .npz or .mat, maybe gzipped; or a problem store.")
    ],
    solver: Annotated[str, _flag("--solver", _SOLVERS, metavar="NAME")] = "linsup",
    json: Annotated[bool, _flag("--json", "Print the result, without x, as JSON.")] = False,
    solution: Annotated[
        Path | None,
        _flag("--solution", "Write x by variable name: .csv, .json, or text.", metavar="FILE"),
    ] = None,
    relax: Annotated[bool, _flag("--relax", "Solve an integer model's LP relaxation.")] = False,
    max_size: Annotated[
        str | None, _flag("--max-size", "The largest input to read (1GiB).", metavar="SIZE")
    ] = None,
    seed: Annotated[int, _flag("--seed", "The seed of LinSup's random choices (0).")] = 0,
    x0: Annotated[str | None, _flag("--x0", "LinSup's start: tens, zeros or random.")] = None,
    trace: Annotated[bool, _flag("--trace", "Add the run's history to the JSON.")] = False,
    threads: Annotated[int, _flag("--threads", "Threads for SAP and BIP, per worker (1).")] = 1,
    own_settings: Annotated[
        list[str] | None,
        _flag("--set", "A parameter of a function of yours.", metavar="NAME=VALUE"),
    ] = None,
    target: Annotated[
        str | None,
        _flag("--target", "Minimise total-variation, or module:function.", metavar="NAME"),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        _flag("--metric", "Measure nonzeros, violated_rows or module:function.", metavar="NAME"),
    ] = None,
    time_limit: Annotated[
        float | None, _flag("--time-limit", "Stop after this long.", _STOP, "SECONDS")
    ] = None,
    tol: Annotated[
        str, _flag("--tol", "Stop at this proximity (1e-10), or none.", _STOP, "NUMBER")
    ] = "1e-10",
    max_sweeps: Annotated[
        float | None,
        _flag("--max-sweeps", "100,000; none if adaptive with a time limit.", _STOP, "N"),
    ] = None,
    relative_change: Annotated[
        float | None, _flag("--relative-change", "Stop once x moves this little.", _STOP)
    ] = None,
    checkpoint: Annotated[
        Path | None, _flag("--checkpoint", "Save the run here, and resume it.", _STOP, "FILE")
    ] = None,
    workers: cluster_flags.Workers = None,
    scheduler: cluster_flags.Scheduler = None,
    cluster: cluster_flags.ClusterFile = None,
    memory_limit: cluster_flags.MemoryLimit = None,
    tls_ca: cluster_flags.TlsCa = None,
    tls_cert: cluster_flags.TlsCert = None,
    tls_key: cluster_flags.TlsKey = None,
) -> None:
    """Solve one linear program. A cluster flag spreads its rows over the workers."""
    from linsup_dist.cli import solve_parts
    from linsup_dist.cluster import ClusterChoice
    from linsup_dist.runs.options import RunOptions
    from linsup_dist.solvers.general_defaults import default_max_sweeps

    sys.path.append(os.getcwd())  # for "module:function"
    settings = context.meta[SETTINGS] | dict(_name_and_value(text) for text in own_settings or [])
    settings, with_target, measures = solve_parts.bind(solver, settings, target, metrics or [])
    choice = ClusterChoice(workers, scheduler, cluster, tls_ca, tls_cert, tls_key, memory_limit)
    remote = None if choice == ClusterChoice() else choice
    wishes = {"distributed": remote is not None, "checkpoint": checkpoint is not None}
    method = solve_parts.method_of(solver, settings, None, **wishes)
    limits: dict[str, Any] = {
        "tol": None if tol.strip().lower() == "none" else _number("--tol", tol),
        "max_sweeps": RunOptions.max_sweeps if max_sweeps is None else max_sweeps,
        "time_limit": time_limit,
        "relative_change": relative_change,
    }
    options = RunOptions(**limits, x0=x0, seed=seed, trace=trace, threads=threads, metrics=measures)
    if threads > 1 and not solve_parts.runs_in_parallel(method):
        warnings.warn(
            "only --basic sap, --basic bip and hildreth use more than one thread", stacklevel=1
        )
    if solution is not None:
        solve_output.check_destination(solution, inputs=[Path(file), checkpoint, cluster])

    problem = with_target(_load(file, relax, max_size))
    method = solve_parts.method_of(solver, settings, problem, **wishes)
    if max_sweeps is None:
        options = replace(options, max_sweeps=default_max_sweeps(method, time_limit))
    with redirect_stdout(sys.stderr):  # a user's solver may print; the JSON must stay clean
        result = _run(problem, method, options, remote, checkpoint)
    print(solve_output.as_json(result) if json else solve_output.summary(problem, method, result))
    if solution is not None:
        solve_output.write_solution(solution, problem, result)


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} must be a number such as 1e-10, or none, not {text!r}") from None


def _name_and_value(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes NAME=VALUE, not {text!r}")
    try:
        return name.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name.strip(), value.strip()


def _load(file: str, relax: bool, max_size: str | None) -> Problem:
    from linsup_dist.problems.files import MAX_BYTES, read_problem

    if "://" in file or Path(file, "zarr.json").expanduser().is_file():
        from linsup_dist.store.problem_store import open_problem

        if file.lower().startswith(("http:", "https:", "ftp:")) and ".zarr" not in file:
            raise InputError(f"only problem stores are read from URLs; download {file} first")
        return open_problem(file)
    max_bytes = MAX_BYTES
    if max_size is not None:
        from dask.utils import parse_bytes

        try:
            max_bytes = parse_bytes(max_size)
        except (ValueError, OverflowError):
            raise InputError(f"--max-size must be a size such as 4GB, not {max_size!r}") from None
    return read_problem(file, relax=relax, max_bytes=max_bytes)


def _run(
    problem: Problem,
    method: Method,
    options: RunOptions,
    remote: ClusterChoice | None,
    checkpoint: Path | None,
) -> Result:
    if remote is None and checkpoint is None:
        from linsup_dist.solvers.dispatch import solve_locally

        with _progress_on_terminal() as progress:
            return solve_locally(problem, method, replace(options, progress=progress))

    from linsup_dist.cluster import connect, wait_for_workers
    from linsup_dist.rowblocks import solve_distributed

    if remote is None:
        return solve_distributed(problem, method, options, client=None, checkpoint=checkpoint)
    with connect(remote) as client:
        wait_for_workers(client)
        return solve_distributed(problem, method, options, client=client, checkpoint=checkpoint)


@contextmanager
def _progress_on_terminal() -> Iterator[Callable[[int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), "{task.description}", TimeElapsedColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as display:
        task = display.add_task("Solving", total=None)
        yield lambda sweeps: display.update(
            task, description=f"Solving: {sweeps:,} sweeps" if sweeps else "Solving"
        )
