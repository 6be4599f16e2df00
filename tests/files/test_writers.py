"""Files as other programs write them: no name is split, and nothing is misread in silence."""

import csv
import json
import warnings
from math import inf

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.models import LP, MPS, SAMPLES, edited, numbers, parse
from typer.testing import CliRunner

import linsup_dist as ld
from linsup_dist.cli.main import app

FAULTS = list(csv.DictReader((SAMPLES / "faults" / "expected.csv").read_text().splitlines()))
PLAIN = numbers(parse(LP))
BOUNDED = edited(LP, "End", "Bounds\n chairs <= 9\nEnd")
GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read_quietly(path, **keywords):
    with warnings.catch_warnings(action="ignore"):
        return ld.read_problem(path, **keywords)


@pytest.mark.parametrize("row", FAULTS, ids=lambda row: row["file"])
def test_awkward_file(row):
    path = SAMPLES / "faults" / row["file"]
    if row["file"] == "one_line.lp":
        with pytest.raises(
            ld.InputError, match="'subject to' is a keyword, start it on its own line"
        ):
            ld.read_problem(path)
        return
    result = ld.solve(read_quietly(path, relax=row["flags"] == "--relax"), ld.Highs())
    if row["expected"] == "infeasible":
        assert result.status == "infeasible"
    else:
        assert result.objective == pytest.approx(float(row["expected"]))


# Each program wrote these. Variable i costs i, is at least 2, and has an awkward name.
@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    ("writer", "optimum", "name"),
    [
        ("gurobi", 18 * 19 + 7, "x[a<=b]"),
        ("cplex", 20 * 21 + 7, None),
        ("glpk", 20 * 21 - 7.5, "inf"),
        ("pulp", -18 * 19, "t_12:30_"),
        ("pyomo", 23, "x(_12_30_)"),
        ("cbc", 4, "x(N)"),
    ],
)
def test_real_files(writer, suffix, optimum, name):
    problem = read_quietly(SAMPLES / "writers" / f"{writer}.{suffix}")
    assert ld.solve(problem, ld.Highs()).objective == pytest.approx(optimum)
    assert name is None or name in problem.col_names


@pytest.mark.parametrize("file", ["pulp.lp", "gurobi.lp", "glpk.lp", "glpk.mps"])
def test_a_writer_is_still_known_after_an_editor(file, tmp_path):
    original = SAMPLES / "writers" / file
    (tmp_path / file).write_bytes(original.read_text().replace("\n", "  \r\n").encode("utf-16"))
    assert numbers(read_quietly(tmp_path / file)) == numbers(read_quietly(original))


def test_linopy_dates_and_cplex_blanks():
    names = read_quietly(SAMPLES / "writers" / "linopy.lp").col_names
    assert (len(names), names[0]) == (5, "gen_p(New-York,2024-01-0100:00:00)#0")
    assert "x[New York]" in ld.read_problem(SAMPLES / "writers" / "cplex.mps").col_names


@given(
    index=st.text("ab1-+*:^<>=.,/e", min_size=1, max_size=8),
    form=st.sampled_from(["x[{}]", "x({})", "x{{{}}}", "x[({}),-1]", "x({})#3", "x[1]({}).y"]),
    tight=st.booleans(),
)
def test_whatever_an_index_holds_stays_in_the_name(index, form, tight):
    name = form.format(index)
    text = (
        BOUNDED.replace(" + ", "+").replace(" <= ", "<=").replace(": ", ":") if tight else BOUNDED
    )
    for model, changes in ((text, {"upper": [9, inf]}), (MPS, numbers(parse(MPS)))):
        problem = parse(model.replace("chairs", name).replace("wood", f"c{name}"))
        assert (problem.col_names, problem.row_names) == ([name, "tables"], [f"c{name}", "labour"])
        assert numbers(problem) == PLAIN | changes


@pytest.mark.parametrize("name", ["ship_New-York", "x_2024-01-01", "a+b", "a->b", "a*b", "a\\b"])
def test_in_a_file_from_gurobi_only_blanks_end_a_name(name):
    problem = parse(GUROBI + LP.replace("chairs", name))
    assert (problem.col_names, numbers(problem)) == ([name, "tables"], PLAIN)


def test_a_hyphen_outside_brackets_is_never_settled_in_silence():
    with pytest.warns(UserWarning, match="'New-York': read as a difference"):
        assert parse(LP.replace("chairs", "New-York")).col_names == ["New", "York", "tables"]
    with pytest.warns(UserWarning, match="'New-York': read as one name"):  # it has a bound
        assert parse(BOUNDED.replace("chairs", "New-York")).col_names == ["New-York", "tables"]
    with pytest.warns(UserWarning, match="'chairs-tables': read as one name"):
        parse(GUROBI + edited(LP, "chairs + tables", "chairs-tables"))


