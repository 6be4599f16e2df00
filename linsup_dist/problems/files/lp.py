"""LP files in CPLEX's format, as Gurobi, GLPK, HiGHS, PuLP and Pyomo write them.

HiGHS's reader takes almost any text for a model: it drops constants, and reads a missing sign
or a misspelt keyword as one more variable. Finding those faults takes the whole grammar, so
this module builds the matrix too.
"""

import math
import re
from array import array
from dataclasses import dataclass, field

from scipy import sparse

from linsup_dist.errors import InputError
from linsup_dist.problems.files import lp_names
from linsup_dist.problems.files.crossed_bounds import uncrossed_problem
from linsup_dist.problems.files.lp_tokens import Token, misplaced_keyword, tokens
from linsup_dist.problems.files.text import LineError, nearest, numbered_lines, quoted, some_names
from linsup_dist.problems.files.variables import QUADRATIC, Variables, as_limit
from linsup_dist.problems.problem import Problem

_KEYWORDS = ("Maximize", "Minimize", "Subject To", "Bounds", "General", "Binary", "End")
_INFINITY = ("inf", "infinity")
_GLPK_CONSTANT = re.compile(rf"\\\* constant term = ([+-]?{lp_names.NUMBER}) \*\\")


@dataclass
class _Expression:
    terms: dict[str, float] = field(default_factory=dict)
    constant: float = 0.0
    empty: bool = True

    @property
    def is_infinity(self) -> bool:
        """Whether it is `inf` or `-inf`, and so may be a limit."""
        if len(self.terms) != 1 or self.constant:
            return False
        ((name, factor),) = self.terms.items()
        return abs(factor) == 1 and name.lower() in _INFINITY


def read_lp(text: str, relax: bool, notes: list[str]) -> Problem:
    """If no dialect fits, the one that read furthest names the fault."""
    faults = []
    for dialect in lp_names.dialects(text):
        try:
            return _Parser(text, dialect).read(relax, notes)
        except LineError as error:
            faults.append(error)
    fault = max(faults, key=lambda error: error.line)
    line = next((line for number, line in numbered_lines(text) if number == fault.line), "")
    hint = misplaced_keyword(line)
    raise InputError(str(fault).partition("; did you mean")[0] + hint) if hint else fault


