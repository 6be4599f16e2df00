"""The LinSup loop with what a long run needs around it: placement, checkpoints and progress."""

import os
from contextlib import ExitStack, closing

import numpy as np
from distributed import Client

from linsup_dist.linsup.checkpoint import Checkpoint
from linsup_dist.linsup.driver import Driver
from linsup_dist.linsup.fingerprint import describe_run, sketch_rows
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import Engine
from linsup_dist.projections.parallel.grouped import Grouped
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.rowblocks.cluster_engine import ClusterEngine
from linsup_dist.rowblocks.status_line import Progress
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.methods import LinSup

# Sending a slice to the workers costs a few milliseconds.
SLICE_SECONDS = 0.5


def run_long(
    problem: Problem,
    method: LinSup,
    options: RunOptions,
    client: Client | None,
    checkpoint_path: str | os.PathLike[str] | None,
) -> Result:
    checkpoint = None
    if checkpoint_path is not None:
        checkpoint = Checkpoint(checkpoint_path, describe_run(problem, method, options))
    with ExitStack() as stack:
        progress = stack.enter_context(closing(Progress(shown=options.progress is None)))
        progress.stage("preparing the rows")
        engine = _start_engine(problem, method, options, client, stack)
        cluster = engine if isinstance(engine, ClusterEngine) else None
        state = None
        if checkpoint is not None:
            rows = problem.shape[0]
            sketch = (
                cluster.sketch() if cluster else sketch_rows(np.arange(rows), problem.all_rows())
            )
            checkpoint.match_rows(sketch, rows)
            stack.callback(checkpoint.flush)
            state = checkpoint.saved
        driver = Driver(problem, method, options, engine, state)
        x, monitor = driver.x, driver.monitor

        def describe() -> str:
            where = f", on {len(cluster.ranks)} of the workers" if cluster else ""
            return (
                f"sweep {monitor.sweeps:,}: objective {problem.objective(x):.8g}, "
                f"proximity {engine.measure(x)[0]:.1e}, {monitor.seconds:,.0f} s{where}"
            )

        def between_slices() -> None:
            if checkpoint is not None:
                checkpoint.note(driver.state())
            if cluster is not None:
                cluster.use_new_workers()
            progress.update(describe)

        if cluster is not None:
            cluster.on_delay = lambda seconds: monitor.charge(-seconds)
        with monitor.stopped():
            progress.stage(f"sweep {monitor.sweeps:,}")
            between_slices()
        return driver.run(between_slices, SLICE_SECONDS)


def _start_engine(
    problem: Problem, method: LinSup, options: RunOptions, client: Client | None, stack: ExitStack
) -> Engine:
    if client is None:
        local = method.algorithm.engine(problem, options)
        stack.callback(local.close)
        return local
    assert isinstance(method.basic, Grouped)
    layout = Layout.of(problem, method.basic, options)
    engine = stack.enter_context(closing(ClusterEngine(problem, layout, client)))
    engine.start()
    return engine
