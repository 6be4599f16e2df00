"""Polling, with a limit that only a hang should reach."""

import time


def wait_until(condition, what="the condition", seconds=120):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return outcome