class _Parser:
    def __init__(self, text: str, dialect: lp_names.Dialect) -> None:
        self._text, self._variables, self._dialect = text, Variables(), dialect
        self._notes: list[str] = []
        self._past_objective = False
        self._capped_then_free: list[str] = []
        self._tokens = tokens(text, self._variables.index, dialect)
        self._next = next(self._tokens)
        self._last = self._next
        self._row_names: list[str] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        self._values, self._columns, self._starts = array("d"), array("q"), array("q", [0])

    def read(self, relax: bool, notes: list[str]) -> Problem:
        if self._next.kind == "eof":
            raise InputError("the file is empty, but for comments")
        if self._next.kind != "section" or not self._next.text.endswith("imize"):
            raise self._unexpected("Maximize or Minimize")
        maximize = self._take().text == "maximize"
        self._accept("label")
        objective = self._expression()
        if not math.isfinite(objective.constant):
            raise LineError(self._last.line, "the objective's constant must be finite")
        if not objective.constant and (comment := _GLPK_CONSTANT.search(self._text)):
            objective.constant = float(comment[1])
        self._past_objective = True
        self._read_sections()

        index, dialect = self._variables.index, self._dialect
        guessed = dialect.whole and not dialect.certain
        if guessed and (sums := lp_names.made_of_others(lp_names.joined_names(index), index)):
            raise LineError(0, f"{some_names(sums)} may be no name")  # another dialect decides
        lower, upper = self._variables.settle(relax, self._notes)
        self._note_doubtful_names(objective)
        shape = (len(self._row_names), len(index))
        if capped := some_names(self._capped_then_free):
            notes.append(f"{capped}: free after an upper bound, which is kept, as CBC means it")
        notes += [*self._notes, *lp_names.doubts(self._text, index, dialect)]
        return uncrossed_problem(
            notes,
            sparse.csr_array((self._values, self._columns, self._starts), shape),
            self._row_upper,
            [objective.terms.get(name, 0.0) for name in index],
            row_lower=self._row_lower,
            lower=lower,
            upper=upper,
            maximize=maximize,
            offset=objective.constant,
            row_names=self._row_names,
            col_names=list(index),
        )

    def _read_sections(self) -> None:
        variables = self._variables
        lists = {
            "integers": variables.integer,
            "binaries": variables.binary,
            "semicontinuous": variables.semicontinuous,
        }
        if self._next.kind not in ("section", "eof"):
            raise self._unexpected("+, - or Subject To")
        section = ""
        while section != "end":
            if self._next.kind == "eof":
                raise self._unexpected("End")
            if self._next.kind == "section":
                section = self._take().text
                if section.endswith("imize"):
                    raise LineError(self._last.line, "a second objective; keep one")
            elif section == "constraints":
                self._read_constraint()
            elif section == "bounds":
                self._read_bound()
            elif section == "sos":
                self._take()
                variables.has_ordered_sets = True
            elif self._next.kind == "name":
                self._variables.add(self._next.text)
                lists[section][self._take().text] = None
            else:
                raise self._unexpected("a variable's name")
        if self._next.kind != "eof":
            raise LineError(self._next.line, "the model goes on after End; remove one of them")

    def _read_constraint(self) -> None:
        label = self._accept("label")
        name = label.text if label else f"R{len(self._row_names) + 1}"
        terms, lower, upper = self._relation(f"constraint {quoted(name)}", wraps=label is not None)
        if self._next.kind == "sign" and self._last.kind == "name":
            raise LineError(
                self._next.line, "this may continue the line above; name each constraint"
            )
        if lower == math.inf or upper == -math.inf:
            raise LineError(
                self._last.line,
                f"constraint {quoted(name)} has a limit that no point meets; "
                "inf, and any number from 1e20, is read as infinity",
            )
        self._row_names.append(name)
        self._row_lower.append(-math.inf if lower is None else lower)
        self._row_upper.append(math.inf if upper is None else upper)
        for variable, value in terms.items():
            if value != 0:
                self._columns.append(self._variables.index[variable])
                self._values.append(value)
        self._starts.append(len(self._values))

    def _read_bound(self) -> None:
        line = self._next.line
        terms, lower, upper = self._relation("the bound", wraps=False, is_bound=True)
        if len(terms) != 1 or 0 in terms.values():
            raise LineError(line, "a bound is on one variable; move this to Subject To")
        ((name, factor),) = terms.items()
        lower, upper = (None if side is None else side / factor for side in (lower, upper))
        if factor < 0:
            lower, upper = upper, lower
        earlier = self._variables.upper.get(name, math.inf)
        if self._last.text.lower() == "free" and upper == math.inf and earlier < math.inf:
            upper = None
            self._capped_then_free.append(name)
        try:
            self._variables.bound(name, lower=lower, upper=upper)
        except InputError as error:
            raise LineError(line, error) from None

    def _relation(
        self, what: str, *, wraps: bool, is_bound: bool = False
    ) -> tuple[dict[str, float], float | None, float | None]:
        """`terms ≤ 5`, `5 ≥ terms` or `1 ≤ terms ≤ 5`, as the terms and their two limits."""
        parts = [self._expression()]
        if is_bound and self._next.text.lower() == "free":
            self._take()
            return self._declared(parts[0].terms), -math.inf, math.inf
        if self._next.kind != "compare":
            raise self._unexpected(f"+, -, <=, >= or = in {what}")
        directions, is_reversed = [], not parts[0].terms or parts[0].is_infinity
        while len(parts) < 3 and (compare := self._accept("compare")):
            directions.append(_direction(compare.text))
            parts.append(self._expression(ends_with_line=True, wraps=wraps and is_reversed))
            if parts[-1].empty:
                raise self._unexpected(f"a number after {compare.text} in {what}")
        line = self._last.line
        if self._next.line == line and self._next.kind not in ("label", "eof"):
            raise self._unexpected(f"the end of {what}")

        middle = 1 if len(parts) == 3 else self._side_with_variables(*parts, is_bound=is_bound)
        body = parts[middle]
        if not math.isfinite(body.constant):
            raise LineError(line, f"{what} adds an infinite constant to its variables")
        if len(parts) == 3 and directions not in ([1, 1], [-1, -1]):
            raise LineError(line, f"{what} needs two <= or two >= to be a range")
        limits: dict[str, float] = {}
        for position, part in enumerate(parts):
            if position == middle:
                continue
            if part.is_infinity:
                part = _Expression(constant=sum(part.terms.values()) * math.inf)
            if part.terms:
                stray = some_names(list(part.terms))
                raise LineError(line, f"{what} has {stray} where only a number may stand")
            direction = directions[-1] if position > middle else -directions[0]
            limit = as_limit(part.constant) - body.constant
            sides = {1: ["upper"], -1: ["lower"], 0: ["lower", "upper"]}[direction]
            limits |= dict.fromkeys(sides, limit)
        return self._declared(body.terms), limits.get("lower"), limits.get("upper")

    def _side_with_variables(self, *sides: _Expression, is_bound: bool) -> int:
        """`inf` is a limit if the other side has variables. Otherwise it may be one itself."""
        left, right = sides
        if not right.is_infinity:
            return int(bool(right.terms) and (not left.terms or left.is_infinity))
        is_known = is_bound and right.terms.keys() <= self._variables.index.keys()
        return int(is_known and (not left.terms or list(left.terms.values()) == [-1]))

    def _declared(self, terms: dict[str, float]) -> dict[str, float]:
        for name in terms:
            self._variables.add(name)
        return terms

    def _expression(self, *, ends_with_line: bool = False, wraps: bool = False) -> _Expression:
        """A sum of terms. With `ends_with_line`, the next line starts another statement."""
        total = _Expression()
        while self._next.kind == "sign" or (total.empty and self._next.kind in ("number", "name")):
            new_line = self._next.line > self._last.line
            if (
                ends_with_line
                and new_line
                and not total.empty
                and not (wraps and total.terms and not total.is_infinity)
            ):
                break
            self._add_term(total, ends_with_line)
            total.empty = False
        return total

    def _add_term(self, total: _Expression, ends_with_line: bool) -> None:
        value = 1.0
        while sign := self._accept("sign"):
            value = -value if sign.text == "-" else value
        if number := self._accept("number"):
            value *= float(number.text)
            is_factor = self._next.kind == "name" and (
                self._next.line == number.line or not ends_with_line
            )
            if not (self._accept("times") or is_factor):
                total.constant += value
                return
        if self._next.kind != "name" or self._next.text.lower() == "nan":
            raise self._unexpected("a number or a variable")
        if not self._past_objective or self._next.text.lower() not in _INFINITY:
            self._variables.add(self._next.text)  # now, since the next token may depend on it
        name = self._take().text
        if self._accept("times"):
            if self._next.kind == "name":
                raise LineError(self._last.line, QUADRATIC)
            raise LineError(self._last.line, f"write the coefficient before {quoted(name)}")
        total.terms[name] = total.terms.get(name, 0.0) + value
        if not math.isfinite(total.terms[name]):
            raise LineError(self._last.line, f"the coefficient of {quoted(name)} must be finite")

    def _note_doubtful_names(self, objective: _Expression) -> None:
        """The format declares no variables, so a misspelt name is a valid new one."""
        index = self._variables.index
        in_rows = set(self._columns)
        used = [name for name in index if index[name] in in_rows or name in objective.terms]
        if unused := sorted(index.keys() - set(used), key=index.__getitem__):
            self._notes.append(
                f"{some_names(unused)}: in neither the objective nor a constraint"
                + nearest(unused[0], used)
            )
        first_spelling: dict[str, str] = {}
        for name in used:
            if (other := first_spelling.setdefault(name.lower(), name)) != name:
                self._notes.append(
                    f"{quoted(other)} and {quoted(name)} are two different variables"
                )
                break

    def _take(self) -> Token:
        self._last, self._next = self._next, next(self._tokens)
        return self._last

    def _accept(self, kind: str) -> Token | None:
        return self._take() if self._next.kind == kind else None

    def _unexpected(self, wanted: str) -> LineError:
        found, last = self._next, self._last
        if found.kind == "eof":
            return LineError(found.line, "the file ends without End, so it may be cut short")
        if found.text == ",":
            hint = "; write a decimal point and no thousands separator"
        elif last.kind == "number" and (found.kind == "number" or found.text == "."):
            hint = "; a name cannot start with a digit or a full stop"
        elif last.kind == "name" and found.line > last.line and nearest(last.text, _KEYWORDS):
            return LineError(
                last.line, f"unknown word {quoted(last.text)}" + nearest(last.text, _KEYWORDS)
            )
        else:
            hint = nearest(found.text, _KEYWORDS) if found.kind == "name" else ""
        shown = "a new section" if found.kind == "section" else quoted(found.text)
        return LineError(found.line, f"expected {wanted}, not {shown}{hint}")


def _direction(compare: str) -> int:
    """1 for ≤, -1 for ≥ and 0 for =. The format reads < as ≤."""
    if "<" in compare or compare == "≤":
        return 1
    return -1 if ">" in compare or compare == "≥" else 0
