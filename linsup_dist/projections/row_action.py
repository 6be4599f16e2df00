"""Basic algorithms that take the rows one at a time, in any order."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from linsup_dist.errors import InputError
from linsup_dist.kernels.jit import compile_for
from linsup_dist.kernels.passes import PreparedRows
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import BasicAlgorithm
from linsup_dist.projections.iteration import LocalEngine, Setup, Sweeper
from linsup_dist.projections.orders.greedy import GreedyOrder
from linsup_dist.projections.orders.own_order import OwnOrder
from linsup_dist.projections.orders.weighted import WeightedOrder
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function, name_of, name_or_function
from linsup_dist.runs.randomness import order_key
from linsup_dist.settings import setting

# The iteration itself keeps or shuffles the rows. The other orders are asked before each pass.
ORDERS: dict[str, Any] = {
    "cyclic": None,
    "random": None,
    "weighted": WeightedOrder,
    "greedy": GreedyOrder,
}


OWN = "a function"


def order_setting(owner: str, *more: str) -> Any:
    """Every basic algorithm that has an order takes "cyclic" and "random"."""
    taken = list(dict.fromkeys(["cyclic", "random", *more]))

    def check(name: str, value: object, **limits: Any) -> Any:
        order = name_or_function(name, value, **limits)
        if (OWN if callable(order) else order) not in taken:
            raise InputError(
                f"{owner} cannot take the order {name_of(order)}, only "
                f"{', '.join(taken[:-1])} or {taken[-1]}; choose one of those, or AMS"
            )
        return order

    return setting("cyclic", "The order of the rows", check, choices=ORDERS, role="order")


@dataclass(frozen=True)
class RowAction(BasicAlgorithm):
    @abstractmethod
    def sweeper(self, problem: Problem) -> Sweeper: ...

    def engine(self, problem: Problem, options: RunOptions) -> LocalEngine:
        order: str | Function = vars(self)["order"]
        sweeper, seed = self.sweeper(problem), options.seed
        built_in = None if callable(order) else ORDERS[order]
        if built_in:
            built_in.compile(problem.all_rows())

        def in_order(rows: PreparedRows) -> Sweeper:
            if callable(order):
                return _InChosenOrder(sweeper, OwnOrder(order, problem, seed))
            if built_in:
                relaxation = vars(self).get("relaxation", 1.0)
                return _InChosenOrder(sweeper, built_in(problem, seed, relaxation))
            return sweeper

        setup = Setup.of(problem, problem.shape[0], order_key(order, seed))
        engine = LocalEngine(problem, setup, in_order)
        if engine.sweeper is not sweeper:
            compile_for(type(sweeper).sweep, sweeper, engine.rows, engine.x, setup.order, 0)
        engine.memory = {name: getattr(sweeper, name) for name in self.remembers}
        return engine

    @property
    def remembers(self) -> tuple[str, ...]:
        """The sweeper's arrays that a checkpoint must hold."""
        return ()


@dataclass(frozen=True)
class _InChosenOrder:
    sweeper: Sweeper
    choose: Callable[[Vector, int], Indices]

    def sweep(self, rows: PreparedRows, x: Vector, order: Indices, k: int) -> None:
        if np.isfinite(x).all():  # else the run has diverged, which is no fault of the order
            self.sweeper.sweep(rows, x, self.choose(x, k), k)
