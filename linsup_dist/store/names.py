"""The names that methods, dimensions and metrics may have. Each becomes a folder."""

from collections.abc import Collection

from linsup_dist.errors import InputError
from linsup_dist.store.journal import PRIVATE
from linsup_dist.store.records import CIRCUMSTANCES, MEASURES, TRACE_COLUMNS

# What datasets call their own dimensions and variables.
IN_DATASETS = frozenset(
    {
        *("size", "problem", "replicate", "rows", "cols", "column", "point", "x", "truth"),
        *("image_rows", "status", "outcome", "reason", "stale", "host", "environment"),
        *("relative_error", "time_ratio", *MEASURES, *CIRCUMSTANCES),
        *(f"trace_{name}" for name in TRACE_COLUMNS),
    }
)
IN_FORMAT_1 = IN_DATASETS - {"maximize", "unspent", "outcome", "truth", "image_rows", "stale"}
_MOST_BYTES = 200


def check_method_name(name: str) -> None:
    if not _suits_a_folder(name):
        raise InputError(
            f"{name!r:.60} cannot name a method's folder in the store; "
            "choose a short name with no slash and no leading underscore"
        )


def check_dimension_name(name: str) -> None:
    """A later variable gives way to a dimension of its name, as `threads` does."""
    if name in IN_FORMAT_1 | {"stale"} and name != "threads":
        raise InputError(f"{name} cannot be a list, as results use that name; rename it")


def check_metric_name(name: str, dimensions: Collection[str]) -> None:
    # Some file systems ignore the case of letters.
    if name.casefold() in map(str.casefold, dimensions):
        raise InputError(f"the metric {name!r} has the name of a dimension; rename one")
    if (
        name.casefold() in IN_DATASETS
        or name in ("case", "problem_case")
        or name.startswith("trace_")
    ):
        raise InputError(f"the metric {name!r} has a name that results use; rename it")
    if not _suits_a_folder(name):
        raise InputError(
            f"{name!r:.60} cannot name a metric in the store; "
            "choose a short name with no slash and no leading underscore"
        )


def _suits_a_folder(name: str) -> bool:
    return not (
        not name.strip(". ")
        or not name.isprintable()
        or len(name.encode()) > _MOST_BYTES
        or set(name) & set("/\\")
        or name.startswith("__")
        or name.casefold() in (PRIVATE, "zarr.json", ".zgroup", ".zattrs", ".zarray", ".zmetadata")
    )
