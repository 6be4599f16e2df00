"""The paper's specs, cut to a scale and combined into one sweep."""

import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from linsup_dist.checks import choice
from linsup_dist.errors import InputError

EXPERIMENTS = ("n-table", "task1", "task2", "suboptimal")
SIZES = ("80x100", "200x250", "400x500", "800x1000", "2000x2500", "4000x5000", "8000x10000")
CONJECTURE = "conjecture"
CONJECTURE_SIZES = (*SIZES, "16000x20000")
DEFAULT_CAP = 25.0  # seconds
_LARGEST_QUICK_SIZE = "800x1000"

REFERENCE = "simplex"
STOPPED_SIMPLEXES = {"primal-stopped": "primal simplex", "dual-stopped": "dual simplex"}
WHOLE_SIMPLEXES = {"primal-whole": "primal simplex", "dual-whole": "dual simplex"}


def linsup_name(experiment: str) -> str:
    """The method under which an experiment's LinSup runs are stored."""
    return f"linsup-{experiment}"


def project_file(*parts: str) -> Path:
    """A file of experiments/paper or data: the checkout's own, or else the wheel's copy."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent
    in_checkout = all(
        (checkout / name).exists() for name in ("pyproject.toml", "experiments/paper")
    )
    return (checkout if in_checkout else package / "_bundled").joinpath(*parts)


def choose_experiments(names: Sequence[str]) -> list[str]:
    """In the paper's order; no names mean all of its own. The conjecture stands alone."""
    chosen = {choice("experiment", name.lower(), (*EXPERIMENTS, CONJECTURE)) for name in names}
    if chosen == {CONJECTURE}:
        return [CONJECTURE]
    if CONJECTURE in chosen:
        raise InputError(f"{CONJECTURE} has its own store and report; run it in a separate command")
    return [name for name in EXPERIMENTS if name in chosen or not chosen]


def read_spec(experiment: str) -> dict[str, Any]:
    path = project_file("experiments", "paper", f"{experiment}.toml")
    return tomllib.loads(path.read_text(encoding="utf-8-sig"))


def sizes_of(scale: str, up_to: str | None, sizes: tuple[str, ...] = SIZES) -> tuple[str, ...]:
    """Those of the sizes that the scale runs, or all as far as `up_to`."""
    ends = {"quick": _LARGEST_QUICK_SIZE, "full": sizes[-1]}
    largest = ends[choice("scale", scale.lower(), ends)]
    if up_to is not None:
        typed = up_to.lower().replace("×", "x").replace(",", "").replace(" ", "")
        largest = choice("--up-to size", typed, sizes)
    return sizes[: sizes.index(largest) + 1]


def paper_spec(experiments: Sequence[str], scale: str, up_to: str | None = None) -> dict[str, Any]:
    """One spec for all the experiments, so that the reference solves each problem once.

    Each method keeps its own experiment's problems. A shared method gets those of all.
    """
    allowed = sizes_of(scale, up_to)
    methods: dict[str, dict[str, Any]] = {}
    counts: dict[str, dict[str, int]] = {}
    for experiment in experiments:
        spec = read_spec(experiment)
        for name, settings in spec["methods"].items():
            methods[name] = settings
            given = settings.get("replicates", spec["problems"]["replicates"])
            full = dict(zip(spec["problems"]["size"], given, strict=True))
            kept = {size: count for size, count in full.items() if size in allowed}
            # An experiment that has only larger problems runs at the largest size allowed.
            kept = kept or {allowed[-1]: max(full.values())}
            own = counts.setdefault(name, {})
            own.update({size: max(count, own.get(size, 0)) for size, count in kept.items()})
    sizes = [size for size in SIZES if size in counts[REFERENCE]]

    def replicates(name: str) -> dict[str, list[int]]:
        return {"replicates": [counts[name].get(size, 0) for size in sizes]}

    return spec | {
        "problems": spec["problems"] | {"size": sizes} | replicates(REFERENCE),
        "methods": {name: settings | replicates(name) for name, settings in methods.items()},
    }
