from math import inf

import pytest
from support.models import LP, edited, numbers, parse

from linsup_dist import InputError

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = numbers(parse(LP))
WOOD = "2 chairs + tables <= 10"


def wood(text):
    return edited(LP, WOOD, text)


def ending(text):
    return edited(LP, "End", f"{text}\nEnd")


def test_plain():
    assert PLAIN["A"] == [[2, 1], [1, 3]]
    assert (PLAIN["c"], PLAIN["b"], PLAIN["maximize"]) == ([3, 4], [10, 15], True)
    assert parse(LP).row_names == ["wood", "labour"]


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (wood("2chairs+tables<10"), {}),
        (wood("2 * chairs - - 1e0 tables =< 1e1"), {}),
        (wood("chairs + tables + chairs ≤ 10"), {}),
        (wood("3 + 2 chairs - 1 + tables <= 15 - 3"), {}),
        (wood("10 >= 2 chairs\n + tables"), {}),
        (wood("\n+2\nchairs\n+1 tables\n<=\n10"), {}),
        (wood("2 chairs \\ wet\n \\* and\n dry *\\ + tables <= 10"), {}),
        (wood("-4 <= 2 chairs + tables + 1 <= 11"), {"row_lower": [-5, -inf]}),
        (wood("10 >= 2 chairs + tables >= -inf"), {}),
        (wood("2 chairs + tables == 10"), {"row_lower": [10, -inf]}),
        (wood("2 chairs + tables <= 1e30"), {"b": [inf, 15]}),
        (wood("0 chairs <= 10"), {"A": [[0, 0], [1, 3]]}),
        (edited(edited(LP, "wood:", ""), "labour:", "+"), {}),
        (edited(LP, "4 tables", "4 tables + 7"), {"offset": 7}),
        (edited(LP, "Maximize\n profit:", "min:"), {"maximize": False}),
        (edited(LP, "Subject To\n", "s.t. "), {}),
        (edited(LP, "\n labour", " labour"), {}),
        (edited(LP, " labour", "Lazy Constraints\n end"), {}),
        (LP.replace("chairs", "x[1,2]").replace("tables", "y(a_b).c"), {}),
        (
            ending("Bounds\n chairs free\n -inf <= tables <= 4"),
            {"lower": [-inf] * 2, "upper": [inf, 4]},
        ),
        (ending("Bounds\n 1 <= chairs\n -2 <= tables"), {"lower": [1, -2]}),
        (ending("Bounds\n chairs = 2\n -2 tables >= -8"), {"lower": [2, 0], "upper": [2, 4]}),
        (ending("Bounds\nGeneral\nBinary"), {}),
    ],
)
def test_read_as_meant(text, changes):
    assert numbers(parse(text)) == PLAIN | changes


@pytest.mark.parametrize("name", ["gen", "bin", "end", "max", "st", "bound"])
def test_a_variable_may_be_named_like_a_keyword(name):
    text = edited(ending("Bounds\n chairs <= 1\nGeneral\n chairs"), "labour:", "labour:\n")
    problem = parse(text.replace("chairs", name), relax=True)
    assert numbers(problem) == PLAIN | {"upper": [1, inf]}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (ending("Bounds\n chair <= 1"), "'chair'.*did you mean 'chairs'"),
        (wood("2 Chairs + tables <= 10"), "'chairs' and 'Chairs' are two different"),
        (ending("Bounds\n chairs <= -1"), "'chairs'.*-inf"),
    ],
)
def test_read_with_a_warning(text, warning):
    with pytest.warns(UserWarning, match=warning):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (wood("2 chairs tables <= 10"), "line 4: .*'wood', not 'tables'"),
        (wood("2 chairs + tables"), "in constraint 'wood'"),
        (wood("2 chairs + tables <="), "a number after <="),
        (wood("2 chairs + <= 10"), "a number or a variable"),
        (wood("2 chairs <= 10 - tables"), "'wood' has 'tables' where only a number"),
        (wood("2 chairs + tables <= 1O"), "'O' where only a number"),
        (wood("2 chairs + tables <= nan"), "not 'nan'"),
        (wood("2 chairs + tables <= 1 000"), "the end of constraint 'wood'"),
        (wood("2,5 chairs + tables <= 10"), "decimal point"),
        (wood("2 chairs + tables <= 1,5"), "decimal point"),
        (wood("chairs * 2 + tables <= 10"), "coefficient before"),
        (wood("chairs / 2 + tables <= 10"), "not '/'"),
        (wood("1e999 chairs <= 10"), "must be finite"),
        (wood("2 1st + tables <= 10"), "cannot start with a digit"),
        (wood("1 <= chairs >= 0"), "two <= or two >="),
        (edited(wood("10 >= chairs\n - tables >= -1"), "wood:", ""), "name each constraint"),
        (edited(LP, "Maximize", "Maximze"), "did you mean 'Maximize'"),
        (edited(LP, "Subject To", "Subjet To"), "did you mean 'Subject To'"),
        (ending("Bonds\n chairs <= 1"), "line 6: .*did you mean 'Bounds'"),
        (ending("Bounds\n chairs + tables <= 1"), "one variable"),
        (ending("Bounds\n chairs <= 1\n chairs <= 2"), "two upper bounds"),
        (ending("Minimize\n chairs"), "second objective"),
        (LP + "Bounds\n chairs <= 1", "after End"),
        ("max: 3 x + 2 y;\nc1: x + y <= 4;", "lp_solve"),
        ("\\ nothing yet", "empty"),
        (ending("General\n chairs tables"), r"integer variables \('chairs', 'tables'\)"),
        (ending("Binaries chairs"), "integer variables"),
        (ending("Semi-Continuous\n chairs"), "semi-continuous"),
        (ending("SOS\n s: S1:: chairs:1 tables:2"), "SOS"),
        (edited(LP, "4 tables", "[ tables ^ 2 ] / 2"), "quadratic"),
        (wood("chairs * tables <= 10"), "quadratic"),
        (wood("b = 1 -> chairs <= 10"), "indicator"),
        (ending("General Constraints\n g: r = MAX ( chairs , tables )"), "no part of a linear"),
    ],
)
def test_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "model.lp")


def test_relaxation():
    text = ending("Binary\n chairs\nGeneral\n tables\nSOS\n s: S1:: chairs:1 tables:2")
    assert numbers(parse(text, relax=True)) == PLAIN | {"upper": [1, inf]}


@pytest.mark.parametrize("mark", ["\u200d", "\u202c", "\u2066", "\ufe0f", "\x1b(B\x1b[m"])
def test_an_invisible_mark_makes_no_second_variable(mark):
    assert numbers(parse(wood(f"2 chairs{mark} + tables <= 10"))) == PLAIN


def test_a_backslash_in_an_index_starts_no_comment():
    text = wood("2 chairs + tables <= 10\\ see (a)").replace("tables", r"x[oak\red-1]")
    assert parse(text).col_names == ["chairs", r"x[oak\red-1]"]
    assert numbers(parse(text)) == PLAIN


@pytest.mark.parametrize("row", ["chairs >= 1e30", "chairs = inf", "chairs <= -inf"])
def test_an_infinite_limit_that_no_point_meets_is_named(row):
    with pytest.raises(InputError, match=r"line 4: constraint 'wood' has a limit .*infinity"):
        parse(wood(row))
