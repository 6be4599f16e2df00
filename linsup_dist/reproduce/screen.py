"""Findings on the terminal, in one screen."""

import textwrap
from collections.abc import Iterable, Mapping

from rich.console import Console
from rich.text import Text

from linsup_dist.reproduce.evidence import Finding, Verdict

_STYLES = {Verdict.HOLDS: "bold green", Verdict.FAILS: "bold red", Verdict.UNDECIDED: "bold yellow"}
_INDENT = max(map(len, Verdict)) + 2


def print_screen(
    console: Console, title: str, findings: Mapping[str, Finding], remarks: Iterable[str] = ()
) -> None:
    def say(words: str, style: str = "", verdict: Verdict | None = None, indent: int = 0) -> None:
        printable = words.encode(console.encoding, "backslashreplace").decode(console.encoding)
        for line in textwrap.wrap(printable, max(console.width - indent, 20)):
            margin = (verdict.ljust(indent), _STYLES[verdict]) if verdict else " " * indent
            console.print(Text.assemble(margin, (line, style)), soft_wrap=True)
            verdict = None

    say(title, "bold")
    for statement, finding in findings.items():
        scope = f" ({finding.scope})" if finding.sizes else ""
        say(statement + scope, "bold", finding.verdict, _INDENT)
        say(finding.summary, indent=_INDENT)
    for remark in remarks:
        say(remark)
