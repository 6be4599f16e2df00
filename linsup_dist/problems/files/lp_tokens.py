"""The tokens of a CPLEX-style LP file."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from linsup_dist.problems.files.text import LineError, numbered_lines, quoted
from linsup_dist.problems.files.variables import INDICATORS, QUADRATIC

_SECTIONS = {
    "maximize": r"max(?:imi[sz]e|imum)?",
    "minimize": r"min(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "unsupported": r"general\s+constraints?|gencons|user\s+cuts|pwlobj|pwl",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semicontinuous": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "end": r"end",
}
_HEADER = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _SECTIONS.items()) + r")"
    r"(?=[\s:]|$)",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"""(?P<label>[^\s:<>=+\-][^\s:<>=+]{0,255})\s*:
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<indicator><?->)
      | (?P<compare>[<>]=?|=[<>=]?|[≤≥])
      | (?P<sign>[+-])
      | (?P<times>\*)
      | (?P<quadratic>[\[^²])
      | (?P<name>[^\s\d.,/;:\]–—][^\s:<>=≤≥+\-*^²]*)
      | (?P<other>\S)""",
    re.VERBOSE,
)
_BLOCK_COMMENT = re.compile(r"\\\*[^\\]*\*\\")


class Token(NamedTuple):
    kind: str  # a group of _TOKEN, or "section", or "eof"
    text: str
    line: int


def tokens(text: str, variables: Container[str]) -> Iterator[Token]:
    """Tokens on demand: `variables` grows as they are read, and tells names from keywords."""
    text = _BLOCK_COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    section, last_kind, number = "", "", 0
    for number, whole_line in numbered_lines(text):
        line = whole_line.partition("\\")[0].rstrip()
        if line.endswith(";"):
            raise LineError(number, "a ';' ends the line, as in lp_solve; use CPLEX's LP format")
        header = _HEADER.match(line)
        continues = last_kind in ("sign", "times", "compare") and section != "sos"
        if header and _opens_section(header, section, continues, variables):
            section, last_kind = str(header.lastgroup), "section"
            if section == "unsupported":
                raise LineError(number, f"{quoted(line.strip())} is no part of a linear program")
            yield Token("section", section, number)
            line = line[header.end() :].lstrip().removeprefix(":")
        if section == "sos":
            yield from [Token("other", line, number)] if line else []
            continue
        for match in _TOKEN.finditer(line):
            last_kind = str(match.lastgroup)
            if last_kind in ("quadratic", "indicator"):
                raise LineError(number, QUADRATIC if last_kind == "quadratic" else INDICATORS)
            word = match[last_kind]
            if last_kind == "name" and word.lower() in ("inf", "infinity", "∞"):
                last_kind, word = "number", "inf"
            yield Token(last_kind, word, number)
    while True:
        yield Token("eof", "", number)


def _opens_section(
    header: re.Match[str], section: str, continues: bool, variables: Container[str]
) -> bool:
    """Whether a keyword at the start of a line is one: `gen`, `bin` and `max` make good names."""
    word, rest = header[0].strip(), header.string[header.end() :].strip()
    if header.lastgroup in ("maximize", "minimize"):
        return not section or (not rest and word not in variables and not continues)
    if word in variables:
        return not (rest or continues or header.string[0].isspace())
    if rest in ("", ":"):
        return not (header.string[0].isspace() and (continues or (rest and len(word) < 4)))
    if " " in word or (header.lastgroup == "constraints" and section.endswith("imize")):
        return True
    if header.lastgroup == "bounds":
        return not rest.startswith(":")
    return not continues and rest[0] not in ":+-<>=≤≥" and rest.lower() != "free"
