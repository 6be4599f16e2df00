"""A checked, interruptible wrapper around one highspy object."""

import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any

import highspy
import numpy as np
import scipy.sparse

from linsup_dist.errors import InputError, LinSupError
from linsup_dist.rows import Matrix, Rows, Vector
from linsup_dist.solvers.rescaling import Claim
from linsup_dist.statuses import Status

_ALGORITHM_OPTIONS: dict[str, dict[str, Any]] = {
    "dual-simplex": {"solver": "simplex", "simplex_strategy": 1},
    "primal-simplex": {"solver": "simplex", "simplex_strategy": 4},
    "interior-point": {"solver": "ipm"},
    "pdlp": {"solver": "pdlp"},
}
_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
    "kUnboundedOrInfeasible": Status.INFEASIBLE_OR_UNBOUNDED,
    "kTimeLimit": Status.TIME_LIMIT,
    "kIterationLimit": Status.SWEEP_LIMIT,
}
_PDLP_STEPS = 500  # for each row and column; on a badly scaled LP it may otherwise never end
# A callback on every iteration would slow a small model measurably, and it ends soon anyway.
_SMALLEST_INTERRUPTED_MODEL = 500_000  # rows times columns


class HighsModel:
    """min cost·x over rows and bounds, on one thread."""

    def __init__(
        self, rows: Rows, cost: Vector, lower: Vector, upper: Vector, algorithm: str
    ) -> None:
        self.highs: Any = highspy.Highs()
        self.seconds = 0.0
        self._cancelled = threading.Event()
        self._listening = False
        self.set(output_flag=False, threads=1, large_matrix_value=np.inf)
        self.set(infinite_bound=np.inf, infinite_cost=np.inf)
        steps = min(_PDLP_STEPS * (20 + sum(rows.A.shape)), 2**31 - 1)
        self.set(pdlp_iteration_limit=steps, ipm_iteration_limit=1000)
        # Once PDLP has overflowed, it stays in one iteration until its time is up.
        self._patience = 0.5 + 2e-8 * steps * rows.A.size if algorithm == "pdlp" else np.inf
        self.set(**_ALGORITHM_OPTIONS[algorithm])
        if not rows.sparse:
            # On the paper's problems, presolve and scaling only add to the time.
            self.set(presolve="off")
            if _evenly_scaled(rows.A):
                self.set(simplex_scale_strategy=0)
        starts, indices, values = self.entries(rows.A)
        count, cols = rows.A.shape
        row_wise, minimize = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        self.check(
            self.highs.passModel(
                *(cols, count, values.size, row_wise, minimize, 0.0),
                *(cost, lower, upper, rows.lower, rows.upper),
                *(starts, indices, values, np.zeros(cols, dtype=np.int32)),
            ),
            "take the problem",
        )

    def entries(self, A: Matrix) -> tuple[Any, Any, Vector]:
        """Rows in the form that HiGHS loads. Readies the model to keep their tiny entries."""
        starts, indices, values = _compressed_rows(A)
        # HiGHS drops entries up to 1e-9. Its simplex is less reliable with that threshold
        # lowered, so it is lowered only when it must be, and as far as HiGHS allows.
        if values[(values >= -1e-9) & (values <= 1e-9)].any():
            self.set(small_matrix_value=1e-12)
        return starts, indices, values

    def set(self, **options: Any) -> None:
        for name, value in options.items():
            self.check(self.highs.setOptionValue(name, value), f"set {name} to {value!r}")

    @staticmethod
    def check(status: Any, action: str) -> None:
        if status == highspy.HighsStatus.kError:
            raise LinSupError(f"HiGHS could not {action}")

    def run(self, time_limit: float | None, heartbeat: Callable[[], object]) -> Status:
        """Solve on another thread, so that Ctrl-C, or an error in `heartbeat`, gets through."""
        seconds = np.inf if time_limit is None else max(time_limit, 0.0)
        # HiGHS's clock adds up all runs of one object.
        self.set(time_limit=self.highs.getRunTime() + min(seconds, self._patience))
        self._listen_if_large()
        failures: list[BaseException] = []
        finished = threading.Event()  # Thread.join is unreliable once Ctrl-C has interrupted it

        def work() -> None:
            started = perf_counter()
            try:
                self.highs.run()
            except Exception as error:
                failures.append(error)
            self.seconds += perf_counter() - started
            finished.set()

        threading.Thread(target=work, name="highs", daemon=True).start()
        try:
            while not finished.wait(0.1):
                heartbeat()
        except BaseException:
            self._cancelled.set()
            finished.wait(1.5)  # presolve and PDLP cannot be interrupted
            raise
        if failures:
            raise failures[0]
        status = self.highs.getModelStatus().name
        if status == "kMemoryLimit":
            raise MemoryError("HiGHS ran out of memory")
        if status == "kTimeLimit" and self._patience < seconds:
            return Status.STALLED
        return _STATUSES.get(status, Status.STALLED)

    def _listen_if_large(self) -> None:
        size = self.highs.getNumRow() * self.highs.getNumCol()
        if self._listening or size < _SMALLEST_INTERRUPTED_MODEL:
            return
        self._listening, cancelled = True, self._cancelled

        def interrupt_if_cancelled(
            _kind: Any, _text: Any, _out: Any, reply: Any, _own: Any
        ) -> None:
            if cancelled.is_set():
                reply.user_interrupt = True

        self.check(self.highs.setCallback(interrupt_if_cancelled, None), "take a callback")
        kinds = highspy.cb.HighsCallbackType
        for kind in (kinds.kCallbackSimplexInterrupt, kinds.kCallbackIpmInterrupt):
            self.check(self.highs.startCallback(kind), "start a callback")

    @property
    def iterations(self) -> int:
        info = self.highs.getInfo()
        kinds = ("simplex", "ipm", "crossover", "pdlp")
        return sum(max(0, getattr(info, f"{kind}_iteration_count")) for kind in kinds)

    def claim(self, status: Status) -> Claim:
        """The outcome of a run that ended with this status."""
        if status is Status.INFEASIBLE:
            return Claim(status, ray=self.ray(status))
        duals = self.duals()[0] if status is Status.OPTIMAL else None
        return Claim(status, self.point(), duals, self.ray(status))

    def ray(self, status: Status) -> Vector | None:
        """The ray that the simplex method ended on. For any other, HiGHS would solve again."""
        highs = self.highs
        if status is Status.INFEASIBLE and highs.getDualRayExist()[1]:
            return np.array(highs.getDualRay()[2])
        if status is Status.UNBOUNDED and highs.getPrimalRayExist()[1]:
            return np.array(highs.getPrimalRay()[2])
        return None

    def basis(self) -> Any:
        basis = self.highs.getBasis()
        return basis if basis.valid else None

    def point(self) -> Vector | None:
        solution = self.highs.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    def duals(self) -> tuple[Vector, Vector]:
        solution = self.highs.getSolution()
        return np.array(solution.row_dual), np.array(solution.col_dual)


def _evenly_scaled(A: Matrix) -> bool:
    """Whether the largest entry of every row and column is within a factor of 4 of 1."""
    if A.size == 0:
        return False
    largest = np.concatenate([np.maximum(A.max(axis=k), -A.min(axis=k)) for k in (0, 1)])
    return bool(largest.min() >= 0.25 and largest.max() <= 4.0)


def _compressed_rows(A: Matrix) -> tuple[Any, Any, Vector]:
    """Row starts, column indices and values. A dense matrix's values are not copied."""
    count, cols = A.shape
    sparse = scipy.sparse.issparse(A)
    if (A.nnz if sparse else A.size) >= 2**31:
        raise InputError("HiGHS takes fewer than 2^31 nonzeros; use LinSup(polish=True)")
    if sparse:
        return A.indptr.astype(np.int32), A.indices.astype(np.int32, copy=False), A.data
    starts = np.arange(count + 1, dtype=np.int32) * cols
    return starts, np.tile(np.arange(cols, dtype=np.int32), count), A.reshape(-1)
