"""A file's bytes, decompressed, within a size limit."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from linsup_dist.errors import InputError, did_you_mean

MAX_BYTES = 2**30
_PIECE_BYTES = 2**24
_MAX_NESTING = 3  # browsers and servers sometimes compress a .gz again
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}


def check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError(
            f"it holds more than the limit of {max_bytes:,} bytes; "
            "raise the limit with --max-size (max_bytes in Python)"
        )


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        check_size(path.stat().st_size, max_bytes)
        with path.open("rb") as file:
            return _read_within(file, max_bytes)  # a pipe has no size to check first
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file{_similar_file(path)}") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name an MPS, LP, .npz or .mat file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def decompress(data: bytes, max_bytes: int) -> bytes:
    """Undo gzip, bzip2 or xz, known by their first bytes and not by the file's name."""
    check_size(len(data), max_bytes)
    for _ in range(_MAX_NESTING):
        opener = next((way for magic, way in _OPENERS.items() if data.startswith(magic)), None)
        if opener is None:
            break
        try:
            with opener(io.BytesIO(data)) as file:
                data = _read_within(file, max_bytes)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(
                f"the compressed data are damaged or cut short ({error}); copy the file again"
            ) from None
    return data


def _read_within(file: Any, max_bytes: int) -> bytes:
    whole = io.BytesIO()
    while piece := file.read(_PIECE_BYTES):
        check_size(whole.tell() + len(piece), max_bytes)
        whole.write(piece)
    return whole.getvalue()


def _similar_file(path: Path) -> str:
    try:
        hint = did_you_mean(path.name, (entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""
    return f"; {hint}" if hint.startswith("did you mean") else ""
