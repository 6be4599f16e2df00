"""A stand-in for a kernel, for tests that need only its functions."""

import linecache
from itertools import count
from textwrap import dedent

_CELLS = count()


class Notebook:
    """Runs cells as IPython does: their text is in linecache and in `_ih`."""

    def __init__(self, *cells):
        self.namespace = {"__name__": "__main__", "_ih": []}
        for cell in cells:
            self.run(cell)

    def run(self, cell):
        text, name = dedent(cell), f"<cell {next(_CELLS)}>"
        linecache.cache[name] = (len(text), None, text.splitlines(keepends=True), name)
        self["_ih"].append(text)
        exec(compile(text, name, "exec"), self.namespace)

    def __getitem__(self, name):
        return self.namespace[name]
