"""The tutorial, in a real Jupyter kernel."""

from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TUTORIAL = Path(__file__).resolve().parents[2] / "docs/tutorial.ipynb"
# What the tutorial's text says of its results, and what only a real kernel can show.
CHECKS = """
verdicts = against_the_paper()
assert verdicts.loc[10, "losses"] == 12 and verdicts.loc[300, "wins"] == 12, verdicts
assert (np.diff(results["halving"]["relative_error"].mean("replicate").squeeze()) < 0).all()

def halving(k, *, every=30):
    "Only a docstring is new."
    return 30 * 0.5 ** (k / every)
assert ld.run(spec(halving), store, progress=False).done == 0

def halving(k, *, every=30):
    return 3 * 0.5 ** (k / every)
assert ld.run(spec(halving), store, progress=False).done == 0
assert against_the_paper().loc[30, "losses"] == 12
"""


def test_the_tutorial_is_kept_without_outputs():
    cells = nbformat.read(TUTORIAL, as_version=4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.slow
def test_the_tutorial_runs_and_says_what_is_true(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.read(TUTORIAL, as_version=4)
    book.cells.append(nbformat.v4.new_code_cell("import numpy as np" + CHECKS))
    NotebookClient(book, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in book.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    texts = " ".join(data.get("text/plain", "") for data in shown)
    assert "done=72, skipped=0, failed=0" in texts and "done=48, skipped=24, failed=0" in texts
    assert sum("image/png" in data for data in shown) == 1
    assert (tmp_path / "halving.pdf").read_bytes().startswith(b"%PDF")
