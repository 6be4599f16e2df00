"""A spec's file, and the ways in which people type its values."""

import math
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.problems.files.text import decode_text
from linsup_dist.problems.generate import MOST_COLS, MOST_ROWS
from linsup_dist.store.plan import Value, rounded
from linsup_dist.store.union import MOST_CELLS

MOST_BYTES = 4_000_000
_RANGE_KEYS = ("start", "stop", "count", "scale")
_COUNT = r"([0-9]{1,3}(?:[,_' ][0-9]{3}){1,5}|[0-9]{1,18})"
_SIZE = re.compile(rf"{_COUNT}\s*[x×✕*]\s*{_COUNT}", re.IGNORECASE)


def read_spec_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the spec ({error.strerror}); give a TOML file") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"a spec may have at most {MOST_BYTES:,} bytes; is this one?")
    text = decode_text(data)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}{_hint(text, str(error))}") from None


def _hint(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    hint = f", in {line.strip()[:60]!r}" if line.strip() else ""
    if re.search("[“”„‘’]", line):
        return f'{hint}; use straight quotes (")'
    if re.search(r"=[\s\[]*(True|False)\b", line):
        return f"{hint}; write true and false in lower case"
    if re.search(r"=[\s\[]*([A-Za-z]|\d+\s*[xX×])", line) and "Invalid value" in message:
        return f"{hint}; put text in quotes"
    return hint


def parse_size(text: object) -> tuple[int, int]:
    plain = unicodedata.normalize("NFKC", text).strip() if isinstance(text, str) else ""
    if not (match := _SIZE.fullmatch(plain)):
        raise InputError(f'size must be rows x columns in quotes, like "80x100", not {text!r}')
    rows, cols = (int(re.sub(r"\D", "", part)) for part in match.groups())
    return (
        checks.integer(f"the rows of size {text!r}", rows, at_least=1, at_most=MOST_ROWS),
        checks.integer(f"the columns of size {text!r}", cols, at_least=1, at_most=MOST_COLS),
    )


def as_table(name: str, value: object) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError(f"{name} must be a table, written [{name}], not {value!r:.60}")
    return dict(value)


def is_list(value: object) -> bool:
    """Arrays count, and so do a data frame's columns."""
    return isinstance(value, list | tuple | range) or bool(getattr(value, "ndim", 0))


def as_list(name: str, value: Any) -> list[Any]:
    if not is_list(value):
        return [value]
    if not len(value):
        raise InputError(f"{name} is an empty list; give it at least one value")
    if len(value) > MOST_CELLS:
        raise InputError(f"{name} has {len(value):,} values, and the limit is {MOST_CELLS:,}")
    return list(np.asarray(value) if hasattr(value, "ndim") else value)


def with_ranges(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with a list in the place of each range."""
    return {k: _range(k, v) if isinstance(v, Mapping) else v for k, v in table.items()}


def _range(name: str, table: Mapping[str, Any]) -> list[int] | list[float]:
    """Both ends are included. Whole numbers between whole ends are integers."""
    example = "as in { start = 0.5, stop = 1.5, count = 5 }"
    for key in table.keys() - set(_RANGE_KEYS):
        raise InputError(
            f"the range of {name} has no key {key!r}; {did_you_mean(key, _RANGE_KEYS)}"
        )
    for key in _RANGE_KEYS[:3]:
        if key not in table:
            raise InputError(f"the range of {name} lacks its {key}; give all three, {example}")
    start, stop = (checks.real(f"the {end} of {name}", table[end]) for end in ("start", "stop"))
    count = checks.integer(f"the count of {name}", table["count"], at_least=2, at_most=MOST_CELLS)
    if checks.choice("scale", table.get("scale", "linear"), ("linear", "log")) == "linear":
        # In fractions, a range through 0 meets it exactly.
        low, high = Fraction(repr(start)), Fraction(repr(stop))
        values = [rounded(low + (high - low) * n / (count - 1)) for n in range(count)]
    elif np.sign(start) * np.sign(stop) > 0:
        values = list(map(rounded, np.geomspace(start, stop, count)))
    else:
        raise InputError(f"the log range of {name} cannot reach or cross 0; move its start or stop")
    whole = isinstance(table["start"], Integral) and isinstance(table["stop"], Integral)
    return list(map(int, values)) if whole and all(map(float.is_integer, values)) else values


def as_scalar(name: str, value: object) -> Value:
    """A plain Python value."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        if math.isnan(value):
            raise InputError(f"{name} must be a number, not NaN")
        return rounded(value)
    if callable(value):
        raise InputError(
            f"{name} cannot be a function; bind it to the one that uses it, with functools.partial"
        )
    raise InputError(
        f"{name} must be a number, text, true or false, or a list of them, not {value!r:.60}"
    )


def refuse_repeats(name: str, values: list[Any]) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise InputError(f"{name} lists {value!r} twice; keep one")
        seen.add(value)


def jsonable(value: Any) -> Any:
    """A checked spec, as JSON can hold it."""
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if is_list(value):
        return [jsonable(item) for item in (np.asarray(value) if hasattr(value, "ndim") else value)]
    return value.as_posix() if isinstance(value, Path) else as_scalar("a value", value)
