"""Where the gains from a larger N end: the best N at each size, and the claim that 30 is enough."""

from dataclasses import dataclass

import pandas as pd

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import INTERVAL_NOTE, Estimate, estimate
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.reproduce.evidence import (
    FEWEST_OF_A_SIZE,
    SIGNIFICANCE,
    Finding,
    Verdict,
    size_text,
)
from linsup_dist.reproduce.figures import PUBLISHED_STYLE
from linsup_dist.reproduce.measurements import (
    TRANSCRIPTION_NOTE,
    Measurements,
    by_problem,
    published,
    row_count,
)
from linsup_dist.reproduce.trends import FEWEST_SIZES, Slope

PAPERS_N = 30


@dataclass(frozen=True)
class _Errors:
    """At one size: a row for each problem, and a column for each N."""

    table: pd.DataFrame

    @property
    def best(self) -> float:
        return float(self.table.mean().idxmin())

    @property
    def gains(self) -> pd.DataFrame:
        """The percentage of each problem's error at the paper's N that a larger N takes off."""
        larger = self.table.loc[:, self.table.columns > PAPERS_N]
        return 100 * (1 - larger.div(self.table[PAPERS_N], axis=0))

    @property
    def gain(self) -> Estimate:
        """Of one N for all problems: each problem's own best would count chance as a gain."""
        return estimate(self.gains[self.gains.mean().idxmax()])

    def gain_beyond_chance(self, level: float) -> bool:
        confidence = 1 - level / self.gains.shape[1]
        return any(estimate(g, confidence=confidence).low > 0 for _, g in self.gains.items())


def _ours(data: Measurements) -> dict[str, _Errors]:
    # A problem that lacks any run could hide its best N, so it is left out.
    errors = by_problem(data.linsup("n-table"), "relative_error", "N").dropna()
    return {size: _Errors(table) for size, table in errors.groupby(level="size", sort=False)}


def _papers() -> dict[str, _Errors]:
    table = published(1).pivot(index="size", columns="N", values="relative_error").astype(float)
    return {size: _Errors(table.loc[[size]]) for size in table.index}


def _best_of_each_problem(sizes: dict[str, _Errors]) -> tuple[pd.Series, pd.Series]:
    """The problems' rows, and their best N."""
    best = pd.concat([errors.table.idxmin(axis=1) for errors in sizes.values()]).astype(float)
    return best.index.get_level_values("size").map(row_count).to_series(), best


def gains_flatten(data: Measurements) -> Finding:
    sizes = {
        s: errors for s, errors in _ours(data).items() if len(errors.table) >= FEWEST_OF_A_SIZE
    }
    if len(sizes) < FEWEST_SIZES:
        return Finding(Verdict.UNDECIDED, [], "It takes three sizes with three problems each.")
    slope, level = Slope.theil_sen(*_best_of_each_problem(sizes)), SIGNIFICANCE / len(sizes)
    gaining = [size for size, errors in sizes.items() if errors.gain_beyond_chance(level)]
    grows, verdict = slope.low > 0, Verdict.UNDECIDED
    if grows and gaining:
        verdict = Verdict.FAILS
    elif not grows and all(errors.gain.mean < 0 for errors in sizes.values()):
        verdict = Verdict.HOLDS

    first, *_, last = sizes
    summary = f"The best N {'grows' if grows else 'goes'} from {sizes[first].best:g} to "
    summary += f"{sizes[last].best:g}. "
    if gaining:
        size = max(gaining, key=lambda size: sizes[size].gain.mean)
        summary += f"A larger N takes {sizes[size].gain.mean:.0f}% off the error at N = 30 at "
        summary += f"{size_text(size)}."
    else:
        summary += "No N above 30 is measurably better at these sizes."
    papers = _papers()
    details = (
        f"The best N is {', '.join(f'{errors.best:g}' for errors in sizes.values())} by size, "
        f"with a slope of {slope} on log–log axes. In the paper's own table it is "
        f"{', '.join(f'{papers[size].best:g}' for size in sizes)}."
    )
    if gaining:
        details += f" The gain past 30 is significant at {', '.join(map(size_text, gaining))}."
    return Finding(verdict, list(sizes), summary, details)


def best_n_table(data: Measurements) -> Table:
    papers, gain = _papers(), "Gain past N = 30 (%)"
    columns = [
        text_column("size", "Size"),
        Column("problems", "n"),
        Column("best_N", "ours", "Best N"),
        Column("published_best_N", "paper", "Best N"),
        Column("gain", "ours", gain),
        Column("published_gain", "paper", gain),
    ]
    cells = [
        [
            Shown(size, size_text(size)),
            len(errors.table),
            errors.best,
            papers[size].best,
            errors.gain,
            round(papers[size].gain.mean, 1),
        ]
        for size, errors in _ours(data).items()
    ]
    notes = [
        "The best N has the lowest mean error. The gain is the share of the error at N = 30 that "
        "the best larger N takes off; it is negative where all larger N are worse.",
        INTERVAL_NOTE,
        TRANSCRIPTION_NOTE,
    ]
    return Table.from_cells("best-n", "The best N at each size", columns, cells, notes)


def best_n_plot(data: Measurements) -> Plot:
    ours, papers = _ours(data), _papers()
    rows, style = [row_count(size) for size in ours], drawing.series_style(0)
    figure, (left, right) = drawing.panels(2, height=2.9)
    each = {"linestyle": "none", "marker": "_", "markersize": 12, "color": style["color"]}
    if ours:
        left.plot(*_best_of_each_problem(ours), alpha=0.4, **each)
    left.plot(rows, [errors.best for errors in ours.values()], zorder=3, **style)
    drawing.draw_means(right, rows, [errors.gain for errors in ours.values()], zorder=3, **style)
    paper = drawing.series_style(1) | PUBLISHED_STYLE
    left.plot(rows, [papers[size].best for size in ours], **paper)
    right.plot(rows, [papers[size].gain.mean for size in ours], **paper)
    for axes, label, level in [(left, "Best N", PAPERS_N), (right, "Gain past N = 30 (%)", 0)]:
        axes.set(xscale="log", xlabel="Problem size", ylabel=label)
        axes.axhline(level, color=drawing.GREY, linewidth=0.8)
        drawing.label_ticks(axes, rows, list(map(size_text, ours)), slant=True)
    left.set_ylim(bottom=0)
    entries = [("ours", style), ("one problem's best", each), ("the paper's", paper)]
    drawing.add_legend(figure, [(name, drawing.key(**look)) for name, look in entries])
    caption = (
        "Left: the N with the lowest mean error, of those tried (5 to 100); the grey line is the "
        "paper's choice. Right: the share of the error at N = 30 that the best larger N takes "
        "off, with 95% confidence intervals. The paper's values are model-transcribed."
    )
    return Plot("best-n-by-size", "The best N against size", caption, figure)
