"""The plot of the solvers benchmark: one panel per size, one mark per run."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

EXACT = 1e-9
FEASIBLE = 1e-10
# Matched in order against a method's name: label, colour (Okabe and Ito's palette) and marker.
STYLES = {
    "control": ("Polish without LinSup", "#999999", "X"),
    "polish": ("LinSup with polish", "#009E73", "*"),
    "settle": ("LinSup with settle", "#56B4E9", "D"),
    "LinSup": ("LinSup as in the paper", "#0072B2", "o"),
    "SupPy": ("SupPy", "#CC79A7", "P"),
    "dual": ("HiGHS dual simplex", "#000000", "s"),
    "primal": ("HiGHS primal simplex", "#D55E00", "^"),
    "interior": ("HiGHS interior point", "#882255", ">"),
    "pdlp": ("HiGHS PDLP", "#E69F00", "v"),
}


def draw(runs: pd.DataFrame, path: Path) -> None:
    sizes = list(runs["size"].unique())
    figure = Figure(figsize=(max(4 * len(sizes), 9), 4.6), layout="constrained")
    panels = figure.subplots(1, len(sizes), sharey=True, squeeze=False)[0]
    for panel, size in zip(panels, sizes, strict=True):
        for run in runs[runs["size"] == size].dropna(subset="error").itertuples():
            _, colour, marker = next(style for word, style in STYLES.items() if word in run.method)
            face = colour if run.proximity <= FEASIBLE else "none"
            panel.loglog(run.seconds, max(run.error, EXACT), marker, color=colour, mfc=face, ms=7)
        panel.set(title=size, xlabel="seconds")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("relative error (exact drawn at 1e-9)")
    keys = [Line2D([], [], ls="", label=name, color=c, marker=m) for name, c, m in STYLES.values()]
    hollow = "Hollow: proximity above 1e-10"
    keys.append(Line2D([], [], ls="", label=hollow, color="k", marker="o", mfc="none"))
    figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
