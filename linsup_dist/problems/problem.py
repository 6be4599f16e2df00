"""The problem, and the measures of a point against it."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.problems.arrays import as_bound, as_image, as_matrix, as_vector
from linsup_dist.problems.targets import Target, make_target
from linsup_dist.rows import Matrix, Rows, RowSource, Vector, matrix_bytes, read_only, with_bounds

_BYTES_PER_PIECE = 64 * 2**20


class Problem:
    """Minimise (or maximise) c·x + offset with row_lower ≤ A x ≤ b and lower ≤ x ≤ upper.

    `Problem(A, b, c)` is the paper's form: min c·x, A x ≤ b, x ≥ 0. A is dense or SciPy-sparse.
    A bound is a vector, one number for all, or None for no bound. An equality row has the same
    value in `row_lower` and `b`.

    A `target` takes the place of c, and is minimised. `truth` is the x that the data were made
    from, in the shape of its image; every solve then measures `image_error`.
    """

    def __init__(
        self,
        A: Matrix,
        b: ArrayLike | None,
        c: ArrayLike | None = None,
        *,
        row_lower: ArrayLike | None = None,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        maximize: bool = False,
        offset: float = 0.0,
        name: str | None = None,
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
        target: Any = None,
        truth: ArrayLike | None = None,
    ) -> None:
        A = as_matrix(A)
        self.shape: tuple[int, int] = A.shape
        self.source: RowSource | None = None
        self._rows: Rows | None = Rows(
            A,
            as_bound("row_lower", row_lower, A.shape[0], per="row", absent=-np.inf),
            as_bound("b", b, A.shape[0], per="row", absent=np.inf),
        )
        self._describe(
            c,
            lower=lower,
            upper=upper,
            maximize=maximize,
            offset=offset,
            name=name,
            row_names=row_names,
            col_names=col_names,
            target=target,
            truth=truth,
        )
        _check_order("row", self.row_lower, self.b, self.row_names)

    @classmethod
    def from_source(cls, source: RowSource, c: ArrayLike | None = None, **keywords: Any) -> Self:
        """A problem whose rows are made only when, and where, they are needed."""
        problem = cls.__new__(cls)
        problem.shape, problem.source, problem._rows = source.shape, source, None
        problem._describe(c, **keywords)
        return problem

    def _describe(
        self,
        c: ArrayLike | None,
        *,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = None,
        maximize: bool = False,
        offset: float = 0.0,
        name: str | None = None,
        row_names: Sequence[str] | None = None,
        col_names: Sequence[str] | None = None,
        target: Any = None,
        truth: ArrayLike | None = None,
    ) -> None:
        rows, cols = self.shape
        if c is None and target is None:
            raise InputError("the problem has no objective; give c, or a target")
        self.c = np.zeros(cols) if c is None else as_vector("c", c, cols, per="column")
        self.lower = as_bound("lower", lower, cols, per="column", absent=-np.inf)
        self.upper = as_bound("upper", upper, cols, per="column", absent=np.inf)
        self.maximize = checks.flag("maximize", maximize)
        self.offset = checks.real("offset", offset)
        self.name = name
        self.truth = None if truth is None else as_image("truth", truth, cols)
        # Measured in every solve.
        self.metrics: tuple[Callable[..., Any], ...] = () if truth is None else (image_error,)
        self.row_names = _as_names("row_names", row_names, rows)
        self.col_names = _as_names("col_names", col_names, cols)
        _check_order("variable", self.lower, self.upper, self.col_names)
        self.target: Target | None = None
        if target is not None:
            if self.c.any() or self.offset:
                raise InputError(
                    "a target replaces c and offset; leave them out, or add them in it"
                )
            if self.maximize:
                raise InputError("a target is always minimised; negate it, and leave out maximize")
            self.target = make_target(target, copy.copy(self))

    def with_target(self, target: Any) -> Self:
        """The same constraints, with this target in place of the whole objective.

        A target that is a function of (problem, x) is given this problem, with its objective.
        """
        changed = copy.copy(self)
        changed.target = make_target(target, self)
        changed.c, changed.maximize, changed.offset = np.zeros(self.shape[1]), False, 0.0
        return changed

    def all_rows(self) -> Rows:
        """Every row. A problem with a source makes them now and keeps them."""
        if self._rows is None:
            self._rows = self.rows(0, self.shape[0])
        return self._rows

    def rows(self, start: int, stop: int) -> Rows:
        """Rows start to stop − 1, made without the rest and not kept."""
        if not 0 <= start <= stop <= self.shape[0]:
            raise InputError(f"rows {start} to {stop} are not within 0 to {self.shape[0]}")
        if self._rows is None:
            assert self.source is not None
            return self.source.read(start, stop)
        if stop - start == self.shape[0]:
            return self._rows
        return Rows(*(part[start:stop] for part in self._rows))

    @property
    def A(self) -> Matrix:
        return self.all_rows().A

    @property
    def b(self) -> Vector:
        return self.all_rows().upper

    @property
    def row_lower(self) -> Vector:
        return self.all_rows().lower

    @property
    def sparse(self) -> bool:
        return self.source.sparse if self.source else self.all_rows().sparse

    @property
    def in_memory(self) -> bool:
        """Whether the rows have been made, in this process."""
        return self._rows is not None

    @property
    def nbytes(self) -> int:
        """The size of the matrix, whether or not it has been made."""
        return self.source.nbytes if self.source else matrix_bytes(self.A)

    @property
    def cost(self) -> Vector:
        """c in the minimising sense."""
        return -self.c if self.maximize else self.c

    def objective(self, x: ArrayLike) -> float:
        """c·x + offset, or the target's value."""
        x = self._as_point(x)
        if self.target is None:
            return float(self.c @ x) + self.offset
        # A run that diverged is not the target's fault.
        return self.target.value(x) if np.isfinite(x).all() else np.nan

    def proximity(self, x: ArrayLike) -> float:
        """Half the mean squared distance to the rows, plus the same for the variables' bounds."""
        return self.measure(x)[0]

    def max_violation(self, x: ArrayLike) -> float:
        """The largest amount by which a row or a bound is broken, in its own units."""
        return self.measure(x)[1]

    def measure(self, x: ArrayLike) -> tuple[float, float]:
        """The proximity and the largest violation, from one pass over the rows."""
        x = self._as_point(x)
        with np.errstate(over="ignore", invalid="ignore"):
            squares, largest = np.array([piece.measure(x) for piece in self.pieces()]).T
            measured = float(squares.sum()), float(largest.max())
            return with_bounds(measured, self.shape[0], x, self.lower, self.upper)

    def pieces(self) -> Iterator[Rows]:
        """All rows in order, without making a large matrix whole."""
        rows = self.shape[0]
        if self._rows is not None or self.nbytes <= _BYTES_PER_PIECE:
            yield self.all_rows()
            return
        step = max(1, rows * _BYTES_PER_PIECE // self.nbytes)
        for start in range(0, rows, step):
            yield self.rows(start, min(start + step, rows))

    def read_only(self) -> Self:
        """A view for users' functions: nothing that they do to it reaches this problem."""
        view = copy.copy(self)
        view.c, view.lower, view.upper = map(read_only, (self.c, self.lower, self.upper))
        view.truth = None if self.truth is None else read_only(self.truth)
        view._rows = self._rows and self._rows.read_only()
        return view

    def _as_point(self, x: ArrayLike) -> Vector:
        point = np.asarray(x, dtype=np.float64)
        if self.truth is not None and point.shape == self.truth.shape:
            return point.ravel()
        if point.shape != (self.shape[1],):
            raise InputError(f"x has shape {point.shape}, but A has {self.shape[1]} columns")
        return point

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self))  # with the rows, which __getstate__ may leave out
        return twin

    def __getstate__(self) -> dict[str, Any]:
        # Rows that can be made again never travel.
        return {**vars(self), "_rows": None} if self.source else vars(self)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        kind = "sparse" if self.sparse else "dense"
        target = "" if self.target is None else f", target {self.target!r}"
        return f"<Problem{name}: {self.shape[0]}x{self.shape[1]}, {kind}{target}>"


def image_error(problem: Problem, x: Vector) -> float:
    """‖x − truth‖ / ‖truth‖, or the plain distance if the truth is 0."""
    assert problem.truth is not None
    truth = problem.truth.ravel()
    return float(np.linalg.norm(x - truth) / (np.linalg.norm(truth) or 1.0))


def _as_names(what: str, names: Sequence[str] | None, count: int) -> list[str] | None:
    if names is None:
        return None
    if len(names) != count:
        raise InputError(f"{what} has {len(names)} entries, but {count} are needed")
    return [str(name) for name in names]


def _check_order(what: str, lower: Vector, upper: Vector, names: list[str] | None) -> None:
    crossed = lower > upper
    if crossed.any():
        index = int(crossed.argmax())
        raise InputError(
            f"{what} {repr(names[index]) if names else index} has its lower bound "
            f"{lower[index]:g} above its upper bound {upper[index]:g}; correct one of them"
        )
