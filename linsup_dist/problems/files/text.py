"""Bytes to text, however the file was saved."""

import codecs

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
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_PLAIN = {"\r\n": "\n", "\r": "\n", "\u2028": "\n", "\ufeff": "", "\u200b": "", "\xa0": " "}


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, with every line ending in LF."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _ZERO_PATTERNS.get(tuple(byte == 0 for byte in data[:4]))  # type: ignore[arg-type]
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise InputError(f"it is not valid {error.encoding} at byte {error.start}") from None
        text = _decode_legacy(data)
    text = text.rstrip("\x1a\0")  # DOS's end-of-file mark, or padding
    if "\0" in text:
        raise InputError("it holds binary data, not text")
    for odd, plain in _PLAIN.items():
        text = text.replace(odd, plain)
    return text


def _decode_legacy(data: bytes) -> str:
    """Only names and comments can be affected, and distinct names stay distinct."""
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("latin-1")
