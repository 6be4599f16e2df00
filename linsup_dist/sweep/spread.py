"""A trial whose rows are spread over the whole cluster. The client leads it."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

from distributed import Client

from linsup_dist.problems.problem import Problem
from linsup_dist.rowblocks import runs_in_passes, solve_distributed
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.methods import Method
from linsup_dist.store.folder import Folder, LocalFolder
from linsup_dist.store.journal import PRIVATE
from linsup_dist.store.keys import key_of
from linsup_dist.sweep.machine import environment
from linsup_dist.sweep.trials import Batch, Outcome, run_trials


def run_spread(batch: Batch, client: Client, folder: Folder, check: Callable[[], None]) -> Outcome:
    """`check` is called often, and raises if the sweep as a whole must stop.

    In a store on disk, a trial that is cut short in that way resumes from its checkpoint.
    """
    # As on a worker, the trial gets a copy of users' code that nothing has called.
    batch = pickle.loads(pickle.dumps(batch)) if batch.has_own_code else batch
    (trial,) = batch.trials
    key = key_of(batch.instance.key, trial, batch.cases[trial.case].traced, batch.timeout)
    name = f"{PRIVATE}/checkpoints/{key}.npz"
    checkpoint = folder.path / name if isinstance(folder, LocalFolder) else None

    def solve(problem: Problem, method: Method, options: RunOptions) -> Result:
        file = None if runs_in_passes(method) else checkpoint
        return solve_distributed(problem, method, options, client=client, checkpoint=file)

    warm_up = partial(solve_distributed, client=client)
    outcome = run_trials(
        batch, solve, lambda _sweeps: check(), _joint_environment(client), warm_up=warm_up
    )
    check()
    folder.remove(name)
    return outcome


def _joint_environment(client: Client) -> dict[str, Any]:
    answers = client.run(environment, on_error="return").values()
    found = [answer for answer in answers if isinstance(answer, dict)] or [environment()]
    joint = {key: ", ".join(sorted({each[key] for each in found})) for key in ("host", "cpu")}
    return found[0] | joint | {"workers": len(found)}
