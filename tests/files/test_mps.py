from math import inf

import pytest
from support.models import MPS, edited, numbers, parse

from linsup_dist import InputError

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = numbers(parse(MPS))
LAST_ENTRY = "tables    labour    3"
INTEGER = edited(
    edited(MPS, "COLUMNS", "COLUMNS\n M1 'MARKER' 'INTORG'"),
    "    tables    profit",
    " M2 'MARKER' 'INTEND'\n tables profit",
)
FIXED = """\
NAME          MY SHOP
ROWS
 N  PROFIT
 L  OAK WOOD
 L  LABOUR
COLUMNS
    A CHAIR   PROFIT              -3   OAK WOOD             2           SHOP0001
              LABOUR               1   $ a comment
    TABLES    PROFIT              -4   OAK WOOD             1
    TABLES    LABOUR               3
RHS
              OAK WOOD            10   LABOUR              15
ENDATA
"""


def ending(text):
    return edited(MPS, "ENDATA", f"{text}\nENDATA")


def test_fixed_format():
    problem = parse(FIXED)
    assert numbers(problem) == PLAIN
    assert (problem.row_names, problem.col_names) == (["OAK WOOD", "LABOUR"], ["A CHAIR", "TABLES"])
    with pytest.raises(InputError, match="line 10: row 'LABOR'"):
        parse(edited(FIXED, "TABLES    LABOUR", "TABLES    LABOR "))


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (edited(MPS, "ROWS", "OBJSENSE\n    MAX\nROWS"), {"maximize": True}),
        (edited(MPS, "ROWS", "objsense\nmaximise\nROWS"), {"maximize": True}),
        (ending("OBJSENSE MAX"), {"maximize": True}),
        ("* Objective sense: max\n" + MPS, {"maximize": True}),
        ("*SENSE:Minimize\n" + MPS, {}),
        ("*SENSE:Maximize\n" + ending("OBJSENSE MIN"), {}),
        (edited(MPS, "NAME shop\n", ""), {}),
        (edited(MPS, "ROWS", "OBJNAME profit\nROWS\n N other"), {}),
        (edited(edited(MPS, " L  wood", " N x\n L wood"), LAST_ENTRY, "tables labour 3 x 9"), {}),
        (edited(MPS, " L  labour", "LAZYCONS\n L labour"), {}),
        (edited(MPS, "rhs ", ""), {}),
        (edited(MPS, "15", "1.5D+1 $ hours"), {}),
        (MPS.replace("chairs", "RHS").replace("wood", "NAME"), {}),
        (edited(MPS, "15", "1e30"), {"b": [10, inf]}),
        (edited(MPS, LAST_ENTRY, "tables labour 1e-15"), {"A": [[2, 1], [1, 1e-15]]}),
        (edited(MPS, LAST_ENTRY, "tables labour 1e25"), {"A": [[2, 1], [1, 1e25]]}),
        (edited(MPS, "-3", "-3e25"), {"c": [-3e25, -4]}),
        (ending(" rhs profit -2"), {"offset": 2}),
        (ending("RANGES\n r wood -4 labour 0"), {"row_lower": [6, 15]}),
        (
            ending("RANGES\n r wood 4").replace("L  w", "G w"),
            {"row_lower": [10, -inf], "b": [14, 15]},
        ),
        (
            ending("RANGES\n r wood 4").replace("L  w", "E w"),
            {"row_lower": [10, -inf], "b": [14, 15]},
        ),
        (ending("RANGES\n r wood -4").replace("L  w", "E w"), {"row_lower": [6, -inf]}),
        (ending("BOUNDS\n FR b chairs\n MI b tables 0"), {"lower": [-inf, -inf]}),
        (ending("BOUNDS\n fr chairs\n up chairs 2"), {"lower": [-inf, 0], "upper": [2, inf]}),
        (
            ending("BOUNDS\n UP b chairs -1\n LO b chairs -5"),
            {"lower": [-5, 0], "upper": [-1, inf]},
        ),
        (ending("BOUNDS\n FX b tables 2\n UP b chairs 0"), {"lower": [0, 2], "upper": [0, 2]}),
        (ending("BOUNDS\n LO b chairs -Infinity\n UP b tables 1e30"), {"lower": [-inf, 0]}),
        (ending("QUADOBJ"), {}),
    ],
)
def test_read_as_meant(text, changes):
    assert numbers(parse(text)) == PLAIN | changes


