"""An edit to anything that a kernel compiles in reaches it, whatever is cached."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import linsup_dist

pytestmark = pytest.mark.slow

PROBE = """
from linsup_dist.kernels.jit import kernel
from linsup_dist.runs.probe_callee import callee

@kernel
def caller():
    return callee()
"""
CALLEE = """
from linsup_dist.kernels.jit import inner_kernel
from linsup_dist.linsup import probe_constant

@inner_kernel
def callee():
    return {} + probe_constant.VALUE
"""
SCRIPT = "from linsup_dist.kernels.probe import caller as f; print(f(), len(f.stats.cache_hits))"


def test_an_edit_outside_the_kernels_own_file_and_folder(tmp_path):
    package = tmp_path / "linsup_dist"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(linsup_dist.__file__).parent, package, ignore=ignored)
    (package / "kernels/probe.py").write_text(PROBE)
    env = os.environ | {"PYTHONPATH": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}

    def value_and_cache_hits(in_callee, constant):
        (package / "runs/probe_callee.py").write_text(CALLEE.format(in_callee))
        (package / "linsup/probe_constant.py").write_text(f"VALUE = {constant}\n")
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.check_output(command, env=env, cwd=tmp_path, text=True).split()

    assert value_and_cache_hits(1, 10) == ["11", "0"]
    assert value_and_cache_hits(2, 10) == ["12", "0"]
    assert value_and_cache_hits(2, 20) == ["22", "0"]
    assert value_and_cache_hits(1, 10) == ["11", "1"]
