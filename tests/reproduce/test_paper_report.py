import io

import numpy as np
import pytest
from rich.console import Console
from support.made_paper import like_the_paper

from linsup_dist.report.drawing import Plot, plot_style
from linsup_dist.reproduce.courses import course_items
from linsup_dist.reproduce.experiments import EXPERIMENTS
from linsup_dist.reproduce.measurements import Measurements
from linsup_dist.reproduce.paper_report import paper_report, print_findings, print_tables
from linsup_dist.reproduce.shipped import open_shipped

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def results():
    results = like_the_paper()
    place = {"size": "200x250", "replicate": 0, "alpha": 0.99}
    results["linsup-task2"]["status"].loc[place] = "sweep limit"
    results["linsup-task2"]["relative_error"].loc[place] = 50
    return results


@pytest.fixture(scope="module")
def items(results):
    sections = paper_report(results, EXPERIMENTS).sections
    return {i.name: i for section in sections for i in section.items if not isinstance(i, str)}


def test_four_tables_and_nine_plots(items):
    plots = [number for number in range(1, 14) if isinstance(items[f"figure{number}"], Plot)]
    assert plots == [2, 4, 7, 8, 9, 10, 11, 12, 13]


@pytest.mark.parametrize("number", [1, 3, 5, 6])
def test_each_of_our_columns_stands_by_its_published_one(items, number):
    table = items[f"figure{number}"].data
    assert len(table) == {1: 78, 3: 7, 5: 21, 6: 21}[number]
    pairs = [name for name in table if name.startswith("published_")]
    assert len(pairs) == {1: 1, 3: 4, 5: 3, 6: 3}[number]
    for name in pairs:
        np.testing.assert_allclose(table[name.removeprefix("published_")], table[name], rtol=0.12)
    assert "model-transcribed" in " ".join(items[f"figure{number}"].notes)


def test_each_cell_has_its_own_count(items):
    table = items["figure5"].data.set_index(["size", "alpha"])
    assert table.loc[("200x250", 0.99), "relative_error_n"] == 9
    assert any("(9 of 10)" in cell for row in items["figure5"].rows for cell in row)
    # Simplex has solved ten problems of this size, but task 2 has only five of them.
    assert table.loc[("4000x5000", 0.9), "objective_simplex_n"] == 5
    assert np.isnan(table.loc[("8000x10000", 0.9), "relative_error_low"])


@pytest.mark.parametrize("number", [7, 8, 10, 11, 13])
def test_log_axes(items, number):
    assert {axes.get_yscale() for axes in items[f"figure{number}"].figure.axes} == {"log"}


def test_size_labels_do_not_overlap(items):
    figure = items["figure7"].figure
    with plot_style():
        figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].get_xticklabels()]
    assert len(boxes) == 7
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def legend(plot):
    return [text.get_text().strip() for text in plot.figure.legends[0].texts]


@pytest.mark.parametrize("figure", ["figure12", "figure13"])
def test_the_whole_courses_are_drawn_with_the_overtaking(items, figure):
    assert "2000×2500" in items[figure].caption
    assert "primal simplex overtakes by 240 s" in legend(items[figure])
    assert "dual simplex overtakes by 100 s" in legend(items[figure])
    drawn = [list(line.get_xdata()) for line in items[figure].figure.axes[0].lines]
    assert [60, 120, 240, 480] in drawn


def test_an_infeasible_point_below_the_optimum_does_not_overtake(items):
    dual = items["overtaking"].data.query("simplex == 'dual simplex'")
    assert dual[["behind_seconds", "ahead_seconds"]].values.tolist() == [[50, 100]] * 2


def test_without_whole_courses_the_largest_problem_with_iterations_is_drawn(results):
    data = Measurements(results.drop_nodes(["primal-whole", "dual-whole"]))
    plot = course_items(data)[0]
    assert "2000×2500" in plot.caption
    assert "primal simplex (time limit)" in legend(plot)
    # The reference is the same dual simplex, run to its end.
    assert [name.split(" by ")[0] for name in legend(plot) if "overtakes" in name] == [
        "dual simplex overtakes"
    ]


def test_the_best_n_of_the_papers_own_table(items):
    table = items["best-n"].data
    assert list(table["published_best_N"]) == [10, 15, 25, 30, 50, 80]
    assert table["published_gain"].iloc[-1] == pytest.approx(100 * (1 - 0.04877 / 0.05934), 0.01)


def printed_by(printer, results, experiments, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    printer(results, experiments, Console(file=stream, width=80))
    stream.seek(0)
    return stream.read()


def test_the_terminal_gets_only_the_chosen_experiment(results):
    printed = printed_by(print_tables, results, ["task1"])
    assert "-15145.999" in printed
    assert "Figure 5" not in printed
    assert printed_by(print_findings, results, ["task1"]).splitlines()[1:] == [
        "holds      Superiorization lowers the objective (80×100 to 8000×10000)",
        "           Lower on 61 of 61 problems.",
    ]


def test_the_screen_counts_lost_runs_and_suits_an_ascii_terminal(results):
    assert "1 of 1005 LinSup runs did not" in printed_by(
        print_findings, results, EXPERIMENTS, "ascii"
    )


def test_the_shipped_findings_fill_one_screen():
    lines = printed_by(print_findings, open_shipped(), EXPERIMENTS).splitlines()
    assert sum(line.startswith(("holds", "fails", "undecided")) for line in lines) == 6
    assert len(lines) <= 22
