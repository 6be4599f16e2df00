"""From a spec to the plan that the store keeps, with each trial's memory."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.solvers.methods import LinSup
from linsup_dist.solvers.registry import peak_bytes
from linsup_dist.store import union
from linsup_dist.store.plan import MethodPlan, Plan, Source
from linsup_dist.sweep.cases import Case
from linsup_dist.sweep.instances import Instance
from linsup_dist.sweep.spec import Spec

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Assignment:
    """What one method does on one instance."""

    instance: Instance
    method: str
    replicates: int
    matrix_bytes: int
    peak_bytes: int


def make_plan(spec: Spec) -> tuple[Plan, list[Assignment]]:
    """Also reads every file and tries every family parameter, so that a bad one is found now."""
    sources, assignments = {}, []
    for position, (label, instances) in enumerate(spec.problems.instances.items()):
        for instance in instances:
            problem = instance.stand_in()
            for name, method in spec.methods.items():
                if count := method.replicates[position]:
                    peak = max(_peak_bytes(name, case, label, problem) for case in method.cases)
                    assignments.append(Assignment(instance, name, count, problem.nbytes, peak))
        rows, cols = map(int, problem.shape)
        sources[label] = Source(rows, cols, [instance.key for instance in instances])
    methods = {
        name: MethodPlan(
            method.solver,
            method.grid,
            [case.key for case in method.cases],
            dict(zip(sources, method.replicates, strict=True)),
        )
        for name, method in spec.methods.items()
    }
    # Polishing is LinSup's own, so a ratio to its time is not the paper's TR.
    reference = spec.methods[spec.reference].cases[0].method if spec.reference else None
    plan = Plan(
        spec=spec.table,
        seed=spec.seed,
        family=spec.problems.family,
        parameters=spec.problems.grid,
        sources=sources,
        methods=methods,
        reference=spec.reference,
        time_ratios=not (isinstance(reference, LinSup) and reference.polish),
        plugins={plugin.module: plugin.digest for plugin in spec.plugins},
    )
    return plan, assignments


def check_against_store(plan: Plan, held: Sequence[Plan], store: str) -> None:
    if differences := union.contradictions(held, [plan]):
        raise InputError(
            f"the spec contradicts {store}: {union.describe(differences, 'the store', 'the spec')}"
            "; use another store, or for a setting, list both values"
        )
    union.check_size([*held, plan])
    for label in union.changed_files(held, [plan]):
        log.warning("The file of %r has changed, so its old results no longer count", label)
    known = {module: digest for earlier in held for module, digest in earlier.plugins.items()}
    for module, digest in plan.plugins.items():
        if known.get(module, digest) != digest:
            log.warning(
                "The plugin %s.py has changed; its recorded results are kept, "
                "so use a new store if they would now differ",
                module,
            )


def _peak_bytes(name: str, case: Case, label: str, problem: Problem) -> int:
    method = case.method
    if isinstance(method, LinSup) and hasattr(method.basic, "check_rows"):
        try:
            method.basic.check_rows(problem.shape[0])
        except InputError as error:
            raise InputError(f"[methods.{name}] on {label}: {error}") from None
    return peak_bytes(method, problem)
