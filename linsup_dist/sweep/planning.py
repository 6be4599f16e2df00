"""From a spec to the plan that the store keeps, with each trial's memory."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.rowblocks import runs_in_passes
from linsup_dist.store import agreement
from linsup_dist.store.keys import is_function
from linsup_dist.store.plan import MethodPlan, Plan, Source
from linsup_dist.store.union import Union
from linsup_dist.sweep.cases import Case
from linsup_dist.sweep.instances import FromFile, Instance
from linsup_dist.sweep.other_functions import other_versions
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
    with spec.code.active():
        for position, (label, instances) in enumerate(spec.problems.instances.items()):
            for instance in filter(None, instances):
                problem = instance.stand_in()
                for name, method in spec.methods.items():
                    if count := method.replicates[position]:
                        peak = max(_peak_bytes(name, case, label, problem) for case in method.cases)
                        assignments.append(Assignment(instance, name, count, problem.nbytes, peak))
            rows, cols = map(int, problem.shape)
            file = instance.content if isinstance(instance, FromFile) else ""
            sources[label] = Source(
                rows, cols, [each.key if each else "" for each in instances], file
            )
    methods = {
        name: MethodPlan(
            method.solver,
            method.grid,
            [case.key for case in method.cases],
            dict(zip(sources, method.replicates, strict=True)),
            method.metrics,
        )
        for name, method in spec.methods.items()
    }
    reference = spec.methods[spec.reference].cases[0] if spec.reference else None
    # Polishing is this package's own, so a ratio to its time is not the paper's TR.
    polished = reference and not reference.own and reference.settings.get("polish")
    plan = Plan(
        spec=spec.table,
        seed=spec.seed,
        family=spec.problems.family,
        parameters=spec.problems.grid,
        sources=sources,
        methods=methods,
        reference=spec.reference,
        time_ratios=not polished,
        plugins={plugin.module: plugin.digest for plugin in spec.plugins},
        versions=spec.versions,
    )
    return plan, assignments


def after(held: Sequence[Plan], plan: Plan, spec: Spec, *, keep_stale: bool) -> Plan:
    """The plan as it will follow a store's."""
    earlier = {name for each in held for name in each.versions}
    stated = {name for each in held if each.format_version > 1 for name in each.versions}
    for name in sorted(filter(is_function, earlier.intersection(plan.versions) - stated)):
        if name.partition(":")[0] not in plan.plugins:
            log.warning(
                "The store has no record of the code of %s, and takes it to be unchanged; "
                "if it has changed, use --rerun",
                name,
            )
    return replace(
        plan,
        versions=other_versions(held, spec) | plan.versions,
        keep_stale=keep_stale,
        follows_format_1=any(each.format_version == 1 for each in held),
    )


def check_against_store(
    plan: Plan, held: Sequence[Plan], store: str, rerun: Collection[str] = ()
) -> None:
    if differences := agreement.contradictions(held, [plan], edited=True, redone=rerun):
        fix = "use another store, or for a setting, list both values"
        if all(what.startswith("methods.") for what, _, _ in differences):
            fix += ", or replace the method's results with --rerun"
        described = agreement.describe(differences, "the store", "the spec")
        raise InputError(f"the spec contradicts {store}: {described}; {fix}")
    Union([*held, plan]).check()
    for label in () if plan.keep_stale else agreement.changed_files(held, [plan]):
        log.warning("The file of %r has changed, so its old results no longer count", label)


def _peak_bytes(name: str, case: Case, label: str, problem: Problem) -> int:
    try:
        case.method.check(problem)
    except InputError as error:
        raise InputError(f"[methods.{name}] on {label}: {error}") from None
    if case.distributed and runs_in_passes(case.method):
        return 0
    return case.method.peak_bytes(problem)