@pytest.mark.parametrize(
    ("text", "warning", "changes"),
    [
        (edited(MPS, LAST_ENTRY, "tables LABOUR 3"), "'LABOUR'.*case", {}),
        (ending(" rhs2 wood 99"), "only the first", {}),
        (edited(MPS, "10  labour", "10\n rhs2 labour"), "all are used", {}),
        ("* maximize the profit\n" + MPS, "is minimised", {}),
    ],
)
def test_read_with_a_warning(text, warning, changes):
    with pytest.warns(UserWarning, match=warning):
        assert numbers(parse(text)) == PLAIN | changes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (edited(MPS, "labour    15", "labor 15"), "line 12: row 'labor'.*did you mean 'labour'"),
        (ending("RANGES\n r wod 1"), "row 'wod' is not in ROWS"),
        (ending("BOUNDS\n UP b chair 1"), "column 'chair'.*did you mean 'chairs'"),
        (ending("BOUND\n UP b chairs 1"), "did you mean 'BOUNDS'"),
        (ending("BOUNDS\n UB b chairs 1"), "bound type 'UB'"),
        (ending("BOUNDS\n UP b chairs"), "needs a column and a value"),
        (ending("BOUNDS\n UP b chairs 1\n UP b chairs 2"), "line 15: .*two upper bounds"),
        (ending("BOUNDS\n LO b chairs 1e30"), "cannot have the lower bound inf"),
        (ending(" rhs wood 11"), "two RHS values"),
        (ending("OBJSENSE MAXX"), "MAX or MIN"),
        (edited(MPS, "ROWS", "OBJNAME cost\nROWS"), "'cost' is no N row"),
        (edited(MPS, " L  labour", " L wood"), "declared twice"),
        (edited(MPS, " L  labour", " X labour"), "N, L, G or E"),
        (edited(MPS, LAST_ENTRY, "tables wood 3"), "two entries in row 'wood'"),
        (edited(MPS, LAST_ENTRY, "chairs labour 3"), "'chairs' came before"),
        (edited(MPS, LAST_ENTRY, "tables labour"), "pairs of row and value"),
        (edited(MPS, LAST_ENTRY, "tables labour inf"), "must be finite"),
        (edited(MPS, "labour    15", "labour"), "line 12: a value is missing"),
        (edited(MPS, "15", "-inf"), "infinite right-hand side"),
        (edited(MPS, "15", "1,5"), "'1,5' is not a number; write a decimal point"),
        *((edited(MPS, "15", bad), "not a number") for bad in ("nan", "1_5", "15kg", "1.5.0")),
        (MPS + MPS, "after ENDATA"),
        ("NAME A\n 28 10 32 88 1 7 0 0\n", "emps"),
        ("NAME\nROWS\n N cost\nENDATA", "no variables"),
        (INTEGER, r"integer variables \('chairs'\)"),
        (ending("BOUNDS\n UI b tables 3"), "integer variables"),
        (ending("BOUNDS\n SC b tables 3"), "semi-continuous"),
        (ending("SOS\n S1 SOS s 1\n chairs 1\n tables 2"), "SOS"),
    ],
)
def test_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ending("QUADOBJ\n chairs chairs 2"), "quadratic"),
        (ending("QCMATRIX wood\n chairs tables 2"), "quadratic"),
        (MPS + "NAME shop\nQMATRIX\n chairs chairs 2\nENDATA", "quadratic"),
        (ending("INDICATORS\n IF wood chairs 1"), "indicator"),
    ],
)
def test_relaxing_never_drops_these(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, relax=True)


def test_relaxations():
    with pytest.warns(UserWarning, match="'chairs'.*0 to 1"):
        assert parse(INTEGER, relax=True).upper.tolist() == [1, inf]
    bounded = edited(INTEGER, "ENDATA", "BOUNDS\n LO b chairs 2\nENDATA")
    assert numbers(parse(bounded, relax=True)) == PLAIN | {"lower": [2, 0]}
    either = ending("BOUNDS\n LO b tables 2\n SC b tables 3")
    assert numbers(parse(either, relax=True)) == PLAIN | {"upper": [inf, 3]}


@pytest.mark.parametrize("members", ["  chairs\n  tables", "chairs:1\ntables:2", " S2\n  chairs"])
def test_members_of_an_ordered_set_need_no_weights(members):
    text = ending(f"SOS\n S1 set\n{members}\nBOUNDS\n UP b chairs 1")
    assert numbers(parse(text, relax=True)) == PLAIN | {"upper": [1, inf]}
    with pytest.raises(InputError, match="did you mean 'BOUNDS'"):
        parse(text.replace("BOUNDS", " BOUND"), relax=True)
