"""The fields of one MPS line, in free or fixed format, and their numbers."""

import math
import re
from collections.abc import Callable, Container

from linsup_dist.errors import InputError
from linsup_dist.problems.files.text import quoted

# Fixed format: where each field lies, and the gaps between them. Columns 73 on are ignored.
_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 72))
_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))
_FORTRAN_NUMBER = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))[dD]([+-]?[0-9]+)")


def free_fields(line: str, names: Container[str]) -> list[str]:
    """Split at blanks. From the third field on, a `$` that starts no known name is a comment."""
    fields = line.split()
    if "$" in line:
        for position, field in enumerate(fields[2:], 2):
            if field.startswith("$") and field not in names:
                return fields[:position]
    return fields


def fixed_fields(line: str, names: Container[str]) -> list[str]:
    """Split by position, which lets names hold blanks. Empty fields are left out."""
    for start, stop in (_FIELDS[2], _FIELDS[4]):
        if line[start : start + 1] == "$" and line[start:stop].strip() not in names:
            line = line[:start]
    if any(line[start:stop].strip() for start, stop in _GAPS):
        raise InputError("a field lies outside the columns of fixed-format MPS")
    return [field for start, stop in _FIELDS if (field := line[start:stop].strip())]


def wide_fields(line: str, names: Container[str]) -> list[str]:
    """Split at two blanks or more: CPLEX writes long names that hold single blanks."""
    kind, rest = (line[:3], line[3:]) if line[3:4] == " " else ("", line)
    return [*kind.split(), *re.split(r"\s{2,}|\t", rest.strip())]


def splitters(text: str) -> list[Callable[[str, Container[str]], list[str]]]:
    """The layouts to try in turn. Elsewhere than from CPLEX, a blank in a long name is a slip."""
    from_cplex = text.startswith("* ENCODING=")
    return [free_fields, fixed_fields, *([wide_fields] if from_cplex else [])]


def number(field: str) -> float:
    """The whole field as a number. HiGHS would read `2,5` as 2 and `ten` as 0."""
    try:
        value = float(field)
    except ValueError:
        fortran = _FORTRAN_NUMBER.fullmatch(field)
        value = float(f"{fortran[1]}e{fortran[2]}") if fortran else math.nan
    if math.isnan(value) or "_" in field:
        hint = "; write a decimal point and no thousands separator" if "," in field else ""
        raise InputError(f"{quoted(field)} is not a number{hint}")
    return value


def finite_number(field: str) -> float:
    value = number(field)
    if math.isinf(value):
        raise InputError(f"a coefficient must be finite, not {quoted(field)}")
    return value
