"""Loaded by each Python process that the tests start.

Most live for seconds, and would spend a quarter of that looking for garbage among their imports.
"""

import atexit
import gc

gc.set_threshold(50_000)
atexit.register(gc.freeze)
