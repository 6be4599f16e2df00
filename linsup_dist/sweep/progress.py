"""Trials done and time left, on standard error: a bar on a terminal, lines in a log."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from linsup_dist.sweep.backlog import Backlog

_BAR_SECONDS, _LOG_SECONDS = 0.5, 30.0


@contextmanager
def progress_display(backlog: Backlog, *, enabled: bool) -> Iterator[Callable[[int], None]]:
    """Yields a function to call often, with the number of trials that can run at once."""
    console = Console(stderr=True)
    live = enabled and console.is_terminal
    bar = Progress(
        TimeElapsedColumn(),
        BarColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        auto_refresh=False,
        transient=True,
    )
    task = bar.add_task("starting", total=backlog.total, completed=backlog.skipped)
    due = 0.0

    def show(slots: int) -> None:
        nonlocal due
        if not enabled or time.monotonic() < due:
            return
        due = time.monotonic() + (_BAR_SECONDS if live else _LOG_SECONDS)
        ended = backlog.total - backlog.left
        words = _in_words(backlog, ended, slots)
        if live:
            bar.update(task, completed=ended, description=words, refresh=True)
        else:
            console.print(words, markup=False, highlight=False, soft_wrap=True)

    if live:
        with bar:
            yield show
    else:
        yield show


def _in_words(backlog: Backlog, ended: int, slots: int) -> str:
    words = f"{ended:,}/{backlog.total:,} trials"
    if backlog.failed:
        words += f", {backlog.failed:,} failed"
    if not slots:
        return f"{words}, no workers"
    if (seconds := backlog.seconds_left()) is not None:
        words += f", about {timedelta(seconds=round(min(seconds / slots, 1e12)))} left"
    return words
