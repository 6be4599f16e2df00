"""Tables as CSV, Markdown, LaTeX and terminal text. In each, users' text stays text."""

import re
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from linsup_dist.report.tables import Table

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")
_FORMULA_STARTS = ("=", "+", "-", "@")
_MARKDOWN_SPECIAL = re.compile(r"([\\`*_\[\]|~$])")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "%_&#${}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        # At the start of a row these would be read as options of the line break before.
        "[": "{[}",
        "*": "{*}",
        "α": r"$\alpha$",
        "±": r"$\pm$",
        "×": r"$\times$",
        "−": "$-$",
        "≤": r"$\le$",
        "†": r"\dag{}",
    }
)
_LATEX_ROWS_PER_FLOAT = 40


def one_line(text: str) -> str:
    """Without line breaks, terminal escapes and other control characters."""
    return _CONTROL.sub(" ", text)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_as_spreadsheet_text)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_as_spreadsheet_text)
    # With this line end, a lone carriage return in a cell is quoted too.
    safe.to_csv(path, index=False, lineterminator="\r\n")


def _as_spreadsheet_text(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return "'" + value
    return value


def markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells) + " |"

    lines = [
        f"**{_markdown_text(table.title)}**",
        "",
        line([_markdown_text(column.full_heading) for column in table.columns]),
        line(["---:" if column.numeric else "---" for column in table.columns]),
        *(line([_markdown_text(cell) for cell in row]) for row in table.rows),
    ]
    if table.notes:
        lines += ["", _markdown_text(" ".join(table.notes))]
    return "\n".join(lines) + "\n"


def _markdown_text(text: str) -> str:
    escaped = _MARKDOWN_SPECIAL.sub(r"\\\1", one_line(text))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def latex(table: Table) -> str:
    """A float for \\input that shrinks to the line's width; a long table makes several."""
    lines = [r"% Needs \usepackage{booktabs,graphicx}"]
    for start in range(0, max(len(table.rows), 1), _LATEX_ROWS_PER_FLOAT):
        caption = f"{table.title} (continued)." if start else f"{table.title}."
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\small",
            rf"\caption{{{_latex_text(caption)}}}",
            r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *_tabular(table, table.rows[start : start + _LATEX_ROWS_PER_FLOAT]),
            "}",
        ]
        if table.notes:
            notes = _latex_text(" ".join(table.notes))
            lines.append(rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {notes}}}")
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"


def _tabular(table: Table, rows: list[list[str]]) -> list[str]:
    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    def alignment(index: int) -> str:
        if table.columns[index].numeric:
            return "r"
        is_prose = any(len(row[index]) > 45 for row in rows)
        return r"p{0.4\linewidth}" if is_prose else "l"

    lines = [rf"\begin{{tabular}}{{{''.join(map(alignment, range(len(table.columns))))}}}"]
    lines.append(r"\toprule")
    if table.spans:
        headings, rules, first = [], "", 1
        for group, count in table.spans:
            headings.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex_text(group)}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}" if group else ""
            first += count
        lines += [line(headings), rules]
    lines += [line([_latex_text(column.heading) for column in table.columns]), r"\midrule"]
    writers = [_latex_number if column.numeric else _latex_text for column in table.columns]
    lines += [line([write(cell) for write, cell in zip(writers, row, strict=True)]) for row in rows]
    return [*lines, r"\bottomrule", r"\end{tabular}%"]


def _latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", one_line(text).translate(_LATEX))


def _latex_number(text: str) -> str:
    text = re.sub(r"^-(?=\d)", "$-$", _latex_text(text))
    return re.sub(r"(?<=\d)e([+-]\d+)", lambda found: rf"$\times10^{{{int(found[1])}}}$", text)


def print_table(table: Table, console: Console) -> None:
    def text(words: str, style: str = "") -> Text:
        printable = words.encode(console.encoding, "backslashreplace").decode(console.encoding)
        return Text("\n".join(map(one_line, printable.split("\n"))), style=style)

    shown = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for column in table.columns:
        heading = f"{column.group}\n{column.heading}" if column.group else column.heading
        justify: Any = "right" if column.numeric else "left"
        shown.add_column(text(heading), justify=justify, overflow="fold")
    for row in table.rows:
        shown.add_row(*map(text, row))
    if not console.is_terminal and table.columns[-1].numeric:
        # A file or pipe has no width, so keep each row of numbers on one line.
        shown.width = console.measure(shown, options=console.options.update_width(1000)).maximum
    console.print(text(table.title, "bold"))
    console.print(shown, crop=False)
    if table.notes:
        console.print(text(" ".join(table.notes), "dim"))
    console.print()
