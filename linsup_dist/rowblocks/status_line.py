"""Show on standard error where a long run stands."""

import time
from collections.abc import Callable

from rich.console import Console
from rich.status import Status
from rich.text import Text

SECONDS_BETWEEN_LOG_LINES = 10.0
_SECONDS_BETWEEN_UPDATES = 0.5
_MOST_TIME_MEASURING = 0.02


class Progress:
    """One live line on a terminal; elsewhere, a line every ten seconds or more."""

    def __init__(self, *, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, highlight=False)
        self._live = Status("", console=self._console) if shown and self._is_terminal else None
        self._shown = shown
        self._began = time.monotonic()
        self._due = self._began + self._interval()

    @property
    def _is_terminal(self) -> bool:
        return self._console.is_interactive and not self._console.is_jupyter

    def stage(self, text: str) -> None:
        if self._live:
            self._live.update(Text(text))
            self._live.start()

    def update(self, describe: Callable[[], str]) -> None:
        """`describe` may pass over the whole matrix, so it is called only as time allows."""
        began = time.monotonic()
        if not self._shown or began < self._due:
            return
        text = describe()
        now = time.monotonic()
        self._due = now + max(self._interval(), (now - began) / _MOST_TIME_MEASURING)
        if self._live:
            self.stage(text)
        else:
            print(text, file=self._console.file, flush=True)

    def close(self) -> None:
        if self._live:
            self._live.stop()

    def _interval(self) -> float:
        if self._live:
            return _SECONDS_BETWEEN_UPDATES
        # A week's run should not fill its log.
        return max(SECONDS_BETWEEN_LOG_LINES, (time.monotonic() - self._began) / 20)
