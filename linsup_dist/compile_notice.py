"""Tell a person who is waiting that kernels are being compiled."""

import math
import sys
import time
from collections.abc import Callable

_SECONDS_BETWEEN_BURSTS = 3.0  # a first solve compiles dozens of kernels, and gets one notice
_last_start = -math.inf


def has_reader() -> bool:
    """Whether standard error is a terminal or a notebook's cell."""
    stream = sys.stderr
    return stream is not None and (stream.isatty() or "ipykernel" in type(stream).__module__)


def _print_notice() -> None:
    if has_reader():
        notice = "Compiling kernels for their first use. This takes some seconds, off the clock."
        print(notice, file=sys.stderr, flush=True)


deliver: Callable[[], None] = _print_notice  # a worker sends it to its client instead


def compilation_starts() -> None:
    global _last_start
    before, _last_start = _last_start, time.monotonic()
    if _last_start - before > _SECONDS_BETWEEN_BURSTS:
        deliver()
