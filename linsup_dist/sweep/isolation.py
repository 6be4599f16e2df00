"""Keep what a user's code does in one trial from reaching another."""

import copy
import random
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from typing import TypeVar

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Rows

# A second copy of a larger matrix might be more than its worker can hold.
MOST_BYTES_COPIED = 2**29
ONE_THREAD = threading.RLock()

Value = TypeVar("Value")


@contextmanager
def global_generators(*, used: bool) -> Iterator[None]:
    """A process has one of each, so trials that use them take turns. Their state is kept."""
    with ONE_THREAD if used else nullcontext():
        numpy_state, python_state = np.random.get_state(), random.getstate()
        try:
            yield
        finally:
            np.random.set_state(numpy_state)
            random.setstate(python_state)


def seed_global_generators(seed: int) -> None:
    np.random.seed(seed % 2**32)
    random.seed(seed)


def detached(problem: Problem) -> Problem:
    """With arrays of its own: a family may return ones that it keeps, or fills again."""
    twin = copy.copy(problem)
    for name, value in vars(problem).items():
        if isinstance(value, np.ndarray):
            value = value.copy()
        elif isinstance(value, Rows):
            A = value.A.copy() if problem.nbytes <= MOST_BYTES_COPIED else value.A
            value = Rows(A, value.lower.copy(), value.upper.copy())
        vars(twin)[name] = value
    if any(isinstance(value, Rows) for value in vars(twin).values()):
        twin.source = None  # the family may have changed the rows since they were made
    return twin


def in_own_thread(work: Callable[[], Value], patience: Callable[[], float]) -> Future[Value]:
    """Wait while `patience` gives seconds. A user's function can only be left behind."""
    future: Future[Value] = Future()

    def deliver() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=deliver, daemon=True)
    thread.start()
    while not future.done() and (seconds := patience()) > 0:
        thread.join(seconds)
    return future
