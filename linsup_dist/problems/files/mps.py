"""MPS files, fixed or free.

HiGHS's reader passes over unknown names, repeated entries, bad numbers and several ways to say
"maximise". Finding those faults takes the whole format, so this module builds the matrix too.
"""

import math
import re
from array import array
from collections.abc import Callable, Container, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from linsup_dist.errors import InputError
from linsup_dist.problems.files.crossed_bounds import uncrossed_problem
from linsup_dist.problems.files.mps_fields import finite_number, free_fields, number, splitters
from linsup_dist.problems.files.text import LineError, nearest, numbered_lines, quoted, some_names
from linsup_dist.problems.files.variables import INDICATORS, QUADRATIC, Variables, as_limit
from linsup_dist.problems.problem import Problem

_QUADRATIC_SECTIONS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "CSECTION", "QUADS")
_SECTIONS = (
    *("NAME", "OBJSENSE", "OBJNAME", "ROWS", "LAZYCONS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("SOS", "SETS", "INDICATORS", "ENDATA", *_QUADRATIC_SECTIONS),
)
_SENSE = r"(max|min)(?:imi[sz]e|imum|imi[sz]ation)?"
_SENSE_COMMENT = re.compile(rf"\*+\s*(?:obj(?:ective)?\s*)?sense\s*[:=]?\s*{_SENSE}\s*", re.I)
# GLPK alone writes the objective's constant as it is. The others negate it.
_GLPK_HEADER = re.compile(r"\* Problem:.*\n\* Class: +(LP|MIP)\s*\n\* Rows:")
_BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")


class _Entry(NamedTuple):
    """A line's worth of RHS, RANGES or BOUNDS."""

    line: int
    set_name: str
    target: str
    kind: str
    value: float


def read_mps(text: str, relax: bool, notes: list[str]) -> Problem:
    """Try each layout. If all fail, the one that read furthest names the fault."""
    errors = []
    for split in splitters(text):
        reader = _Reader(split)
        try:
            reader.read(text)
        except LineError as error:
            errors.append(error)
        else:
            return reader.problem(relax, notes)
    raise max(errors, key=lambda error: error.line)


class _Reader:
    def __init__(self, split: Callable[[str, Container[str]], list[str]]) -> None:
        self._split, self._line = split, 0
        self._name = self._section = self._sense = self._sense_in_comment = self._objective = ""
        self._mentions_maximum = self._between_markers = False
        self._variables = Variables()
        self._rows: dict[str, int] = {}  # the N rows too
        self._kinds: list[str] = []
        self._values, self._value_rows, self._starts = array("d"), array("i"), array("i")
        self._respelt: dict[str, str] = {}
        self._by_lower_case: dict[str, dict[str, str | None]] = {}
        self._entries: dict[str, list[_Entry]] = {"RHS": [], "RANGES": [], "BOUNDS": []}

    def read(self, text: str) -> None:
        lines = numbered_lines(text)
        self._constant_sign = 1 if _GLPK_HEADER.match(text) else -1
        try:
            for self._line, line in lines:
                self._read_line(line)
                if self._section == "COLUMNS":
                    self._read_columns(lines)
                if self._section == "ENDATA":
                    break
        except InputError as error:
            cut_short = not re.search(r"(?im)^[ \t]*ENDATA\b", text)
            hint = "; the file also has no ENDATA, so it may be cut short" if cut_short else ""
            raise LineError(self._line, f"{error}{hint}") from None
        if self._section != "ENDATA":
            raise LineError(self._line, "the file ends without ENDATA, so it may be cut short")
        self._read_past_end(lines)

    def problem(self, relax: bool, notes: list[str]) -> Problem:
        rhs, ranges = self._row_values("RHS", notes), self._row_values("RANGES", notes)
        lower, upper = self._bounds(relax, notes)
        if self._respelt:
            respelt = some_names(list(self._respelt))
            notes.append(f"{respelt}: read as the name that differs only in case")
        if self._mentions_maximum and not (self._sense or self._sense_in_comment):
            notes.append(
                "a comment speaks of maximising, but with no OBJSENSE MAX the model is minimised"
            )
        names = [name for name, row in self._rows.items() if self._kinds[row] != "N"]
        kept = [self._rows[name] for name in names]
        limits = [
            _row_limits(name, self._kinds[row], rhs.get(name, 0.0), ranges.get(name))
            for name, row in zip(names, kept, strict=True)
        ]
        self._starts.append(len(self._values))
        parts = map(np.asarray, (self._values, self._value_rows, self._starts))
        A = sparse.csc_array(tuple(parts), (len(self._rows), len(lower))).tocsr()
        del self._values, self._value_rows
        A.eliminate_zeros()
        return uncrossed_problem(
            notes,
            A[kept],
            [high for _, high in limits],
            A[[self._rows[self._objective]]] if self._objective else np.zeros(len(lower)),
            row_lower=[low for low, _ in limits],
            lower=lower,
            upper=upper,
            maximize=(self._sense or self._sense_in_comment) == "max",
            offset=0.0 + self._constant_sign * rhs.get(self._objective, 0.0),
            name=self._name,
            row_names=names,
            col_names=list(self._variables.index),
        )

    def _read_line(self, line: str) -> list[str]:
        """Returns the fields of a line of matrix entries, and deals with any other line."""
        words = line.split()
        if not words:
            pass
        elif words[0][0] == "*" and (line[0] == "*" or words[0] == "*" or not self._rows):
            self._read_comment(line.strip())
        elif self._is_header(words, line):
            self._open_section(words[0].upper().rstrip(":"), words[1:])
        elif self._section == "COLUMNS":
            return self._column_fields(line, words)
        elif self._section in ("ROWS", "LAZYCONS"):
            self._read_row(self._split(line, ()))
        elif self._section in ("RHS", "RANGES"):
            self._read_row_values(self._split(line, self._rows))
        elif self._section == "BOUNDS":
            self._read_bound(self._split(line, self._variables.index))
        else:
            self._read_other(words)
        return []

    def _read_comment(self, comment: str) -> None:
        if sense := _SENSE_COMMENT.fullmatch(comment):
            self._sense_in_comment = sense[1].lower()
        elif re.search(r"(?i)\bmaximi[sz]", comment):
            self._mentions_maximum = True

    def _is_header(self, words: list[str], line: str) -> bool:
        """Indentation is no guide: free MPS may have data in column 1, or indented headers."""
        if len(words) == 1 and self._section in ("SOS", "SETS"):  # a member may have no weight
            is_member = words[0].partition(":")[0] in self._variables.index
            is_data = is_member or words[0].upper() in ("S1", "S2")
            return not is_data or (words[0].upper() in _SECTIONS and not line[0].isspace())
        if len(words) == 1:
            is_value = self._section in ("NAME", "OBJSENSE", "OBJNAME")
            return not is_value or words[0].upper().rstrip(":") in _SECTIONS
        word = words[0].upper().rstrip(":")
        if word not in _SECTIONS:
            return False
        if word in _QUADRATIC_SECTIONS or word in ("OBJSENSE", "OBJNAME"):
            return len(words) == 2 or (word == "CSECTION" and not line[0].isspace())
        return not self._rows and word == "NAME"

    def _open_section(self, section: str, rest: list[str]) -> None:
        if section not in _SECTIONS:
            raise InputError(f"unknown section {quoted(section)}{nearest(section, _SECTIONS)}")
        if section in ("ROWS", "LAZYCONS", "OBJNAME") and self._variables.index:
            raise InputError(f"{section} must come before COLUMNS")
        self._section = section
        if section == "NAME":
            self._name = rest[0] if rest else ""
        elif rest and section in ("OBJSENSE", "OBJNAME"):
            self._read_other(rest)

    def _read_other(self, words: list[str]) -> None:
        text = " ".join(words)
        if self._section == "OBJSENSE":
            sense = re.fullmatch(_SENSE, text, re.IGNORECASE)
            if sense is None:
                raise InputError(f"OBJSENSE must be MAX or MIN, not {quoted(text)}")
            if self._sense not in ("", sense[1].lower()):
                raise InputError("OBJSENSE is given as both MAX and MIN; keep one")
            self._sense = sense[1].lower()
        elif self._section == "OBJNAME":
            if self._objective not in ("", text):
                raise InputError("OBJNAME must come before ROWS, and name one row")
            self._objective = text
        elif self._section in ("SOS", "SETS"):
            self._variables.has_ordered_sets = True
        elif self._section in _QUADRATIC_SECTIONS:
            raise InputError(f"{self._section}: {QUADRATIC}")
        elif self._section == "INDICATORS":
            raise InputError(INDICATORS)
        elif self._section == "NAME" and len(words) == 1 and not self._name:
            self._name = text
        elif len(words) > 3 and all(word.isdigit() for word in words):
            raise InputError("this looks like Netlib's packed format; expand it with emps first")
        else:
            raise InputError(f"expected ROWS, not {quoted(text)}; a comment starts with *")

    def _read_row(self, fields: list[str]) -> None:
        kind = fields[0].upper() if fields else ""
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise InputError(f"a row is N, L, G or E and a name, not {quoted(' '.join(fields))}")
        name = fields[1]
        if name in self._rows:
            raise InputError(f"row {quoted(name)} is declared twice; rename one")
        if kind == "N":
            self._objective = self._objective or name
        self._rows[name] = len(self._kinds)
        self._kinds.append(kind)

    def _read_columns(self, lines: Iterator[tuple[int, str]]) -> None:
        """Most of a file. A plain line of free format costs no call of ours."""
        rows, add_value, add_row = self._rows, self._values.append, self._value_rows.append
        plain_lengths = (3, 5) if self._split is free_fields else ()
        column, last_column = "", [""] * len(rows)
        for self._line, line in lines:
            fields = line.split()
            if (
                len(fields) not in plain_lengths
                or fields[-2] not in rows
                or "*" in line
                or "$" in line
            ):
                fields = self._read_line(line)
                if self._section != "COLUMNS":
                    return
            if fields and fields[0] != column:
                column = self._open_column(fields[0])
            while len(fields) > 1:
                field, name = fields.pop(), fields.pop()
                try:
                    row, value = rows[name], float(field)
                except (KeyError, ValueError):
                    value = math.nan
                if value - value or "_" in field:  # not finite, or only Python's idea of a number
                    value = finite_number(field)
                    row = rows[self._respell(name, rows, "row", "ROWS")]
                if last_column[row] is column:
                    raise InputError(
                        f"column {quoted(column)} has two entries in row {quoted(name)}; keep one"
                    )
                last_column[row] = column
                add_row(row)
                add_value(value)

    def _column_fields(self, line: str, words: list[str]) -> list[str]:
        if len(words) >= 3 and words[-2].strip("'\"").upper() == "MARKER":
            marker = words[-1].strip("'\"").upper()
            if marker in ("INTORG", "INTEND"):
                self._between_markers = marker == "INTORG"
                return []
            if marker in ("SOSORG", "SOSEND"):
                self._variables.has_ordered_sets = True
                return []
        fields, columns = self._split(line, self._rows), self._variables.index
        if len(fields) % 2 == 0 and columns and not line[:14].strip():
            fields = [next(reversed(columns)), *fields]  # fixed format may leave out a repeat
        if len(fields) < 3 or len(fields) % 2 == 0:
            raise InputError(
                f"expected a column, then pairs of row and value, not {quoted(' '.join(words))}"
            )
        return fields

    def _open_column(self, name: str) -> str:
        if name in self._variables.index:
            raise InputError(f"column {quoted(name)} came before; put its entries together")
        if self._variables.add(name) == 0 and self._objective:
            row = self._rows.get(self._objective)
            if row is None or self._kinds[row] != "N":
                raise InputError(f"OBJNAME {quoted(self._objective)} is no N row in ROWS")
        self._starts.append(len(self._values))
        if self._between_markers:
            self._variables.integer[name] = None
        return name

    def _read_row_values(self, fields: list[str]) -> None:
        set_name = fields.pop(0) if len(fields) % 2 else ""
        if not fields:
            raise InputError(f"expected pairs of row and value after {quoted(set_name)}")
        for name, field in zip(fields[::2], fields[1::2], strict=True):
            if name not in self._rows and field in self._rows:
                raise InputError("a value is missing: each row's name needs one after it")
            value = as_limit(number(field))
            row = self._respell(name, self._rows, "row", "ROWS")
            self._entries[self._section].append(_Entry(self._line, set_name, row, "", value))

    def _read_bound(self, fields: list[str]) -> None:
        kind, rest, columns = fields[0].upper(), fields[1:], self._variables.index
        value = math.inf
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE:
            known = ", ".join(_BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT_VALUE)
            raise InputError(f"unknown bound type {quoted(fields[0])}; choose from {known}")
        ends_in_column = len(rest) == 2 and rest[0] not in columns and rest[1] in columns
        if kind in _BOUNDS_WITH_VALUE and not ends_in_column and len(rest) > 1:
            value = number(rest.pop())
        elif kind in _BOUNDS_WITH_VALUE and kind != "SC":
            raise InputError(f"the {kind} bound needs a column and a value")
        elif len(rest) == 3 or (len(rest) == 2 and rest[0] in columns and rest[1] not in columns):
            number(rest.pop())  # some writers add a value that means nothing
        if len(rest) not in (1, 2):
            raise InputError(f"expected type, set, column, value, not {quoted(' '.join(fields))}")
        column = self._respell(rest.pop(), columns, "column", "COLUMNS")
        self._entries["BOUNDS"].append(_Entry(self._line, "".join(rest), column, kind, value))

    def _respell(self, name: str, declared: Mapping[str, int], what: str, section: str) -> str:
        """The declared name, or the only one that differs from it in letter case alone."""
        if name in declared:
            return name
        if what not in self._by_lower_case:
            spellings = self._by_lower_case[what] = {}
            for known in declared:
                spellings[known.lower()] = None if known.lower() in spellings else known
        match = self._by_lower_case[what].get(name.lower())
        if match is None:
            raise InputError(f"{what} {quoted(name)} is not in {section}{nearest(name, declared)}")
        self._respelt[name] = match
        return match

    def _read_past_end(self, lines: Iterator[tuple[int, str]]) -> None:
        """Some writers put a quadratic part, or a second model, after ENDATA."""
        stray: dict[str, int] = {}
        for line_number, line in lines:
            word = (line.split() or [""])[0].upper()
            if word in _QUADRATIC_SECTIONS:
                raise LineError(line_number, f"{word}: {QUADRATIC}")
            if word in _SECTIONS and word != "ENDATA":
                stray.setdefault(word, line_number)
        for word, line_number in stray.items():
            raise LineError(line_number, f"{word} comes after ENDATA; remove one of them")

    def _chosen_entries(self, section: str, notes: list[str]) -> list[_Entry]:
        """Sets that give the same thing two values are alternatives, and the first counts."""
        entries = self._entries[section]
        names = list(dict.fromkeys(entry.set_name for entry in entries))
        if len(names) <= 1:
            return entries
        things = {(entry.target, entry.kind) for entry in entries}
        if len(things) == len({(entry.set_name, entry.target, entry.kind) for entry in entries}):
            notes.append(f"{section} has the sets {some_names(names)}; all are used")
            return entries
        notes.append(f"{section} has the sets {some_names(names)}; only the first is used")
        return [entry for entry in entries if entry.set_name == names[0]]

    def _row_values(self, section: str, notes: list[str]) -> dict[str, float]:
        values: dict[str, float] = {}
        for line, _, name, _, value in self._chosen_entries(section, notes):
            if values.setdefault(name, value) != value:
                raise LineError(line, f"row {quoted(name)} has two {section} values; keep one")
            if name == self._objective and (section == "RANGES" or math.isinf(value)):
                raise LineError(line, f"the objective cannot have the {section} value {value:g}")
        return values

    def _bounds(self, relax: bool, notes: list[str]) -> tuple[list[float], list[float]]:
        variables, entries = self._variables, self._chosen_entries("BOUNDS", notes)
        # By the format's convention, a marked integer with no bound at all is binary.
        bounded = {entry.target for entry in entries}
        binary = [name for name in variables.integer if name not in bounded]
        if binary:
            variables.binary |= dict.fromkeys(binary)
            notes.append(f"{some_names(binary)}: integer with no bounds, so taken as 0 to 1")
        for line, _, name, kind, value in entries:
            lower = {"LO": value, "LI": value, "FX": value, "MI": -math.inf, "FR": -math.inf}
            upper = dict.fromkeys(("UP", "UI", "FX", "SC", "SI"), value)
            upper |= {"PL": math.inf, "FR": math.inf}
            try:
                variables.bound(name, lower=lower.get(kind), upper=upper.get(kind))
            except InputError as error:
                raise LineError(line, error) from None
            if kind in ("LI", "UI", "SI"):
                variables.integer[name] = None
            if kind in ("SC", "SI"):
                variables.semicontinuous[name] = None
            if kind == "BV":
                variables.binary[name] = None
        return variables.settle(relax, notes)


def _row_limits(name: str, kind: str, rhs: float, span: float | None) -> tuple[float, float]:
    """A range reaches down from an L row, up from a G row, and by its sign from an E row."""
    span = (0.0 if kind == "E" else math.inf) if span is None else span
    down = kind == "L" or (kind == "E" and span < 0)
    other = math.inf if math.isinf(span) else abs(span) + (-rhs if down else rhs)
    low, high = (0.0 - other, rhs) if down else (rhs, other)
    if low == math.inf or high == -math.inf:
        raise InputError(f"row {quoted(name)} has an infinite right-hand side that no point meets")
    return low, high
