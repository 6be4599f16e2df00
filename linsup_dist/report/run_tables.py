"""Tables about a run itself: what was planned, what went wrong, and where it ran."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from linsup_dist.report.document import Section
from linsup_dist.report.estimates import number_text
from linsup_dist.report.method_results import CONVERGED, MethodTrials, json_attribute, label
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.statuses import FAILED, NOT_RUN

Methods = Mapping[str, MethodTrials]
_OUTCOMES = ("converged", "not converged", FAILED, NOT_RUN)


def _outcomes(method: MethodTrials) -> list[int]:
    status = method.frame["status"]
    converged = int(status.isin(CONVERGED).sum())
    failed, missing = int((status == FAILED).sum()), int((status == NOT_RUN).sum())
    return [converged, len(status) - converged - failed - missing, failed, missing]


def progress_sentence(methods: Methods) -> str:
    planned = sum(len(method.frame) for method in methods.values())
    totals = [sum(counts) for counts in zip(*map(_outcomes, methods.values()), strict=True)]
    if not planned:
        return "No trial is planned yet."
    parts = [f"{count:,} {word}" for count, word in zip(totals, _OUTCOMES, strict=True) if count]
    sentence = f"{planned:,} trials: {', '.join(parts)}."
    return f"This sweep is unfinished. {sentence}" if totals[-1] else sentence


def methods_table(methods: Methods) -> Table:
    columns = [
        text_column("method", "Method"),
        text_column("solver", "Solver"),
        text_column("varies", "Varies"),
        *(Column(word.replace(" ", "_"), word.capitalize()) for word in ("planned", *_OUTCOMES)),
    ]
    cells = [
        [
            name,
            method.dataset.attrs.get("solver", ""),
            ", ".join(method.varying),
            len(method.frame),
            *_outcomes(method),
        ]
        for name, method in methods.items()
    ]
    note = "A run has converged when its status is optimal, converged or stopped moving."
    return Table.from_cells("methods", "Methods and trials", columns, cells, [note])


def failures_section(methods: Methods) -> Section:
    title = "Failed and unconverged runs"
    cells = [
        [
            name,
            label({dim: trial[dim] for dim in method.dims}),
            trial["status"],
            Shown(trial["proximity"], number_text(trial["proximity"])),
            Shown(trial["seconds"], number_text(trial["seconds"])),
            trial["reason"],
        ]
        for name, method in methods.items()
        for trial in method.frame[~method.frame["status"].isin([*CONVERGED, NOT_RUN])].to_dict(
            "records"
        )
    ]
    if not cells:
        return Section(title, ["There are none."])
    cells.sort(key=lambda row: row[2] != FAILED)
    columns = [
        text_column("method", "Method"),
        text_column("trial", "Trial"),
        text_column("status", "Status"),
        Column("proximity", "Proximity"),
        Column("seconds", "Seconds"),
        text_column("reason", "Reason"),
    ]
    return Section(title, [Table.from_cells("failures", title, columns, cells)])


def provenance_section(results: xr.DataTree, methods: Methods) -> Section:
    pair = [text_column("key", "Key"), text_column("value", "Value")]
    items: list[str | Table] = []
    if mixed := _ratios_across_hosts(methods, results.attrs.get("reference", "")):
        items.append(
            f"{mixed:,} time ratios divide times from two different hosts. "
            "They compare the machines as well as the methods, unless those are alike."
        )
    machines = [
        [machine.get("host", ""), key, value]
        for machine in json_attribute(results, "provenance", [])
        for key, value in _flattened(machine)
        if key != "host"
    ]
    columns = [text_column("host", "Host"), *pair]
    items.append(Table.from_cells("provenance", "Machines and versions", columns, machines))
    settings = [
        [
            name,
            _settings_text(method),
            _values_text(method, "host"),
            _values_text(method, "threads"),
        ]
        for name, method in methods.items()
    ]
    headings = ("Method", "Settings", "Hosts", "Threads")
    columns = [text_column(heading.lower(), heading) for heading in headings]
    items.append(Table.from_cells("settings", "Fixed settings", columns, settings))
    earlier, latest = (
        json_attribute(results, "earlier_specs", []),
        json_attribute(results, "spec", {}),
    )
    notes = ["The store's earlier_specs attribute has those run before it."] if earlier else []
    items.append(Table.from_cells("spec", "The latest spec", pair, _flattened(latest), notes))
    return Section("Provenance", items)


def _settings_text(method: MethodTrials) -> str:
    settings = json_attribute(method.dataset, "settings", {})
    return ", ".join(f"{key} = {value}" for key, value in _flattened(settings))


def _values_text(method: MethodTrials, variable: str) -> str:
    values = sorted(method.finished[variable].dropna().unique())
    return ", ".join(f"{value:g}" if variable == "threads" else value for value in values)


def _ratios_across_hosts(methods: Methods, reference: str) -> int:
    if reference not in methods:
        return 0
    dims = methods[reference].problem_dims
    hosts = methods[reference].finished[[*dims, "host"]]
    paired = (
        method.finished.dropna(subset="time_ratio").merge(hosts, on=dims)
        for method in methods.values()
    )
    return sum(int((pairs["host_x"] != pairs["host_y"]).sum()) for pairs in paired)


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield prefix + key, text
