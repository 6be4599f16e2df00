import pytest

from linsup_dist.errors import InputError
from linsup_dist.reproduce.experiments import (
    EXPERIMENTS,
    choose_experiments,
    paper_spec,
    project_file,
)
from linsup_dist.sweep.spec import load_spec


def replicates(spec):
    return {name: method["replicates"] for name, method in spec["methods"].items()}


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_each_spec_is_valid_alone(experiment):
    spec = load_spec(project_file("experiments", "paper", f"{experiment}.toml"))
    assert f"linsup-{experiment}" in spec.methods


def test_full_scale_has_the_papers_problems_and_one_reference():
    spec = paper_spec(EXPERIMENTS, "full")
    assert spec["problems"]["size"][-2:] == ["4000x5000", "8000x10000"]
    stopped_early = [0, 0, 0, 6, 6, 0, 1]
    assert replicates(spec) == {
        "simplex": [10, 10, 10, 10, 10, 10, 1],
        "linsup-n-table": [10, 10, 10, 10, 10, 3, 0],
        "linsup-task1": [10, 10, 10, 10, 10, 10, 1],
        "linsup-task2": [10, 10, 10, 10, 10, 5, 1],
        "linsup-suboptimal": stopped_early,
        "primal-stopped": stopped_early,
        "dual-stopped": stopped_early,
        "primal-whole": [0, 0, 0, 1, 1, 0, 0],
        "dual-whole": [0, 0, 0, 1, 1, 0, 0],
    }
    assert load_spec(spec).reference == "simplex"


def test_the_whole_courses_do_not_make_the_reference_a_traced_trial():
    methods = load_spec(paper_spec(["suboptimal"], "quick")).methods
    assert methods["dual-whole"].cases[0].key != methods["simplex"].cases[0].key


def test_the_reference_solves_only_what_the_chosen_experiments_need():
    spec = paper_spec(["n-table", "suboptimal"], "full")
    assert replicates(spec)["simplex"] == [10, 10, 10, 10, 10, 3, 1]


def test_quick_keeps_the_papers_replicates():
    spec = paper_spec(["task2"], "quick")
    assert spec["problems"]["size"] == ["80x100", "200x250", "400x500", "800x1000"]
    assert replicates(spec)["linsup-task2"] == [10] * 4


@pytest.mark.parametrize("typed", ["2000x2500", "2000X2500", "2,000 × 2,500"])
def test_up_to_takes_a_size_as_people_type_it(typed):
    assert paper_spec(["task1"], "quick", typed)["problems"]["size"][-1] == "2000x2500"


def test_bad_names_get_a_suggestion():
    assert choose_experiments(["Task2", "n-table", "task2"]) == ["n-table", "task2"]
    with pytest.raises(InputError, match="did you mean 'n-table'"):
        choose_experiments(["ntable"])
    with pytest.raises(InputError, match="did you mean 'full'"):
        paper_spec(EXPERIMENTS, "ful")
    with pytest.raises(InputError, match="did you mean '800x1000'"):
        paper_spec(EXPERIMENTS, "full", "800x1001")
