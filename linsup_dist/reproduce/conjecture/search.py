"""Running the conjecture's trials: small ordinary sweeps into one store, until none is wanted."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from linsup_dist.cluster import (
    ClusterChoice,
    connect,
    local_memory_plan,
    machine_cores,
    machine_memory,
)
from linsup_dist.errors import InputError
from linsup_dist.reproduce.conjecture.contenders import (
    PROBLEMS,
    REFERENCE,
    REFERENCE_SETTINGS,
    contenders,
    memory_needed,
)
from linsup_dist.reproduce.conjecture.timings import USABLE_MEMORY, Step, Timings, recorded_cap
from linsup_dist.reproduce.evidence import size_text
from linsup_dist.store.results import open_results
from linsup_dist.sweep.runner import run


def search(timings: Timings, sweep: Callable[[list[Step]], Timings]) -> Timings:
    """Run the wanted steps, smallest size first. A step that fails is not repeated."""
    tried: set[Step] = set()
    while wanted := [step for step in timings.steps if step not in tried]:
        size = min((step.size for step in wanted), key=timings.sizes.index)
        steps = [step for step in wanted if step.size == size]
        tried.update(steps)
        timings = sweep(steps)
    return timings


def _spec(steps: Sequence[Step], cap: float) -> dict[str, Any]:
    by_name = {contender.name: contender for contender in contenders(cap)}
    methods: dict[str, Any] = {REFERENCE: REFERENCE_SETTINGS}
    for step in steps:
        contender = by_name[step.name]
        effort = {contender.effort: [contender.levels[step.level]], "replicates": step.problems}
        methods[step.name] = {**contender.settings, **effort}
    problems = {"family": "censor", "size": [steps[0].size], "replicates": PROBLEMS}
    return {"seed": 0, "reference": REFERENCE, "problems": problems, "methods": methods}


def run_conjecture(
    store: Path, sizes: Sequence[str], cap: float, choice: ClusterChoice, say: Callable[[str], None]
) -> Timings:
    """One cluster serves all the sweeps, and none is started if the store is complete."""
    held = open_results(store) if store.is_dir() and any(store.iterdir()) else xr.DataTree()
    if (recorded := recorded_cap(held)) not in (None, cap):
        raise InputError(
            f"the runs in {store} are capped at {recorded:g} s, not {cap:g} s; "
            f"give --cap {recorded:g} or another --out"
        )
    if held.children and recorded is None:
        raise InputError(f"{store} holds other experiments; give the conjecture its own --out")
    with ExitStack() as stack:
        client, begun = None, set()

        def sweep(steps: list[Step]) -> Timings:
            nonlocal client
            client = client or stack.enter_context(connect(_sized(choice, sizes, cap)))
            if (size := steps[0].size) not in begun:
                begun.add(size)
                say(f"Timing {size_text(size)}, size {sizes.index(size) + 1} of {len(sizes)}")
            run(_spec(steps, cap), store, client, progress=False)
            return Timings.of(open_results(store), sizes, cap)

        return search(Timings.of(held, sizes, cap), sweep)


def _sized(choice: ClusterChoice, sizes: Sequence[str], cap: float) -> ClusterChoice:
    """Local workers whose limits overlap, so that one large trial does not cost the others."""
    if not choice.local or choice.memory_limit is not None:
        return choice
    methods = [REFERENCE_SETTINGS, *(contender.settings for contender in contenders(cap))]
    needs = [memory_needed(settings, size) for settings in methods for size in sizes]
    largest = max((need for need in needs if need <= USABLE_MEMORY * machine_memory()), default=0)
    # No sweep here has work for more workers.
    workers = choice.workers or min(machine_cores(), len(methods))
    return local_memory_plan(replace(choice, workers=workers), largest)
