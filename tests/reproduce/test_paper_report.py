import io

import numpy as np
import pytest
from rich.console import Console
from support.made_results import like_the_paper

from linsup_dist.report.drawing import Plot, plot_style
from linsup_dist.reproduce.experiments import EXPERIMENTS
from linsup_dist.reproduce.paper_report import paper_report, print_findings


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


def test_a_simplex_stopped_before_it_had_a_point_is_named(items):
    assert "8000×10000" in items["figure12"].caption
    names = [text.get_text().strip() for text in items["figure13"].figure.legends[0].texts]
    assert "dual simplex (time limit, with no point)" in names
    assert "proximity exactly 0" in names


def test_the_terminal_gets_only_the_chosen_experiment(results):
    stream = io.StringIO()
    print_findings(results, ["task1"], Console(file=stream))
    printed = stream.getvalue()
    assert "-15145.999" in printed
    assert "Lower on 61 of 61 problems" in printed
    assert "Figure 5" not in printed
