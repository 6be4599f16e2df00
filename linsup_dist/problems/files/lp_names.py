"""Where a name in an LP file ends.

In CPLEX's format an operator ends a name. But Gurobi, PuLP and linopy write whatever names they are
given, and put blanks around every operator instead.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from linsup_dist.problems.files.text import quoted, some_names

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_START = r"[^\s\d.,/;:<>=≤≥+\-*^²\[\]–—]"
PLAIN_NAME = re.compile(rf"{_START}[^\s:<>=≤≥+\-*^²(\[{{]*")
_HYPHENATED = re.compile(rf"(?<!\S){PLAIN_NAME.pattern}(?:-[^\s:<>=≤≥+\-*^²]+)+(?!\S)")
_NOT_OPERATORS = re.compile("[/–—×·]")


class Dialect(NamedTuple):
    """`whole` matches the words that are one name, whatever they hold, unless they are numbers."""

    whole: re.Pattern[str] | None = None
    certain: bool = False


STANDARD = Dialect()
_GUROBI = Dialect(re.compile(r"[^+\-<>=*^/\[\]:].*(?<!:)"), certain=True)
_PULP = Dialect(re.compile(r"[^+\-<>=*^/\[\]:][^+\->]*(?<!:)"))
JOINED = Dialect(re.compile(rf"{_START}[^<>=≤≥+*^²\\]*(?<![:\-])"))


def dialects(text: str) -> list[Dialect]:
    """The readings to try in turn. A writer is known by its opening comment."""
    if re.search(r"(?m)^\s*\\ LP format . for model browsing", text[:2000]):
        return [_GUROBI, STANDARD]
    if re.match(r"\\\* \S* \*\\\s+M(in|ax)imize *\n\S+: ", text):
        return [_PULP, STANDARD]
    return [STANDARD, JOINED]


def name_end(word: str, start: int) -> int:
    """Where the name at `start` ends: at an operator that is outside all of its brackets."""
    plain = PLAIN_NAME.match(word, start)
    assert plain is not None
    position, depth, last_closed = start if word[start] in "({" else plain.end(), 0, 0
    while position < len(word):
        letter = word[position]
        if letter in "([{":
            depth += 1
        elif letter in ")]}":
            depth, last_closed = max(depth - 1, 0), position + 1
        elif not depth and letter in ":<>=≤≥+-*^²":
            return position
        position += 1
    if not depth:
        return position
    # A bracket is left open, so only what comes before the last closing one is surely inside.
    position = max(last_closed, plain.end())
    while position < len(word) and word[position] not in ":<>=≤≥+-*^²":
        position += 1
    return position


def is_closed(word: str) -> bool:
    return sum(map(word.count, "([{")) <= sum(map(word.count, ")]}"))


def joined_names(names: Collection[str]) -> list[str]:
    """Those that the standard format would have split."""
    return [n for n in names if not PLAIN_NAME.match(n) or name_end(n, 0) < len(n) or "\\" in n]


def made_of_others(joined: list[str], names: Collection[str]) -> list[str]:
    """Those that may be an expression, written without blanks."""
    return [name for name in joined if any(part in names for part in _parts(name))]


def doubts(text: str, names: Collection[str], dialect: Dialect) -> Iterator[str]:
    """A note on each kind of name that may not have been read as it was meant."""
    if dialect is STANDARD and (words := _split_words(text, names)):
        yield (
            f"{some_names(words)}: read as a difference; put blanks around the minus, "
            "or, if it is one name, write it without a hyphen"
        )
    whole = [] if dialect is STANDARD else joined_names(names)
    if dialect is not JOINED:  # the writer is known, but the file may have been edited
        whole = [*{*made_of_others(whole, names), *(name for name in whole if name[0].isdigit())}]
    whole += [n for n in names if _NOT_OPERATORS.search(n) and _has_known_part(n, names)]
    if not dialect.certain:  # a closing bracket may have been forgotten
        whole += [n for n in names if ("+" in n or "-" in n) and not is_closed(n)]
    if whole:
        yield f"{some_names(sorted(set(whole)))}: read as one name; if it is none, put blanks in it"
    for name in names:
        if name.lower() in ("inf", "infinity"):
            yield f"{quoted(name)} is read as a variable, except where it is a limit (infinity)"


def _parts(word: str) -> Iterator[str]:
    word, position = word.partition("\\")[0], 0
    while found := PLAIN_NAME.search(word, position):
        position = name_end(word, found.start())
        yield word[found.start() : position]


def _has_known_part(name: str, names: Collection[str]) -> bool:
    return any(part in names for part in _NOT_OPERATORS.split(name))


def _split_words(text: str, names: Collection[str]) -> list[str]:
    """Words like `ship_New-York`, of which a part is a variable that stands nowhere else."""
    if not re.search(r"-\w(?<=\w-\w)", text):
        return []
    text = re.sub(r"\\.*", "", text)
    words = [word for word in dict.fromkeys(_HYPHENATED.findall(text)) if word not in names]
    rest = set(_HYPHENATED.sub("", text).split()) if words else ()
    elsewhere = {part for word in rest for part in _parts(word)}
    return [w for w in words if any(p in names and p not in elsewhere for p in _parts(w))]
