"""A method's metrics. Their keyword parameters are settings of the method."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from linsup_dist.errors import InputError
from linsup_dist.functions import check_keywords
from linsup_dist.runs.metrics import metric_part
from linsup_dist.runs.parts import name_of
from linsup_dist.store import keys
from linsup_dist.store.names import check_metric_name
from linsup_dist.store.plan import Settings, Versions
from linsup_dist.sweep.grids import DEFAULT, function_versions, plain_values
from linsup_dist.sweep.spec_file import is_list, refuse_repeats


class Metric(NamedTuple):
    reference: str  # or a built-in's name
    settings: Settings
    tag: str  # names its numbers in a record


def metric_defaults(value: Any) -> dict[str, dict[str, Any]]:
    """The parameters of each metric under a `metrics` key."""
    listed = list(value) if is_list(value) else [value]
    for metric in listed:
        if not isinstance(metric, str):
            raise InputError(
                f'metrics must list functions, as in ["my_file:support"], not {metric!r:.60}'
            )
    refuse_repeats("metrics", listed)
    return {str(metric): metric_part(metric).settings for metric in listed}


class MethodMetrics:
    def __init__(
        self,
        lists: list[Any],
        given: Mapping[str, Any],
        built_in: Collection[str],
        versions: Versions,
    ) -> None:
        """`given` has the method's settings. It adds the metrics' versions."""
        self._metrics = {k: v for each in lists for k, v in metric_defaults(each).items()}
        self._versions = versions
        self.defaults = {k: v for each in self._metrics.values() for k, v in each.items()}
        self.given = [name for name in self.defaults if name in given]
        self.needs: dict[str, list[str]] = {}
        for metric, defaults in self._metrics.items():
            for name in defaults.keys() & given.keys() & set(built_in):
                raise InputError(
                    f"{name} is a setting of the solver and a parameter of the metric {metric}; "
                    "rename the parameter"
                )
            check_keywords(f"the metric {metric}", defaults.keys() & given.keys(), defaults)
            versions.update(function_versions(metric, defaults))
            implicit = [name for name in defaults if name not in given]
            self.needs[metric] = keys.function_needs(metric, implicit, versions)

    def labels(self, but: Collection[str]) -> Settings:
        """For each parameter, the default that the metrics agree on."""
        found: Settings = {}
        for defaults in self._metrics.values():
            for name, value in (dict.fromkeys(defaults, DEFAULT) | plain_values(defaults)).items():
                found[name] = value if found.get(name, value) == value else DEFAULT
        return {name: value for name, value in found.items() if name not in but}

    def check_names(self, dimensions: Collection[str]) -> None:
        """Those of a metric that returns a dict are known only once it has run."""
        names = [name_of(metric_part(metric).function) for metric in self._metrics]
        for name in names:
            check_metric_name(name, dimensions)
            if names.count(name) > 1:
                raise InputError(f"two metrics are named {name!r}; define each under its own name")

    def at(self, point: Settings) -> tuple[Metric, ...]:
        found = []
        for metric, defaults in self._metrics.items():
            settings = {name: point[name] for name in self.given if name in defaults}
            tag = keys.metric_tag(metric, self._versions[metric], plain_values(defaults) | settings)
            found.append(Metric(metric, settings, tag))
        return tuple(found)