@pytest.mark.parametrize("start", ["", "\\* shop *\\\n"], ids=["bare", "pulp"])
@pytest.mark.parametrize("name", ["chairs", "x[1]", "x(-1)", "(1)"])
def test_a_difference_of_variables_needs_no_blanks(start, name):
    text = start + edited(LP, "2 chairs + tables", "2chairs-tables").replace(" profit", "profit")
    assert numbers(parse(text.replace("chairs", name))) == PLAIN | {"A": [[2, -1], [1, 3]]}


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ("2 (chairs + tables)", "brackets only index a name"),
        ("2(chairs+tables)", "brackets only index a name"),
        ("ship[New - York]", "cannot hold a blank"),
        ("chairs\x07 + tables", r"line 4: .*control character '\\x07'"),
        ("chairs <= 1 bounds chairs", "'bounds' is a keyword, start it on its own line"),
    ],
)
def test_what_only_looks_like_a_name_is_refused(new, message):
    with pytest.raises(ld.InputError, match=message):
        parse(edited(LP, "2 chairs + tables", new))


@pytest.mark.parametrize("new", ["chairs/2", "chairs–tables", "2·chairs", "x(1+y(2)"])
def test_what_only_looks_like_an_operator_draws_a_warning(new):
    with pytest.warns(UserWarning, match="read as one name"):
        parse(edited(LP, "2 chairs + tables", new))


def test_a_stray_blank_in_an_mps_name_makes_no_new_column():
    with pytest.raises(ld.InputError, match="line 10: expected a column"):
        parse(edited(MPS, "tables    labour", "my tables    labour"))


def test_a_listed_variable_is_not_taken_for_a_keyword():
    text = edited(LP, "End", "Generals\nchairs\ntables\nEnd").replace("chairs", "bin")
    with pytest.raises(ld.InputError, match="'bin' is a variable and a keyword"):
        parse(text, relax=True)


@pytest.mark.parametrize(
    ("bound", "lower", "upper"),
    [
        ("-inf <= inf <= 5", -inf, 5),
        ("1 <= inf", 1, inf),
        ("inf <= +inf", 0, inf),
        ("-inf <= inf", -inf, inf),
        ("inf free\n tables <= inf\n inf >= tables", -inf, inf),
    ],
)
def test_a_variable_named_inf(bound, lower, upper):
    with pytest.warns(UserWarning, match="'inf' is read as a variable"):
        problem = parse(edited(LP.replace("chairs", "inf"), "End", f"Bounds\n {bound}\nEnd"))
    assert numbers(problem) == PLAIN | {"lower": [lower, 0], "upper": [upper, inf]}


def test_glpk_constant_is_not_counted_twice():
    text = edited(LP, "Subject To", "\\* constant term = -2.5e+01 *\\\nSubject To")
    assert parse(text).offset == parse(edited(text, "4 tables", "4 tables - 25")).offset == -25


def test_colours_and_invisible_marks_are_dropped():
    for text in (LP, MPS):
        marked = edited(text, "tables", "\x1b[1;32mtab\xadles\u200e\x1b[0m")
        assert numbers(parse(marked)) == numbers(parse(text))


@pytest.mark.parametrize("method", [ld.Highs(), ld.LinSup(adaptive=True), ld.LinSup(polish=True)])
@pytest.mark.parametrize(
    "text",
    [
        edited(LP, "End", "Bounds\n 2 <= chairs <= 1\nEnd"),
        edited(LP, "2 chairs + tables", "11 <= 2 chairs + tables"),
        edited(MPS, "ENDATA", "BOUNDS\n UP b chairs -1\n LO b chairs 0\nENDATA"),
        edited(LP, "End", "Bounds\n chairs >= 2\nBinary\n chairs\nEnd"),
    ],
    ids=["variable", "row", "mps", "binary"],
)
def test_crossed_bounds_are_infeasible(text, method):
    with pytest.warns(UserWarning, match="'(chairs|wood)': the lower bound is above the upper"):
        problem = parse(text, relax=True)
    assert ld.solve(problem, method).status == "infeasible"


def test_crossed_bounds_from_the_command_line(tmp_path):
    np.savez(tmp_path / "arrays.npz", A=[[1.0, 1.0]], b=[9], c=[1, 1], lb=[0, 2], ub=[1, 1])
    for path in (SAMPLES / "faults" / "crossed_bounds.lp", tmp_path / "arrays.npz"):
        with warnings.catch_warnings(action="ignore"):
            finished = CliRunner().invoke(app, ["solve", str(path), "--json"])
        assert json.loads(finished.stdout)["status"] == "infeasible"
    with pytest.raises(ld.InputError, match="lower bound 2 above"):
        ld.Problem([[1.0]], [1], [1], lower=2, upper=1)
