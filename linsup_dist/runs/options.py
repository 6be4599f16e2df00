"""How long a solve runs, where it starts and what it records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.runs.metrics import as_metrics

STARTS = ("tens", "zeros", "random")
MOST_THREADS = 1024


@dataclass(frozen=True, eq=False)
class RunOptions:
    """The keywords of `solve`, checked."""

    tol: float | None = 1e-10
    max_sweeps: int = 100_000
    time_limit: float | None = None
    relative_change: float | None = None
    x0: ArrayLike | None = None
    seed: int = 0
    trace: bool | int = False
    threads: int = 1
    progress: Callable[[int], object] | None = None
    metrics: Sequence[Callable[..., Any] | str] = ()

    def __post_init__(self) -> None:
        clean: dict[str, Any] = {
            "max_sweeps": checks.integer("max_sweeps", self.max_sweeps, at_least=0, at_most=2**62),
            "seed": checks.integer("seed", self.seed, at_least=0),
            "threads": checks.integer("threads", self.threads, at_least=1, at_most=MOST_THREADS),
        }
        for name in ("tol", "relative_change"):
            if getattr(self, name) is not None:
                clean[name] = checks.real(name, getattr(self, name), at_least=0)
        if self.time_limit is not None:
            clean["time_limit"] = checks.real("time_limit", self.time_limit, above=0)
        if not isinstance(self.trace, bool):
            clean["trace"] = checks.integer("trace", self.trace, at_least=1)
        if isinstance(self.x0, str):
            checks.choice("x0", self.x0, STARTS)
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function of the number of sweeps done")
        vars(self).update(clean, metrics=as_metrics(self.metrics))
