from html.parser import HTMLParser
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support.made_results import made_dataset, made_results, report_items

import linsup_dist as ld
from linsup_dist.report.comparisons import performance_ratios
from linsup_dist.report.method_results import read_methods
from linsup_dist.report.study import Study
from linsup_dist.report.sweep_report import sweep_report, write_report

pytestmark = pytest.mark.slow

ALPHAS, STEPS = [0.9, 0.99], [10, 30, 50]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def grid():
    """Unfinished. At alpha 0.99 and N = 30, one run hit its limit; at N = 50, none has a result."""
    problems = [{"size": "8x10", "replicate": replicate} for replicate in range(3)]
    trials = []
    for problem, alpha, N in product(problems, ALPHAS, STEPS):
        error = (1 - alpha) * (1 + problem["replicate"]) * 10 / N
        numbers = {"relative_error": error, "seconds": N / 10, "objective": -1.0, "proximity": 0.0}
        numbers["trace"] = [(0, 0.0, 5.0, 1.0), (9, N / 10, -1.0, 0.0)]
        if (alpha, N, problem["replicate"]) == (0.99, 30, 2):
            numbers |= {"status": "sweep limit", "relative_error": 1000.0}
        if (alpha, N) == (0.99, 50):
            failed = {"status": "failed", "reason": "it broke"}
            numbers = {"status": "not run"} if problem["replicate"] else failed
        trials.append(problem | {"alpha": alpha, "N": N} | numbers)
    optimal = {"status": "optimal", "seconds": 2.0, "relative_error": 0.0, "objective": -2.0}
    datasets = {
        "simplex": made_dataset([problem | optimal for problem in problems], ["size", "replicate"]),
        "linsup": made_dataset(trials, ["size", "replicate", "alpha", "N"]),
    }
    return made_results(datasets, "simplex")


@pytest.fixture(scope="module")
def grid_items(grid):
    return report_items(grid)


def test_every_part_is_there(grid, grid_items):
    assert set(grid_items) == {
        *("methods", "error-against-time", "performance-profiles", "failures"),
        *("summary-simplex", "summary-linsup", "effect-alpha-linsup", "effect-N-linsup"),
        *("heat-map-relative_error-linsup", "heat-map-seconds-linsup", "traces-8x10-0"),
        *("pairs-relative_error", "differences-relative_error", "pairs-seconds"),
        *("provenance", "settings", "spec"),
    }
    assert sweep_report(grid, "test").lead[0] == (
        "This sweep is unfinished. 21 trials: 17 converged, 1 not converged, 1 failed, 2 not run."
    )
    assert list(grid_items["failures"].data["reason"]) == ["it broke", ""]


def test_the_summary_keeps_statuses_apart(grid_items):
    rows = grid_items["summary-linsup"].data.query("alpha == 0.99 and N == 30")
    assert list(rows["status"]) == ["converged", "sweep limit"]
    assert list(rows["runs"]) == [2, 1]
    assert list(rows["relative_error"]) == pytest.approx([0.005, 1000])


def test_the_heat_map_is_alpha_by_n_over_converged_runs(grid_items):
    axes = grid_items["heat-map-relative_error-linsup"].figure.axes[0]
    expected = [[0.2, 0.2 / 3, 0.04], [0.02, 0.005, np.nan]]
    np.testing.assert_allclose(axes.images[0].get_array().filled(np.nan), expected)
    assert (axes.get_ylabel(), axes.get_xlabel()) == ("α", "N")
    assert [text.get_text() for text in axes.texts if "*" in text.get_text()] == ["0.005*"]


def test_plots_name_the_runs_that_did_not_converge(grid_items):
    for name in ("effect-N-linsup", "error-against-time"):
        (legend,) = grid_items[name].figure.legends
        assert "hollow: not converged" in [text.get_text() for text in legend.texts]


def test_performance_ratios(grid):
    # Only the first problem has been tried by all.
    (ratios,) = performance_ratios(Study.of(grid), None).to_numpy()
    assert list(ratios) == [2, 1, 3, 5, 1, 3, np.inf]
    (ratios,) = performance_ratios(Study.of(grid), 0.005).to_numpy()
    assert list(ratios) == [1, np.inf, np.inf, np.inf, np.inf, 1.5, np.inf]


def test_a_familys_parameter_belongs_to_the_problem():
    trials = [{"size": "8x10", "replicate": 0, "density": d, "N": 5} for d in (0.1, 0.5)]
    dataset = made_dataset(trials, ["size", "replicate", "density", "N"])
    results = made_results({"m": dataset}, problem_dims=["size", "replicate", "density"])
    assert read_methods(results)["m"].setting_dims == ["N"]


def test_ratios_across_hosts_are_pointed_out():
    def one(host):
        trial = {"size": "8x10", "replicate": 0, "seconds": 1.0, "time_ratio": 1.0, "host": host}
        return made_dataset([trial], ["size", "replicate"])

    report = sweep_report(made_results({"a": one("here"), "b": one("there")}, "a"), "test")
    assert report.sections[-1].items[0].startswith("1 time ratios divide times from two")


@pytest.mark.parametrize("status", ["not run", "failed", "infeasible", "diverged"])
def test_a_sweep_with_no_usable_number_still_has_a_report(status, tmp_path):
    trials = [{"size": "8x10", "replicate": 0, "N": N, "status": status} for N in STEPS]
    results = made_results({"m": made_dataset(trials, ["size", "replicate", "N"])})
    assert status in Page(write_report(results, tmp_path)).text


def test_names_stay_text_and_the_page_needs_no_other_file(tmp_path):
    names = ["<script>alert(1)<", "=50%_a&b", r"_$\nosuch{$", "=50% a&b"]
    files = ["<img src=x>.mps", "=cmd$^$.lp"]
    numbers = {"replicate": 0, "seconds": 1.0, "objective": 1.0, "proximity": 0.0}
    trials = [{"problem": file} | numbers for file in files]
    trials[0] |= {"status": "failed", "reason": "</td><script>", "host": "<b>"}
    datasets = {name: made_dataset(trials[1:], ["problem", "replicate"]) for name in names}
    datasets[names[0]] = made_dataset(trials, ["problem", "replicate"])
    out = tmp_path / "out"
    page = Page(sweep_report(made_results(datasets), "<script>").write(out))

    assert not page.tags & {"script", "b"}
    assert all(text in page.text for text in [*names, *files, "</td><script>"])
    assert all(link.startswith(("data:", "#")) for link in page.links)
    methods = pd.read_csv(out / "tables/methods.csv")["method"]
    assert list(methods) == [names[0], "'" + names[1], names[2], "'" + names[3]]
    assert r"=50\%\_a\&b" in (out / "tables/methods.tex").read_text()
    assert len(list(out.glob("tables/summary-*.csv"))) == len(names)
    assert list(tmp_path.iterdir()) == [out]


def test_a_new_edition_removes_the_files_of_a_dropped_method_and_no_others(tmp_path):
    dataset = made_dataset([{"size": "8x10", "replicate": 0}], ["size", "replicate"])
    write_report(made_results({"kept": dataset, "dropped": dataset}), tmp_path)
    (tmp_path / "tables/summary-mine.csv").touch()
    write_report(made_results({"kept": dataset}), tmp_path)
    names = {path.stem for path in tmp_path.glob("tables/summary-*")}
    assert names == {"summary-kept", "summary-mine"}


def test_a_file_in_the_folders_place_is_refused_and_kept(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(ld.InputError, match="is a file"):
        write_report(made_results({}), tmp_path / "out" / "deeper")
    assert (tmp_path / "out").read_text() == "mine"
