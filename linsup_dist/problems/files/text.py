"""Bytes to text, however the file was saved, and pieces of messages about that text."""

import codecs
import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from itertools import islice

from linsup_dist.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Which of the first four bytes are zero tells a wide encoding that has no mark.
_ZERO_PATTERNS: dict[tuple[bool, ...], str] = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_PLAIN = {
    "\r\n": "\n",
    "\r": "\n",
    "\u2028": "\n",  # line separator
    "\xa0": " ",  # no-break space
    "\u2212": "-",  # minus sign
}
# Soft hyphens, marks of the writing direction, joiners, zero-width spaces and byte-order marks.
_INVISIBLE = re.compile(r"[\xad\u061c\u200b-\u200f\u202a-\u202e\u2060-\u206f\ufe00-\ufe0f\ufeff]")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]|\x1b\(B")  # the second is part of tput's reset
_CONTROLS = [chr(code) for code in (*range(1, 9), *range(14, 28), 127)]
_PIECE_CHARACTERS = 2**20
_NAMES_SEARCHED = 50_000


class LineError(InputError):
    def __init__(self, line: int, message: object) -> None:
        super().__init__(f"line {line}: {message}")
        self.line = line


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, with every line ending in LF."""
    return decode_or_guess(data)[0]


def decode_or_guess(data: bytes) -> tuple[str, bool]:
    """The text, and whether its encoding is only a guess."""
    guessed = False
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4]))
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"it is not valid {error.encoding} at byte {error.start}") from None
        text, guessed = _decode_legacy(data), True
    text = text.rstrip("\x1a\0")  # DOS's end-of-file mark, or padding
    if "\0" in text:
        raise InputError("it holds binary data, not text")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return text if text.isascii() else _INVISIBLE.sub("", text), guessed


def _decode_legacy(data: bytes) -> str:
    """A wrong guess garbles names and comments; keywords and numbers are ASCII."""
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def without_controls(text: str) -> str:
    """Drop a terminal's colour codes. Any other control character would change a name unseen."""
    text = _COLOUR.sub("", text) if "\x1b" in text else text
    if found := {control for control in _CONTROLS if control in text}:
        for number, line in numbered_lines(text):
            if not line.startswith("*") and (odd := found & set(line.partition("\\")[0])):
                raise LineError(number, f"it holds the control character {min(odd)!r}; remove it")
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines, counted from 1, without holding a list of them all."""
    start = number = 0
    while start < len(text):
        stop = text.find("\n", start + _PIECE_CHARACTERS)
        stop = len(text) if stop < 0 else stop
        lines = text[start:stop].split("\n")
        yield from enumerate(lines, number + 1)
        start, number = stop + 1, number + len(lines)


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def nearest(name: str, names: Iterable[str]) -> str:
    """A hint at the closest name, or nothing: a model has too many names to list."""
    by_lower_case = {known.lower(): known for known in islice(names, _NAMES_SEARCHED)}
    close = get_close_matches(name[:255].lower(), by_lower_case, n=1)
    return f"; did you mean {quoted(by_lower_case[close[0]])}?" if close else ""


def some_names(names: list[str]) -> str:
    shown = ", ".join(quoted(name) for name in names[:3])
    return shown + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
