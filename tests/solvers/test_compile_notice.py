"""Compiling is announced to a person, and to nobody else."""

import os
import subprocess
import sys
from contextlib import suppress

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

pty = pytest.importorskip("pty")

SHUFFLE = """
from linsup_dist import compile_notice

compile_notice._SECONDS_BETWEEN_BURSTS = 3600  # one burst, however slow the machine

def shuffle():
    import numpy as np
    from linsup_dist.kernels.shuffle import shuffle_for_sweep

    shuffle_for_sweep(np.arange(3), 1, 1)
"""
ON_WORKERS = """
from linsup_dist.cluster import ClusterChoice, check_workers, connect
import sys, time

def silence():
    sys.stderr = None

with connect(ClusterChoice(workers=2)) as client:
    check_workers(client)
    client.run(silence)
    client.gather([client.submit(shuffle, workers=[w], pure=False) for w in client.nthreads()])
    while compile_notice._last_start < 0:
        time.sleep(0.02)
    time.sleep(0.2)  # for the other worker's notice
"""


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def on_a_terminal(script):
    ours, theirs = pty.openpty()
    subprocess.run([sys.executable, "-c", script], stderr=theirs, check=True, timeout=120)
    os.close(theirs)
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        return terminal.read(10_000).decode()
    return ""


def test_a_terminal_is_told_once_and_not_when_the_cache_serves():
    assert on_a_terminal(SHUFFLE + "shuffle()").count("Compiling kernels") == 1
    assert on_a_terminal(SHUFFLE + "shuffle()") == ""


def test_a_log_is_not_told():
    command = [sys.executable, "-c", SHUFFLE + "shuffle()"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""


def test_workers_tell_the_clients_terminal():
    assert on_a_terminal(SHUFFLE + ON_WORKERS).count("Compiling kernels") == 1


def test_a_notebook_is_told():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(SHUFFLE + "shuffle()")])
    NotebookClient(notebook, kernel_name="python3").execute()
    assert "Compiling kernels" in notebook.cells[0].outputs[0].text
