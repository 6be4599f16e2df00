"""Check that a cluster runs the client's code. Dask's own check leaves these packages out."""

from __future__ import annotations

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any

from linsup_dist.cluster.compile_events import relay_compile_notices
from linsup_dist.errors import LinSupError

if TYPE_CHECKING:
    from distributed import Client

PACKAGE = "linsup-dist"
_NAMES_SHOWN = 5


def check_python(client: Client, addresses: Iterable[str] | None = None) -> list[str]:
    """Refuse a scheduler, or any of these workers, on another minor version of Python.

    A function that is pickled by value travels as bytecode, which crashes such a process. So
    this uses Dask's own report, and must come first. Returns the workers that answered.
    """
    scheduler: Any = client.scheduler
    reports = {"the scheduler": client.sync(scheduler.versions)}
    # Asking a worker that has left would wait for the connection to time out.
    present = client.nthreads().keys()
    wanted = sorted(present if addresses is None else present & set(addresses))
    answers = {}
    if wanted:
        ask = {"msg": {"op": "versions"}, "workers": wanted, "on_error": "ignore"}
        answers = client.sync(scheduler.broadcast, **ask)
        reports |= {f"worker {address}": answers[address] for address in sorted(answers)}
    ours = f"{sys.version_info.major}.{sys.version_info.minor}"
    faults: dict[str, list[str]] = defaultdict(list)
    for name, report in reports.items():
        theirs = ".".join(report["host"]["python"].split(".")[:2])
        if theirs != ours:
            faults[f"Python is {theirs}"].append(name)
    if faults:
        raise LinSupError(
            f"{_listed(faults)}, but {ours} here; "
            "use one minor version of Python for the client, the scheduler and the workers"
        )
    return sorted(answers)


def check_workers(client: Client, addresses: Iterable[str] | None = None) -> None:
    """Raise an error that names the workers with another Python, or without this package's version.

    Other differences that can change results only draw a warning. Without addresses, all
    workers are checked, and the scheduler's package too, since it unpickles every task.
    """
    if addresses is not None and not (addresses := list(addresses)):
        return
    wanted = check_python(client, addresses)
    answers = client.run(_make_probe(), workers=wanted, on_error="return") if wanted else {}
    # A worker that left in the meantime is the caller's to notice.
    reports = {
        f"worker {address}": answer
        for address, answer in sorted(answers.items())
        if not isinstance(answer, OSError)
    }
    if addresses is None:
        reports["the scheduler"] = client.run_on_scheduler(_make_probe())

    ours = _own_report()
    faults: dict[str, list[str]] = defaultdict(list)
    doubts: dict[str, list[str]] = defaultdict(list)
    for name, theirs in reports.items():
        if isinstance(theirs, BaseException):
            faults[f"the check failed ({theirs!r})"].append(name)
        elif "error" in theirs:
            faults[f"{PACKAGE} is missing ({theirs['error']})"].append(name)
        elif theirs[PACKAGE] != ours[PACKAGE]:
            faults[f"{PACKAGE} is version {theirs[PACKAGE]}"].append(name)
        else:
            for library in ours:
                if theirs[library] != ours[library]:
                    doubts[f"{library} is {theirs[library]}, not {ours[library]},"].append(name)
    if faults:
        raise LinSupError(f"{_listed(faults)}; install {PACKAGE} {ours[PACKAGE]} there, as here")
    if doubts:
        warnings.warn(f"{_listed(doubts)}; results and times may differ there", stacklevel=2)
    relay_compile_notices(client, [address for address in wanted if f"worker {address}" in reports])


def _listed(findings: dict[str, list[str]]) -> str:
    def shown(names: list[str]) -> str:
        hidden = len(names) - _NAMES_SHOWN
        return ", ".join(names[:_NAMES_SHOWN]) + (f" and {hidden} more" if hidden > 0 else "")

    return "; ".join(f"{finding} on {shown(names)}" for finding, names in findings.items())


@cache
def _own_report() -> dict[str, str]:
    return _make_probe()()


def _make_probe() -> Callable[[], dict[str, str]]:
    """A nested function is pickled by value, so it runs where this package is missing."""

    def probe() -> dict[str, str]:
        import hashlib
        from importlib import import_module, metadata
        from pathlib import Path

        try:
            package = import_module("linsup_dist")
            report = {name: metadata.version(name) for name in ("highspy", "numba", "numpy")}
        except ImportError as error:
            return {"error": str(error)}
        # Installs from different commits can share a version number.
        digest = hashlib.sha256()
        root = Path(package.__path__[0])
        parts = ("kernels", "linsup", "problems", "projections", "rowblocks", "runs", "solvers")
        for part in parts:
            for file in sorted((root / part).rglob("*.py"), key=Path.as_posix):
                digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
        report["the solvers' source"] = digest.hexdigest()[:8]
        report["linsup-dist"] = getattr(package, "__version__", "unknown")
        return report

    return probe
