"""Tables about a run itself: what was planned, what went wrong, and where it ran."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from linsup_dist.report.document import Section
from linsup_dist.report.estimates import number_text
from linsup_dist.report.method_results import MethodTrials, dim_text, json_attribute, label
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.statuses import FAILED, NOT_RUN
from linsup_dist.store.outcomes import CONVERGED, DEFAULT_TOL, INFEASIBLE, NOT_CONVERGED

Methods = Mapping[str, MethodTrials]
_OUTCOMES = (CONVERGED, INFEASIBLE, NOT_CONVERGED, FAILED, NOT_RUN)
_FLAGS = {"cut_short": "Steps mostly unspent", "stale": "Stale"}


def _outcomes(method: MethodTrials) -> list[int]:
    return [int((method.frame["outcome"] == outcome).sum()) for outcome in _OUTCOMES]


def warning_sentences(methods: Methods) -> list[str]:
    """What a reader must know before any number."""

    def counts(flag: str) -> str:
        return "; ".join(
            f"{count:,} of {len(method.finished):,} in {name}"
            for name, method in methods.items()
            if (count := method.frame[flag].sum())
        )

    sentences = []
    if stale := counts("stale"):
        sentences.append(
            f"Some results are stale ({stale}): they come from other code than the spec's, and a "
            "fresh run may differ. Run the sweep without --keep-stale to replace them."
        )
    if cut_short := counts("cut_short"):
        sentences.append(
            f"Some runs ended with most of their steps unspent ({cut_short}), so their objective "
            "may be far from what the schedule can reach. With spend_steps = true in the method's "
            "table, a run goes on past its first feasible point until they are spent."
        )
    runs = [method.finished for method in methods.values()]
    if any(map(len, runs)) and not any(each["feasible"].any() for each in runs):
        sentences.append(
            "No run is feasible to its tolerance, so runs are ranked by proximity first: "
            "a lower objective at a higher proximity is no gain."
        )
    return sentences


def progress_sentence(methods: Methods) -> str:
    planned = sum(len(method.frame) for method in methods.values())
    totals = [sum(counts) for counts in zip(*map(_outcomes, methods.values()), strict=True)]
    if not planned:
        return "No trial is planned yet."
    parts = [f"{count:,} {word}" for count, word in zip(totals, _OUTCOMES, strict=True) if count]
    sentence = f"{planned:,} trials: {', '.join(parts)}."
    return f"This sweep is unfinished. {sentence}" if totals[-1] else sentence


def methods_table(methods: Methods) -> Table:
    flags = [flag for flag in _FLAGS if any(m.frame[flag].any() for m in methods.values())]
    columns = [
        text_column("method", "Method"),
        text_column("solver", "Solver"),
        text_column("varies", "Varies"),
        *(Column(word.replace(" ", "_"), word.capitalize()) for word in ("planned", *_OUTCOMES)),
        *(Column(flag.replace("cut_short", "mostly_unspent"), _FLAGS[flag]) for flag in flags),
    ]
    cells = [
        [
            name,
            method.dataset.attrs.get("solver", ""),
            ", ".join(" with ".join(method.linked.get(d, [dim_text(d)])) for d in method.varying),
            len(method.frame),
            *_outcomes(method),
            *(int(method.frame[flag].sum()) for flag in flags),
        ]
        for name, method in methods.items()
    ]
    note = (
        "Converged: it ended by its own rule, with a proximity within its tolerance "
        f"({DEFAULT_TOL:g} if it had none). Infeasible: it ended outside that tolerance, or found "
        "the problem infeasible. Not converged: any other end, such as a limit at a feasible point."
    )
    return Table.from_cells("methods", "Methods and trials", columns, cells, [note])


def failures_section(methods: Methods) -> Section:
    title = "Failed, infeasible and unconverged runs"
    cells = [
        [
            name + (" (stale)" if trial["stale"] else ""),
            label({dim: trial[dim] for dim in method.dims}),
            trial["outcome"],
            trial["status"],
            *(
                Shown(value := trial.get(key, math.nan), number_text(value))
                for key in ("proximity", "tol_used", "seconds")
            ),
            trial["reason"],
        ]
        for name, method in methods.items()
        for trial in method.frame[~method.frame["outcome"].isin([CONVERGED, NOT_RUN])].to_dict(
            "records"
        )
    ]
    if not cells:
        return Section(title, ["There are none."])
    cells.sort(key=lambda row: row[2] != FAILED)
    columns = [
        text_column("method", "Method"),
        text_column("trial", "Trial"),
        text_column("outcome", "Outcome"),
        text_column("status", "Status"),
        Column("proximity", "Proximity"),
        Column("tol_used", "Tolerance"),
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
