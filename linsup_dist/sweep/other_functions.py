"""The versions of functions that a store's earlier specs named, and its present spec does not."""

import sys
from collections.abc import Sequence
from contextlib import suppress

from linsup_dist.errors import InputError
from linsup_dist.store.keys import is_function
from linsup_dist.store.plan import Plan, Versions
from linsup_dist.sweep.grids import function_versions, parameters_of
from linsup_dist.sweep.spec import Spec
from linsup_dist.sweep.user_code import gather

_UNKNOWN = "unknown"


def other_versions(held: Sequence[Plan], spec: Spec) -> Versions:
    """Only code that is at hand is read: a store never causes an import.

    A function that is not, such as a partial, may have changed along with the rest. So after an
    edit its results leave the datasets of the spec's own methods, until a spec names it again.
    """
    before = {name: version for plan in held for name, version in plan.versions.items()}
    others = sorted(name for name in before.keys() - spec.versions.keys() if is_function(name))
    modules = {source.module for source in spec.code.sources}
    versions: Versions = {}
    for name in others:
        module, _, function = name.partition(":")
        with suppress(InputError):
            if module in modules:
                code = spec.code
            elif module == "__main__" and hasattr(sys.modules[module], function):
                _, code = gather({"metrics": [name]}, spec.plugins)
            else:
                continue
            with code.active():
                versions |= function_versions(name, parameters_of(name))

    now = versions | spec.versions
    edited = any(is_function(name) and before.get(name, now[name]) != now[name] for name in now)
    added = {_stem(name) for name in now.keys() - before.keys()}
    in_use = {
        name
        for plan in held
        for method in plan.methods.keys() & spec.methods.keys()
        for grid in (plan.parameters, plan.methods[method].settings)
        for needs in grid.needs
        for name in needs
    }
    for name in in_use.intersection(others) - versions.keys():
        if edited or _stem(name) in added:
            versions[name] = _UNKNOWN
    return versions


def _stem(reference: str) -> str:
    """Without the values that were bound to it."""
    return reference.partition("(")[0]
