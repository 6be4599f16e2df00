"""The tokens of a CPLEX-style LP file."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from linsup_dist.problems.files.lp_names import NUMBER, PLAIN_NAME, Dialect, is_closed, name_end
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
_LISTS = ("integers", "binaries", "semicontinuous")
_HEADER = re.compile(
    r"\s*(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _SECTIONS.items()) + r")"
    r"(?=[\s:]|$)",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    rf"""(?P<number>{NUMBER})
      | (?P<indicator><?->)
      | (?P<compare>[<>]=?|=[<>=]?|[≤≥])
      | (?P<sign>[+-])
      | (?P<times>\*)
      | (?P<quadratic>[\[^²])
      | (?P<name>{PLAIN_NAME.pattern})
      | (?P<other>.)""",
    re.VERBOSE,
)
_SIGNED_NUMBER = re.compile(rf"([+-]?)({NUMBER})")
_LABEL = re.compile(r"[^:<>=+\-][^:<>=+]{0,255}(?=:)")
_KEYWORD = re.compile(rf"\S\s+({'|'.join(_SECTIONS.values())})(?=\s|$)", re.IGNORECASE)
_BRACKETS_OVER_BLANKS = re.compile(r"[(\[{][^\s)\]}]*\s[^(\[{]*[)\]}]")
_BLOCK_COMMENT = re.compile(r"\\\*[^\\]*\*\\")


class Token(NamedTuple):
    kind: str  # a group of _TOKEN, or "section", or "eof"
    text: str
    line: int


def tokens(text: str, variables: Container[str], dialect: Dialect) -> Iterator[Token]:
    """Tokens on demand: `variables` grows as they are read, and tells names from keywords."""
    text = _BLOCK_COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    section, last_kind, number = "", "", 0
    for number, whole_line in numbered_lines(text):
        line = _without_comment(whole_line, dialect)
        if line.endswith(";"):
            raise LineError(number, "a ';' ends the line, as in lp_solve; use CPLEX's LP format")
        header = _HEADER.match(line)
        continues = last_kind in ("sign", "times", "compare") and section != "sos"
        if header and _opens_section(header, section, continues, variables):
            if section in _LISTS and header[0].strip() in variables and header.lastgroup != "end":
                word = quoted(header[0].strip())
                raise LineError(number, f"{word} is a variable and a keyword; indent or rename it")
            section, last_kind = str(header.lastgroup), "section"
            if section == "unsupported":
                raise LineError(number, f"{quoted(line.strip())} is no part of a linear program")
            yield Token("section", section, number)
            line = line[header.end() :].lstrip().removeprefix(":")
        if section == "sos":
            yield from [Token("other", line, number)] if line else []
            continue
        has_brackets = not dialect.certain and any(map(line.count, "([{"))
        for last_kind, word in _split(line, dialect):
            if last_kind in ("quadratic", "indicator"):
                raise LineError(number, QUADRATIC if last_kind == "quadratic" else INDICATORS)
            if last_kind == "name" and has_brackets and _is_bracketed_sum(word, line):
                raise LineError(
                    number,
                    f"{quoted(word)}: brackets only index a name, which cannot hold a blank; "
                    "multiply out, or rename",
                )
            yield Token(last_kind, word, number)
    while True:
        yield Token("eof", "", number)


def misplaced_keyword(line: str) -> str:
    """A hint for a faulty line, if it has a section's keyword past its start."""
    without_terms = re.sub(rf"[+-]\s*({NUMBER})?\s*\S+", "x", line.partition("\\")[0])
    found = _KEYWORD.search(without_terms)
    return f"; if {quoted(found[1])} is a keyword, start it on its own line" if found else ""


def _without_comment(line: str, dialect: Dialect) -> str:
    """A backslash within a name's brackets, or within a word that is one name, starts none."""
    if "\\" in line:
        inside = dialect.whole and dialect.whole.fullmatch("a\\b")
        for found in re.finditer(r"(?<!\S)\\" if inside else r"\\", line):
            before, after = line[: found.start()].rpartition(" ")[2], line[found.end() :]
            if is_closed(before) or not is_closed(before + after.partition(" ")[0]):
                return line[: found.start()].rstrip()
    return line.rstrip()


def _split(line: str, dialect: Dialect) -> Iterator[tuple[str, str]]:
    for word in (re.sub(r"(?<=\S)\s+:", ":", line) if ":" in line else line).split():
        if word in ("+", "-"):
            yield "sign", word
        elif word.isidentifier():
            yield "name", word
        elif signed := _SIGNED_NUMBER.fullmatch(word):
            if signed[1]:
                yield "sign", signed[1]
            yield "number", signed[2]
        elif dialect.whole and dialect.whole.fullmatch(word):
            yield ("number", "inf") if word == "∞" else ("name", word)
        elif dialect.whole and word.endswith(":") and word[0] not in "+-<>=:":
            yield "label", word[:-1]
        else:
            yield from _split_word(word)


def _split_word(word: str) -> Iterator[tuple[str, str]]:
    start = 0
    while match := _TOKEN.match(word, start):
        kind, stop = str(match.lastgroup), match.end()
        if kind == "name" and stop < len(word):
            stop = name_end(word, start)
        label = _LABEL.match(word, start) if ":" in word else None
        # A colon within a name's brackets, as in a time of day, ends no label.
        if (
            label
            and (label.end() >= stop or kind != "name")
            and (is_closed(label[0]) or label.end() + 1 == len(word))
        ):
            kind, stop = "label", label.end()
        elif kind == "name" and word[stop : stop + 1] == ":":
            kind = "label"
        text, start = word[start:stop], stop + (kind == "label")
        yield ("number", "inf") if text == "∞" else (kind, text)


def _is_bracketed_sum(name: str, line: str) -> bool:
    """As in `2(x+y)`, or in `2 (x + y)` and `ship[New - York]`, where a later word closes it."""
    if name[0] == "(" and ("+" in name or "-" in name):
        return True
    if name.isidentifier() or any(map(name.count, ")]}")):
        return False
    return not is_closed(name) and bool(_BRACKETS_OVER_BLANKS.search(line))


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
