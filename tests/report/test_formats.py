import csv
import io
import shutil
import subprocess

import pandas as pd
import pytest
from markdown_it import MarkdownIt
from rich.console import Console

from linsup_dist.report import formats
from linsup_dist.report.estimates import estimate
from linsup_dist.report.tables import Column, Table, text_column

NAMES = [
    "<script>alert(1)</script>",
    "50%_a&b",
    "=1+1",
    r"\input{x} $y^2$ #1 ~",
    "[red]a|b[/red]",
    "*bold* `code` [link](x) &amp;",
    "--flag",
]


def table_of(names):
    columns = [text_column("name", "Name"), Column("value", "ours", "α ≤ 5%")]
    cells = [[name, estimate([-1.0, -2.0, -3.0])] for name in names]
    return Table.from_cells("names", "Names & 100%", columns, cells, ["a_note"])


def test_csv_defuses_formulas_and_keeps_numbers(tmp_path):
    texts = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "a\r=1", "a=b", 'quote " and, comma']
    formats.write_csv(pd.DataFrame({"=head": texts, "value": -1.5}), tmp_path / "table.csv")
    with open(tmp_path / "table.csv", newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=head", "value"]
    assert [row[0] for row in rows] == ["'" + text for text in texts[:5]] + texts[5:]
    assert {row[1] for row in rows} == {"-1.5"}


def test_an_estimate_keeps_its_interval_and_count_in_csv():
    expected = {"value": -2, "value_low": -4.48414, "value_high": 0.48414, "value_n": 3}
    assert table_of(["a"]).data.iloc[0, 1:].to_dict() == pytest.approx(expected, rel=1e-4)


def test_markdown_renders_names_as_they_are():
    tokens = MarkdownIt().enable("table").parse(formats.markdown(table_of(NAMES)))
    cells = [token.children for token in tokens if token.type == "inline"][3:-1:2]
    assert [[(part.type, part.content) for part in cell] for cell in cells] == [
        [("text", name)] for name in NAMES
    ]


def test_latex_escapes_names():
    source = formats.latex(table_of(NAMES))
    assert r"\textless{}script\textgreater{}" in source
    assert r"50\%\_a\&b & $-$2.0 $\pm$ 2.5 \\" in source
    assert r"\textbackslash{}input\{x\} \$y\textasciicircum{}2\$ \#1" in source
    assert source.isascii()


def test_latex_splits_a_long_table_and_loses_no_row():
    source = formats.latex(table_of([f"row{number}" for number in range(90)]))
    assert source.count(r"\begin{table}") == 3
    assert all(f"row{number} &" in source for number in range(90))


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no LaTeX")
def test_latex_compiles_and_prints_names_as_they_are(tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "a.tex").write_text(
        f"{preamble}\n{formats.latex(table_of(NAMES))}\\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    if "booktabs.sty' not found" in done.stdout:
        pytest.skip("this LaTeX has no booktabs")
    assert done.returncode == 0, done.stdout
    text = subprocess.check_output(["pdftotext", "a.pdf", "-"], cwd=tmp_path, text=True)
    for fragment in ["<script>alert(1)</script>", "a&b", "=1+1", r"\input{x}", "[red]a|b[/red]"]:
        assert fragment in text


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_terminal_shows_names_as_they_are(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    formats.print_table(table_of([*NAMES, "\x1b[2Jclear"]), Console(file=stream, width=30))
    stream.seek(0)
    printed = stream.read()
    assert all(name in printed for name in NAMES)
    assert "\x1b" not in printed
